//! The perfectly matched layer's coefficients.
//!
//! Along each axis the second difference `-transpose(D) D` becomes `-(1/s) transpose(D) (1/s) D`,
//! where `s = 1 + sigma / (alpha + iw)`. Dividing by `s` is adding a memory that is updated as
//! `memory = keep * memory + gain * input`. The operator stays symmetric wherever `s` is 1, so
//! running the solver on reversed traces applies its exact transpose.

use std::f64::consts::TAU;

use super::domain::Domain;
use super::stencil::Stencil;
use crate::experiment::Speeds;

/// `sigma = STRENGTH * (v / h) * d^POWER / (1 - d)` at a share `d` of the way through the layer.
/// The pole absorbs even grazing waves. These values minimise what twelve cells reflect of a Ricker
/// pulse, from normal incidence to 84 degrees.
const STRENGTH: f64 = 2.5;
const POWER: f64 = 2.45;

/// `alpha` over the wavelet's peak frequency. It drains what would otherwise sit in the layer at
/// zero frequency.
const DRAIN: f64 = 0.02;

/// One memory's coefficients at each index along an axis.
#[derive(Clone, Debug)]
pub struct Recursion {
    pub keep: Vec<f64>,
    pub gain: Vec<f64>,
}

/// The layers at both ends of one axis.
#[derive(Clone, Debug)]
pub struct Profile {
    pub slope: Recursion,
    pub curvature: Recursion,
}

impl Profile {
    pub fn new(
        domain: &Domain,
        axis: usize,
        speeds: &Speeds,
        step: f64,
        peak_frequency: f64,
    ) -> Self {
        let (length, cells) = (domain.shape[axis], domain.absorbing_cells as f64);
        let present = domain.layers(axis).map(|layer| !layer.is_empty());
        let courant = [0, length - 1].map(|end| {
            f64::from(speeds.fastest_on_plane[axis][domain.model_node(axis, end)]) * step
                / domain.grid.spacing
        });
        let damping = |index: f64| -> f64 {
            let depths = [cells - index, index - ((length - 1) as f64 - cells)];
            let at_end = |end: usize| {
                let share = depths[end].max(0.0) / (cells + 1.0);
                STRENGTH * courant[end] * share.powf(POWER) / (1.0 - share)
            };
            (0..2).filter(|&end| present[end]).map(at_end).sum()
        };
        let drained = (-DRAIN * TAU * peak_frequency * step).exp();
        let recursion = |offset: f64| {
            let dampings = (0..length).map(|index| damping(index as f64 + offset));
            let (keep, gain) = dampings.map(|d| (drained / (1.0 + d), -d / (1.0 + d))).unzip();
            Recursion { keep, gain }
        };
        Self {
            slope: recursion(Stencil::new(2 * domain.radius).slope_offset()),
            curvature: recursion(0.0),
        }
    }
}
