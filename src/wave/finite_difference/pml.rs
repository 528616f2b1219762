//! The coefficients of the perfectly matched layer (PML).
//!
//! It is a convolutional PML with two memory variables an axis, as in Pasalic and McGarry,
//! "Convolutional perfectly matched layer for isotropic and anisotropic acoustic wave equations".
//!
//! Along each axis the second difference `-transpose(D) D` becomes `-(1/s) transpose(D) (1/s) D`,
//! where `s = 1 + sigma / (alpha + iw)`. Dividing by `s` is adding a memory that is updated as
//! `memory = b * memory + a * input`. The first derivative's memory is `psi`, and the second's is
//! `zeta`. The operator stays symmetric wherever `s` is 1, so running the solver on reversed traces
//! applies its exact transpose.

use std::f64::consts::TAU;

use super::FiniteDifference;
use super::domain::Domain;

/// `sigma = STRENGTH * (v / h) * d^POWER / (1 - d)` at a share `d` of the way to a pole, which lies
/// `BEYOND` cells past the layer's last value. The pole absorbs even grazing waves. The values come
/// from a search for the least echo of twelve cells, out to 89 degrees.
const STRENGTH: f64 = 2.5;
const POWER: f64 = 2.45;
const BEYOND: f64 = 0.55;

/// `alpha` is at the low end of the wavelet's band, but within these shares of its peak frequency.
/// Above it the PML absorbs waves. Below, it stretches space, which kills the evanescent field of
/// a station close by.
const ALPHA: [f64; 2] = [0.02, 0.28];

/// One memory's coefficients at each index along an axis.
#[derive(Clone, Debug)]
pub struct Recursion {
    pub b: Vec<f64>,
    pub a: Vec<f64>,
}

/// The layers at both ends of one axis.
#[derive(Clone, Debug)]
pub struct PmlProfile {
    pub psi: Recursion,
    pub zeta: Recursion,
}

impl PmlProfile {
    pub fn new(solver: &FiniteDifference, domain: &Domain, axis: usize, step: f64) -> Self {
        let (fastest, wavelet) = (&solver.speeds.fastest_on_plane[axis], &solver.wavelet);
        let (length, cells) = (domain.shape[axis], domain.absorbing_cells as f64);
        let present = domain.layers(axis).map(|layer| !layer.is_empty());
        let courant = [0, length - 1].map(|end| {
            f64::from(fastest[domain.model_node(axis, end)]) * step / domain.grid.spacing
        });
        let ahead = domain.stencil.first_derivative_offset();
        let poles = [cells + BEYOND, cells + ahead + BEYOND];
        let damping = |index: f64| -> f64 {
            let depths = [cells - index, index - ((length - 1) as f64 - cells)];
            let at_end = |end: usize| {
                let share = depths[end].max(0.0) / poles[end];
                STRENGTH * courant[end] * share.powf(POWER) / (1.0 - share)
            };
            (0..2).filter(|&end| present[end]).map(at_end).sum()
        };
        let [least, most] = ALPHA.map(|share| share * wavelet.peak_frequency());
        let drained = (-TAU * wavelet.usable_band().low.clamp(least, most) * step).exp();
        let recursion = |offset: f64| {
            let dampings = (0..length).map(|index| damping(index as f64 + offset));
            let (b, a) = dampings.map(|d| (drained / (1.0 + d), -d / (1.0 + d))).unzip();
            Recursion { b, a }
        };
        Self { psi: recursion(ahead), zeta: recursion(0.0) }
    }
}
