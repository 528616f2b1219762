//! What a deck asks of resonant multiples.

use schemars::JsonSchema;
use serde::Deserialize;

use super::midpoints::Midpoints;
use super::migration::{MigrationSettings, Summation};
use super::overburden::Overburden;
use crate::deck::forms::{Auto, Coordinate, Either, Pair, Size, numbers, words};
use crate::deck::{Key, Section};
use crate::error::Result;
use crate::experiment::{Grid, Medium, Point};
use crate::setup::Experiment;
use crate::signal::Band;

/// Samples in a period of the band's highest frequency, so that a cubic can read between them.
const OVERSAMPLING: f64 = 8.0;

numbers! {
    pub Incidence: Plain 0.1..=80.0;
}

words!(pub MoveoutKind: Own, Primary);

#[derive(Deserialize, JsonSchema)]
pub struct Keys {
    pub migration: Key<Summation>,
    pub midpoint_spacing: Key<Size>,
    pub incidence: Key<Incidence>,
    pub horizon: Key<Either<Pair<Coordinate>, Auto>>,
    pub moveout: Key<MoveoutKind>,
}

pub struct Multiples {
    pub keys: Section<Keys>,
    pub band: Band,
    /// Every order up to this one is imaged.
    pub order: usize,
    pub settings: MigrationSettings,
    pub midpoints: Midpoints,
    /// The y of the line, and the z of the surface above it.
    pub line: Point,
    /// The tangent of the widest angle of incidence that is stacked.
    pub widest: f64,
    /// How far the primary's window reaches to either side, in seconds. It may be infinite.
    pub window: f64,
    /// The range of z in which the reflector is looked for.
    pub horizon: Option<[f64; 2]>,
    /// A control that shifts every order as the primary is shifted.
    pub has_primary_moveout: bool,
    /// The image region, and then each finer patch.
    pub grids: Vec<Grid>,
    /// The nodes of the assumed medium, if it varies.
    pub model: Option<Grid>,
}

impl Multiples {
    pub fn station(&self, x: f64) -> Point {
        Point { x, ..self.line }
    }

    pub fn overburden(&self, medium: &Medium, bin: usize) -> Result<Overburden> {
        let Some(model) = self.model else {
            return Ok(Overburden::new(1.0, medium.uniform_velocity()));
        };
        let layers = ((model.end().z - self.line.z) / model.spacing).max(1.0) as usize;
        let origin =
            Point { z: self.line.z + 0.5 * model.spacing, ..self.station(self.midpoints.x[bin]) };
        let column = Grid { origin, shape: [1, 1, layers], ..model };
        let velocities = medium.velocities(&column, 0..1)?;
        Ok(Overburden::new(model.spacing, velocities.into_iter().map(f64::from)))
    }

    /// The time between the samples of every section.
    pub fn interval(&self, experiment: &Experiment) -> f64 {
        match self.settings.is_envelope {
            true => experiment.survey.time.interval,
            false => 1.0 / (OVERSAMPLING * self.band.high),
        }
    }

    /// How far an order's window reaches to either side. A higher one's time is less certain.
    pub fn reach(&self, order: usize) -> f64 {
        self.window * (1.0 + order as f64 / 3.0)
    }

    pub fn samples(&self, experiment: &Experiment) -> usize {
        (listening_time(experiment) / self.interval(experiment)) as usize + 1
    }

    pub fn points(&self) -> usize {
        self.grids.iter().map(Grid::nodes).sum()
    }
}

/// From the centre of the pulse to the end of the record.
pub fn listening_time(experiment: &Experiment) -> f64 {
    experiment.survey.time.end() - experiment.wavelet.centre()
}

/// The cure for a record that cannot hold an order.
pub fn longer_record(order: usize) -> &'static str {
    if order > 1 { "Give a lower order, or a longer record" } else { "Give a longer record" }
}
