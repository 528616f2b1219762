//! The keys that every migration reads.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::Key;
use crate::deck::forms::{Distance, Either, Off, words};
use crate::error::Result;
use crate::experiment::{Gather, Grid, Point, Shot};
use crate::imaging::region::{self, Measure};
use crate::setup::bounds::Extent;
use crate::setup::{Experiment, Role};
use crate::signal::{Band, taper_along_array};
use crate::wave::{self, Migrator, Scope};

/// A receiver faces the source if, seen from the middle of the image, they are over 150 degrees apart.
const FACING_COSINE: f64 = -0.866;

words!(pub Facing: Keep, Drop);

#[derive(Deserialize, JsonSchema)]
pub struct MigrationKeys {
    pub facing_receivers: Key<Facing>,
    aperture: Key<Either<Distance, Off>>,
}

pub struct Imaging {
    pub band: Band,
    /// The image region, and then each finer patch.
    pub grids: Vec<Grid>,
    /// The region as it is written, which can reach beyond its last nodes.
    pub extent: Extent,
    /// The share of the receiver array that the Tukey taper covers.
    pub taper: f64,
    pub drops_facing_receivers: bool,
    /// How far beyond a shot's stations its grid reaches sideways; `None` is the whole medium.
    pub aperture: Option<f64>,
    pub measure: Measure,
}

impl Imaging {
    pub fn load(keys: &MigrationKeys, experiment: &Experiment) -> Result<Self> {
        let (grids, extent) = region::grids(experiment)?;
        if experiment.needs.role == Role::Images {
            experiment.ignore_attenuation();
        }
        Ok(Self {
            measure: Measure::load(experiment, &extent)?,
            band: region::band(experiment)?,
            grids,
            extent,
            taper: region::taper(experiment),
            drops_facing_receivers: keys.facing_receivers.or_default() == Facing::Drop,
            aperture: keys.aperture.unless_word(),
        })
    }

    /// `extent` is there for an imaging condition.
    pub fn scope(&self, extent: Option<wave::Extent>) -> Scope {
        Scope { grids: self.grids.clone(), band: self.band, aperture: self.aperture, extent }
    }

    pub fn migrator(
        &self,
        experiment: &Experiment,
        extent: Option<wave::Extent>,
    ) -> Box<dyn Migrator> {
        experiment.solver.migrator(&experiment.survey, self.scope(extent))
    }

    /// A shot's traces, ready to propagate backwards.
    pub fn conditioned(&self, mut gather: Gather, shot: &Shot) -> Gather {
        taper_along_array(&mut gather, &shot.receivers, self.taper);
        if self.drops_facing_receivers {
            self.facing_receivers(shot).for_each(|receiver| gather.row_mut(receiver).fill(0.0));
        }
        gather
    }

    pub fn points(&self) -> usize {
        self.grids.iter().map(Grid::nodes).sum()
    }

    /// The receivers that face the source across the image. Their lag is zero along the whole ray.
    pub fn facing_receivers<'a>(&self, shot: &'a Shot) -> impl Iterator<Item = usize> + use<'a> {
        let middle = Extent::of_model(&self.grids[0]).centre();
        let faces = move |receiver: Point| {
            let [out, back] = [shot.source, receiver].map(|station| station.distance(middle));
            let across = shot.source.distance(receiver);
            out * out + back * back - across * across < 2.0 * FACING_COSINE * out * back
        };
        (0..shot.receivers.len()).filter(move |&receiver| faces(shot.receivers[receiver]))
    }
}
