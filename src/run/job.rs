//! A deck with its files opened and its defaults filled in: all that a task needs.

use std::path::PathBuf;

use super::analysis::Analysis;
use crate::deck::Places;
use crate::experiment::{Grid, Point, Recording, Survey};
use crate::imaging::Method;
use crate::imaging::array::job::Array;
use crate::methods::invert::plan::Inversion;
use crate::signal::noise::Noise;
use crate::signal::{Band, Wavelet};
use crate::wave::Solver;

pub struct Job {
    pub title: Option<String>,
    /// What the imaging assumes.
    pub world: Solver,
    pub wavelet: Wavelet,
    pub survey: Survey,
    pub task: Task,
    /// Takes the place of the image, with the same data and settings.
    pub analysis: Option<Analysis>,
    /// Factors on the assumed velocities, of which the one that focuses best is used.
    pub velocity_scan: Vec<f64>,
    pub noise: Option<AddedNoise>,
    /// `None` picks the fewest that fit in memory.
    pub ranks_per_shot: Option<usize>,
    /// Bytes for each rank. `None` takes its share of the node or of the Slurm job.
    pub memory: Option<u64>,
    /// Every file that the deck names.
    pub inputs: Vec<PathBuf>,
    pub warnings: Vec<String>,
    /// The deck as TOML with every default filled in. It runs from any folder.
    pub deck: String,
    /// The keys that, with the checksums of `inputs`, decide which run this is.
    pub physics: String,
    /// Where each key was set, for errors raised later.
    pub places: Places,
}

#[derive(Clone, Copy)]
pub struct AddedNoise {
    /// The standard deviation, over the survey's largest scattered amplitude.
    pub sigma: f64,
    pub noise: Noise,
}

pub enum Task {
    /// Models the total field in `truth`, which is `Job::world` if the deck has no `[truth]`.
    Model {
        truth: Solver,
    },
    Image {
        data: Data,
        imaging: Imaging,
    },
    /// Task `image`, by a method that does not migrate shot by shot.
    Array(Box<Array>),
    Invert(Box<Inversion>),
}

#[expect(clippy::large_enum_variant, reason = "a job has only one")]
pub enum Data {
    Recorded {
        recording: Box<dyn Recording>,
        direct_wave: DirectWave,
    },
    /// The field in `truth` less the field in the assumed medium, both by the truth's solver.
    Modelled {
        truth: Solver,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DirectWave {
    Absent,
    /// Zeroes each trace until a pulse that travels straight at `velocity` has passed.
    Mute {
        velocity: f64,
    },
    Subtract,
}

pub struct Imaging {
    pub method: Method,
    pub band: Band,
    /// The image region, and then each finer patch.
    pub grids: Vec<Grid>,
    /// The share of the receiver array that the Tukey taper covers.
    pub taper: f64,
    /// Whether to leave out receivers that face the source across the image.
    pub drop_facing_receivers: bool,
    /// How far beyond a shot's stations its grid reaches sideways; `None` is the whole medium.
    pub aperture: Option<f64>,
    /// Where the summary measures the spot. The method never sees these.
    pub measure_at: Vec<Point>,
    pub measure_within: f64,
}

impl Job {
    /// The task, as a deck names it.
    pub fn name(&self) -> &'static str {
        self.analysis.as_ref().map_or(self.task.name(), Analysis::name)
    }

    /// The worlds in which waves, and not just rays, are computed.
    pub fn worlds(&self) -> impl Iterator<Item = &Solver> {
        let (assumed, truth) = match &self.task {
            Task::Model { truth } => (None, Some(truth)),
            Task::Image { data: Data::Modelled { truth }, .. } => (Some(&self.world), Some(truth)),
            Task::Image { .. } => (Some(&self.world), None),
            Task::Invert(plan) => (Some(&self.world), plan.data.truth()),
            Task::Array(array) => {
                (array.scan().and(Some(&self.world)), array.data.as_ref().and_then(Data::truth))
            }
        };
        let is_solved = |world: &&Solver| world.ray_grid().is_none() || self.models_its_medium();
        assumed.filter(is_solved).into_iter().chain(truth)
    }

    /// Whether traces are made in the assumed medium, by its own solver.
    fn models_its_medium(&self) -> bool {
        let data = match &self.task {
            Task::Image { data, .. } => Some(data),
            Task::Array(array) => array.data.as_ref(),
            _ => None,
        };
        self.analysis.is_some()
            || matches!(data, Some(Data::Recorded { direct_wave: DirectWave::Subtract, .. }))
    }

    /// The frequencies that matter.
    pub fn band(&self) -> Band {
        match &self.task {
            Task::Model { .. } => self.wavelet.usable_band(),
            Task::Image { imaging, .. } => imaging.band,
            Task::Array(array) => array.band,
            Task::Invert(plan) => plan.band(),
        }
    }
}

impl Data {
    pub fn truth(&self) -> Option<&Solver> {
        if let Self::Modelled { truth } = self { Some(truth) } else { None }
    }
}

impl Task {
    /// As a deck names it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Model { .. } => "model",
            Self::Invert(_) => "invert",
            Self::Image { .. } | Self::Array(_) => "image",
        }
    }
}
