//! Where the targets are looked for that the mask must keep.

use super::targets::has_short_lag;
use crate::error::Result;
use crate::experiment::Image;
use crate::imaging::Footprint;
use crate::imaging::indications::Indication;
use crate::imaging::migration::{Imaging, Stacker};
use crate::imaging::reflector_removal::{self, Blur, Separation, may_show_one_spot, only_spot};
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
    TooLarge(Blur),
}

impl Search {
    pub fn plan(experiment: &Experiment, imaging: &Imaging, removes: bool) -> Result<Self> {
        let region = imaging.grids[0];
        let blur = Blur::of(experiment, imaging.band, &region)?;
        // Only what is shown needs the filter's full grid.
        let blur = if removes { blur } else { blur.thinned() };
        let most = (NODES_A_POINT * imaging.points()).clamp(FEW_NODES, MOST_NODES);
        let working = blur.working_grid(&region, experiment.solver.grid());
        let region_serves =
            FINE * region.spacing <= blur.wavelength && !blur.needs_margin(&region, &working);
        let filtered = blur.covering(if region_serves { &region } else { &working });
        Ok(if !removes && filtered.nodes() > most {
            Self::TooLarge(blur)
        } else if !removes && region_serves {
            Self::InRegion(blur)
        } else {
            let separation =
                Separation::with_blur(experiment, (region, blur), imaging.band, imaging.aperture)?;
            Self::Migrated(separation.finished(&imaging.finish, experiment)?)
        })
    }

    pub fn blur(&self) -> &Blur {
        let (Self::InRegion(blur) | Self::Migrated(Separation { blur, .. }) | Self::TooLarge(blur)) =
            self;
        blur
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
                // Beside it lie the sums and three maps.
                let filter = reflector_removal::bytes(&imaging.grids[0], blur);
                let held = rest.beside_solver + 3 * imaging.map_memory(members);
                rest.then(Demand::default().plus_memory(filter + held))
            }
            Self::Migrated(separation) => separation.before(rest, experiment, members),
            Self::TooLarge(_) => rest,
        }
    }

    pub fn seconds(
        &self,
        experiment: &Experiment,
        imaging: &Imaging,
        removes: bool,
    ) -> Result<f64> {
        match self {
            Self::InRegion(blur) => {
                Ok(reflector_removal::seconds(&imaging.grids[0], blur, &experiment.survey))
            }
            // A region that shows one spot and nothing else is not searched, so half is the safest guess.
            Self::Migrated(separation)
                if !removes && may_show_one_spot(&imaging.grids[0], &separation.blur) =>
            {
                Ok(0.5 * separation.seconds(experiment)?)
            }
            Self::Migrated(separation) => separation.seconds(experiment),
            Self::TooLarge(_) => Ok(0.0),
        }
    }

    /// Collective. `images` are on the root alone, and only it gets the targets. `None` if the region
    /// is too large to tell.
    pub fn run(&self, stacker: &Stacker, images: &[Image]) -> Result<Option<Vec<Indication>>> {
        let (executor, region) = (stacker.executor, images.first());
        let Experiment { survey, wavelet, .. } = executor.experiment;
        if let Self::InRegion(blur) = self {
            let found = |Image { grid, maps }: &Image| {
                reflector_removal::search(maps[0].values.view(), grid, blur, survey, grid).1
            };
            return Ok(region.map(found));
        }
        // With no surroundings to judge it by, only its lag tells a spot from a speck of noise.
        let only =
            region.and_then(|region| only_spot(region, self.blur(), survey)).filter(|spot| {
                let period = 1.0 / wavelet.peak_frequency();
                !spot.contrast.is_nan() || has_short_lag(images, spot.at, self.blur(), period)
            });
        let is_settled = executor.cluster().broadcast(f64::from(u8::from(only.is_some()))) > 0.0;
        match self {
            Self::Migrated(separation) if !is_settled => {
                Ok(Some(separation.run(executor, |shot| stacker.gather(shot))?.1))
            }
            _ => Ok(only.map(|spot| vec![spot])),
        }
    }
}
