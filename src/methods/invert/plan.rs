//! What a deck asks of an inversion.

use super::keys::InvertKeys;
use super::misfit::Misfit;
use super::optimiser::Shard;
use super::optimiser::comparison::{Comparison, Terms};
use super::optimiser::waveform::{Rules, Waveform};
use super::window::Window;
use crate::deck::Section;
use crate::error::Result;
use crate::experiment::{Grid, Medium, Point, Speeds, TimeAxis, Volume};
use crate::imaging::{Executor, Footprint};
use crate::setup::Experiment;
use crate::signal::{Band, LowPass, Treatment};
use crate::wave::{Born, Cells, Demand};

/// Frequencies with fewer cells a wavelength are left out of the modelled pulse.
const FEWEST_CELLS: f64 = 3.0;

pub struct Inversion {
    pub keys: Section<InvertKeys>,
    pub method: Algorithm,
    pub stages: Vec<Stage>,
    /// The solver's, whose nodes are the unknowns.
    pub grid: Grid,
    /// Those of the starting model.
    pub speeds: Speeds,
    pub water: Water,
    /// The distances from the source at which traces count.
    pub offsets: [f64; 2],
    /// The mute and the gain that the recorded traces bear, which the modelled ones get too.
    pub weighting: Treatment,
    pub window: Option<Window>,
    pub whitens: bool,
    /// The least illumination, over the median.
    pub floor: f64,
    /// A band ends with an iteration that gains under this share of the misfit.
    pub tolerance: f64,
    /// The corners of the box in which the model is compared with the truth. No method sees that.
    pub measure: [Point; 2],
    /// How many shots have their predicted traces written, and below how many depths the model is probed.
    pub written_shots: usize,
    pub probes: usize,
}

#[derive(Clone, Copy)]
pub enum Algorithm {
    LeastSquares { sparsity: f64 },
    Waveform { rules: Rules, estimates_source: bool },
}

#[derive(Clone, Copy)]
pub struct Stage {
    pub band: Band,
    pub iterations: usize,
    pub misfit: Misfit,
    /// Whether only the leading edge of each first arrival counts.
    pub is_on_first_arrivals: bool,
    /// Of each update, in metres.
    pub smoothing: f64,
}

/// The nodes that keep their velocity.
#[derive(Clone, Copy)]
pub struct Water {
    /// All those above this depth,
    pub depth: f64,
    /// and those from the top down to the first that is faster than this.
    pub velocity: f64,
}

impl Inversion {
    pub fn is_waveform(&self) -> bool {
        matches!(self.method, Algorithm::Waveform { .. })
    }

    pub fn estimates_source(&self) -> bool {
        matches!(self.method, Algorithm::Waveform { estimates_source: true, .. })
    }

    pub fn is_muted(&self, experiment: &Experiment, stage: usize) -> bool {
        self.weighting.mute.is_some()
            || self.window.is_some()
            || self.stages[stage].is_on_first_arrivals
            || experiment.data.mute_velocity().is_some()
    }

    /// From the lowest frequency of any band to the highest.
    pub fn band(&self) -> Band {
        let bands = self.stages.iter().map(|stage| stage.band);
        let wider = |a: Band, b: Band| Band { low: a.low.min(b.low), high: a.high.max(b.high) };
        bands.reduce(wider).expect("there is at least one band")
    }

