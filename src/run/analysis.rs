//! The tasks that go beyond one image, as a deck asks for them.

use crate::imaging::points::{Count, Unknowns};
use crate::methods::zero_phase::ZeroPhase;
use crate::signal::noise::Noise;

pub enum Analysis {
    Locate(Search),
    NoiseStudy(Study),
}

/// How point targets are fitted.
#[derive(Clone, Copy)]
pub struct Search {
    pub count: Count,
    pub unknowns: Unknowns,
    /// Each station is a level strip or square this wide.
    pub element_width: f64,
}

pub struct Study {
    pub method: ZeroPhase,
    /// Every list rises.
    pub sigmas: Vec<f64>,
    pub taus: Vec<f64>,
    pub realisations: usize,
    pub noise: Noise,
    /// Shares by which the assumed medium is made too fast.
    pub velocity_errors: Vec<f64>,
    /// Distances by which the one target is split in two.
    pub gaps: Vec<f64>,
    pub search: Search,
    /// Whether every sample is located as well as imaged. Those of the gaps always are.
    pub locates: bool,
}

/// The axes along which a study splits its target: across, and in depth.
pub const GAP_AXES: [usize; 2] = [0, 2];

impl Analysis {
    /// As a deck names it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Locate(_) => "locate",
            Self::NoiseStudy(_) => "noise-study",
        }
    }
}
