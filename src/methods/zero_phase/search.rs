//! Where the targets are looked for that the mask must keep.

use crate::error::Result;
use crate::experiment::Image;
use crate::imaging::Footprint;
use crate::imaging::migration::{Imaging, Stacker};
use crate::imaging::reflector_removal::{self, Blur, Indication, Remainder, Separation};
use crate::setup::Experiment;
use crate::wave::Demand;

/// With fewer nodes in a wavelength, the region's image is aliased.
const FINE: f64 = 7.0;
/// Unless it is asked for, the filter gets no more nodes than this. Beyond the few that cost nothing,
/// it gets no more than so many for each image point.
const MOST_NODES: usize = 1 << 22;
const FEW_NODES: usize = 1 << 18;
const NODES_A_POINT: usize = 30;

pub enum Search {
    /// In the standard image that the mask's own pass makes.
    InRegion(Blur),
    /// In one more migration, since the region is coarse or narrow, or the reflectors are to be removed.
    Migrated(Separation),
    TooLarge,
}

impl Search {
    pub fn plan(experiment: &Experiment, imaging: &Imaging, removes: bool) -> Result<Self> {
        let region = imaging.grids[0];
        let blur = Blur::of(experiment, imaging.band, &region)?;
        let most = (NODES_A_POINT * imaging.points()).clamp(FEW_NODES, MOST_NODES);
        let working = blur.working_grid(&region, experiment.solver.grid());
        let region_serves =
            FINE * region.spacing <= blur.wavelength && !blur.needs_margin(&region, &working);
        let filtered = if region_serves { blur.covering(&region) } else { working };
        Ok(if !removes && filtered.nodes() > most {
            Self::TooLarge
        } else if !removes && region_serves {
            Self::InRegion(blur)
        } else {
            Self::Migrated(Separation::plan(experiment, region, imaging.band, imaging.aperture)?)
        })
    }

    pub fn blur(&self) -> Option<&Blur> {
        match self {
            Self::InRegion(blur) | Self::Migrated(Separation { blur, .. }) => Some(blur),
            Self::TooLarge => None,
        }
    }

    pub fn added_to(
        &self,
        rest: Footprint,
        experiment: &Experiment,
        imaging: &Imaging,
        members: usize,
    ) -> Footprint {
        match self {
            Self::InRegion(blur) => {
                // Beside it lie the sums and the maps, and a scaled copy of the standard one.
                let filter = reflector_removal::bytes(&blur.covering(&imaging.grids[0]));
                let held = rest.beside_solver + 16 * imaging.points() as u64;
                rest.then(Demand::default().plus_memory(filter + held))
            }
            Self::Migrated(separation) => separation.before(rest, experiment, members),
            Self::TooLarge => rest,
        }
    }

    /// Collective. `images` are on the root alone, and other ranks may get nothing.
    pub fn run(
        &self,
        stacker: &Stacker,
        images: &[Image],
    ) -> Result<Option<(Remainder, Vec<Indication>)>> {
        match (self, images.first()) {
            (Self::Migrated(separation), _) => {
                separation.run(stacker.executor, |shot| stacker.gather(shot)).map(Some)
            }
            (Self::InRegion(blur), Some(Image { grid, maps })) => {
                let remainder = Remainder::of(&maps[0].values, grid, blur);
                let found = remainder.indications(blur, &stacker.executor.experiment.survey, grid);
                Ok(Some((remainder, found)))
            }
            _ => Ok(None),
        }
    }
}