    pub fn shard<'a>(&self, executor: &Executor<'a>) -> Shard<'a> {
        Shard { team: executor.shot_loop.team(), shape: self.grid.shape }
    }

    pub fn start(&self, executor: &Executor) -> Result<Vec<f32>> {
        self.sampled(&executor.experiment.solver.medium, self.shard(executor))
    }

    pub fn sampled(&self, medium: &Medium, shard: Shard) -> Result<Vec<f32>> {
        let Cells([planes, ..]) = shard.own();
        Ok(medium.velocities(&self.grid, planes)?.into_raw_vec_and_offset().0)
    }

    pub fn free_nodes(&self, start: &[f32]) -> Vec<bool> {
        let column = |velocities: &[f32]| {
            let wet =
                velocities.iter().take_while(|&&v| f64::from(v) <= self.water.velocity).count();
            let first = wet.max(self.grid.cells_to(2, self.water.depth).ceil() as usize);
            (0..velocities.len()).map(move |z| z >= first)
        };
        start.chunks(self.grid.shape[2]).flat_map(column).collect()
    }

    /// The cells over which the illumination is averaged: a third of the band's middle wavelength.
    pub fn blur(&self, stage: usize) -> f64 {
        let Band { low, high } = self.stages[stage].band;
        self.speeds.slowest / (3.0 * low.midpoint(high) * self.grid.spacing)
    }

    pub fn comparison(&self, experiment: &Experiment, stage: usize) -> Comparison {
        let estimates_source = self.estimates_source();
        let (band, time) = (self.stages[stage].band, experiment.survey.time);
        let carried =
            (self.speeds.slowest / (FEWEST_CELLS * self.grid.spacing)).min(time.nyquist());
        let low_pass =
            LowPass { flat: experiment.wavelet.band_above(1e-3).high.min(carried).max(band.high) };
        let is_muted = self.is_muted(experiment, stage);
        let plain = Comparison::new(time, Terms { band, low_pass, is_muted, estimates_source });
        if self.whitens { plain.whitened(&experiment.wavelet, self.grid.space) } else { plain }
    }

    /// Collective. The solver for a band that begins with `base`. Its pulse leaves `delay` later than
    /// the deck's.
    pub fn born(&self, executor: &Executor, on: &Comparison, base: &[f32], delay: f64) -> Born {
        let (born, shard) = (self.linearised(executor.experiment, on, delay), self.shard(executor));
        let held =
            shard.fetch(base, |member| born.nodes(member, shard.team.members())).into_owned();
        born.about(held, shard.speeds(base))
    }

    fn linearised(&self, experiment: &Experiment, on: &Comparison, delay: f64) -> Born {
        let time = TimeAxis { start: on.time.start - delay, ..on.time };
        experiment.solver.linearised(&self.bounding_speeds(), time, on.low_pass)
    }

    /// Speeds that no model of this inversion exceeds.
    pub fn bounding_speeds(&self) -> Speeds {
        let mut speeds = self.speeds.clone();
        if let Algorithm::Waveform { rules: Rules { bounds: [_, fastest], .. }, .. } = self.method {
            let fixed = self.grid.cells_to(2, self.water.depth).ceil() as usize;
            let [x, y, z] = &mut speeds.fastest_on_plane;
            let free = x.iter_mut().chain(y).chain(z.iter_mut().skip(fixed));
            free.for_each(|it| *it = it.max(fastest));
            speeds.fastest = speeds.fastest.max(fastest.into());
        }
        speeds
    }

    /// What it asks of each of `members`.
    pub fn footprint(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        let (mut whole, mut stepping) = (Demand::default(), None);
        // The state's arrays, and the solves of an iteration whose first step is taken.
        let (arrays, solves) = match self.method {
            Algorithm::LeastSquares { .. } => (7, 3),
            Algorithm::Waveform { rules: Rules { inner_iterations: 0, .. }, .. } => {
                let most = self.stages.iter().map(|stage| stage.iterations).max().unwrap_or(0);
                (4 + 2 * Waveform::MEMORY.min(most), 2)
            }
            Algorithm::Waveform { rules, .. } => (7, 2 + 3 * rules.inner_iterations),
        };
        for (stage, Stage { iterations, .. }) in self.stages.iter().enumerate() {
            let born = self.linearised(experiment, &self.comparison(experiment, stage), 0.0);
            let one = experiment.over_shots(|shot| born.demand(shot, members));
            let updates = one.updates.saturating_mul((4 + solves * iterations) as u64);
            (whole, stepping) = (whole.then(Demand { updates, ..one }), Some(born.stepping()));
        }
        // A line search holds a dozen arrays more, and the sums. The root draws and writes some maps.
        let own = (arrays + 16) * self.grid.nodes().div_ceil(members) * size_of::<f32>();
        let shown = if self.is_waveform() { 4 } else { 6 };
        let held = own as u64 + shown * Volume::memory(self.grid.shape, members > 1);
        if self.stages.iter().any(|stage| stage.is_on_first_arrivals) {
            whole = whole.then(Demand::default().plus_memory(Window::timing_memory(&self.grid)));
        }

        // The fit is drawn and written from a few copies of one gather, and two maps of the traces.
        let fit = 8 * experiment.gather_bytes() + 48 * experiment.survey.traces() as u64;
        let beside_solver = held + 2 * experiment.gather_bytes();
        let whole = whole.then(Demand::default().plus_memory(fit));
        let modelling = Footprint::of_modelling(experiment, members)?.whole;
        let whole = modelling.then(whole.plus_memory(beside_solver));
        Ok(Footprint { whole, beside_solver, stepping })
    }
}
