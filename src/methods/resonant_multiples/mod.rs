//! Method `resonant-multiples`: from shot gathers to one image for each order.

pub mod findings;
pub mod horizon;
pub mod kernel;
pub mod midpoints;
pub mod migrating;
pub mod migration;
pub mod moveout;
pub mod overburden;
pub mod picks;
mod pictures;
pub mod publish;
pub mod section;
pub mod settings;
pub mod stacking;
pub mod statistics;
pub mod traveltimes;

use crate::error::Result;
use crate::experiment::{Grid, Medium, Point, Survey};
use crate::imaging::array::Context;
use crate::imaging::medium_picture::draw_medium;
use crate::products::Products;
use crate::run::job::Job;
use crate::signal::Wavelet;
use crate::wave::Demand;
use horizon::{Event, Primary};
use midpoints::Midpoints;
use migration::{OrderMigration, Settings};
use overburden::Overburden;
use section::Section;
use stacking::Stacker;
use statistics::Target;

/// Samples in a period of the band's highest frequency, so that a cubic can read between them.
const OVERSAMPLING: f64 = 8.0;

pub struct Multiples {
    /// Every order up to this one is imaged.
    pub order: usize,
    pub settings: Settings,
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

/// One order at zero offset.
struct Isolated {
    section: Section,
    /// For each bin; empty for scatterers.
    events: Vec<Option<Event>>,
    fold: Vec<f64>,
}

/// What the traces have become, ready to migrate.
pub struct Stacked {
    /// The whole record, with a primary's moveout.
    stack: Section,
    /// Empty for scatterers.
    primaries: Vec<Primary>,
    orders: Vec<Isolated>,
    warnings: Vec<String>,
}

/// Collective.
pub fn run<'a>(context: Context<'a, 'a>, method: &'a Multiples) -> Result<Products<'a>> {
    let stacker = Stacker::prepare(context, method)?;
    let stacked = match method.settings.target {
        Target::Reflector => stacker.along_reflector()?,
        Target::Scatterers => stacker.at_all_times()?,
    };
    let migrations = stacked.orders.iter().enumerate().map(|(order, one)| {
        OrderMigration::new(method.settings, order, &one.section, &method.midpoints, &one.events)
    });
    let migrations = Vec::from_iter(migrations);
    let (images, height) =
        (migrating::migrate(context, method, &migrations)?, migrations[0].height());
    drop(migrations);
    if !context.shots.is_root() {
        return Ok(Products::default());
    }

    let mut products = Products::default();
    products.draw_gather(move |shot| stacker.gather(shot));
    draw_medium(&mut products, &context.job.world);
    publish::publish(context.job, method, stacked, (images, height), &mut products)?;
    Ok(products)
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
    fn interval(&self, job: &Job) -> f64 {
        match self.settings.is_envelope {
            true => job.survey.time.interval,
            false => 1.0 / (OVERSAMPLING * job.band().high),
        }
    }

    /// How far an order's window reaches to either side. A higher one's time is less certain.
    fn reach(&self, order: usize) -> f64 {
        self.window * (1.0 + order as f64 / 3.0)
    }

    fn samples(&self, job: &Job) -> usize {
        (listening_time(&job.survey, &job.wavelet) / self.interval(job)) as usize + 1
    }

    fn points(&self) -> usize {
        self.grids.iter().map(Grid::nodes).sum()
    }

    pub fn cost(&self) -> String {
        let (bins, points) = (self.midpoints.x.len(), self.points());
        format!("orders 0 to {} of {bins} midpoints, migrated to {points} points", self.order)
    }
}

/// From the centre of the pulse to the end of the record.
pub fn listening_time(survey: &Survey, wavelet: &Wavelet) -> f64 {
    survey.time.end() - wavelet.centre()
}

/// The cure for a record that cannot hold an order.
pub fn longer_record(order: usize) -> &'static str {
    if order > 1 { "Give a lower order, or a longer record" } else { "Give a longer record" }
}

/// The larger of stacking and migrating.
pub fn demand(job: &Job, method: &Multiples) -> Demand {
    let (orders, samples) = (method.order as u64 + 1, method.samples(job) as u64);
    let windows = match method.settings.target {
        Target::Reflector => {
            let each = 2.0 * method.reach(method.order) / method.interval(job) + 8.0;
            orders * (each as u64).min(samples)
        }
        Target::Scatterers => orders * samples,
    };
    let bins = method.midpoints.x.len() as u64;
    let sections = 4 * bins * (samples + 2 * windows);
    let counts = job.survey.shots.iter().map(|shot| shot.receivers.len());
    let traces = (stacking::TRACES + counts.clone().max().unwrap_or(0)).min(counts.sum()) as u64;
    let batch = 4 * traces * (job.survey.time.samples as u64 + 3 * samples);
    // An exact sum takes 16 bytes, and its value 4.
    let stacking = 20 * bins * windows.max(2 * samples) + batch;
    let maps = orders * (24 * method.settings.sums() as u64 + 4);
    let migrating = method.points() as u64 * (maps + 24) + traveltimes::bytes(method);
    Demand::default().plus_memory(sections + stacking.max(migrating))
}
