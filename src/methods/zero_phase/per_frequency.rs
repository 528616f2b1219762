//! The paper's own mask, in which any shot can veto any frequency:
//!
//! ```text
//! image = sum over w of (product over shots of gate(lag)) (sum over shots of Re P)
//! ```
//!
//! The product is kept as a sum of logarithms, so that shots can be merged exactly in any order.

use std::iter::zip;

use multiversion::multiversion;

use super::masks::{Gate, gate};
use super::spectra::Spectra;
use crate::wave::{Condition, Histories, Tile};

/// A shot with less than this share of all shots' energy at a point does not light it, and has no veto.
pub const LIT: f64 = 1e-4;

/// Stands for the logarithm of zero.
const SHUT: f32 = -64.0;

pub struct PerFrequency<'a> {
    pub spectra: &'a Spectra,
    pub gate: Gate,
    pub tau: f64,
    /// On each grid, the sum of `|P|^2` over frequencies and shots.
    pub energy: &'a [Vec<f64>],
}

impl PerFrequency<'_> {
    /// For each frequency: the logarithm of the gate, then `Re P`, and `Im P` for an envelope.
    pub fn maps_a_frequency(gate: Gate) -> usize {
        match gate {
            Gate::Standard => 2,
            Gate::Envelope => 3,
        }
    }

    /// `sum` gives each map, summed over the shots, one at a time.
    pub fn image(&self, mut sum: impl FnMut(usize) -> Vec<f64>) -> Vec<f32> {
        let each = Self::maps_a_frequency(self.gate);
        let mut parts = [Vec::new(), Vec::new()];
        for first in (0..self.spectra.count()).map(|frequency| frequency * each) {
            let open = |log: f64| if log > f64::from(SHUT) { log.exp() } else { 0.0 };
            let mask: Vec<f64> = sum(first).into_iter().map(open).collect();
            for (part, map) in parts.iter_mut().zip(first + 1..first + each) {
                part.resize(mask.len(), 0.0);
                for ((total, value), mask) in part.iter_mut().zip(sum(map)).zip(&mask) {
                    *total += mask * value;
                }
            }
        }
        let [real, imaginary] = parts;
        match self.gate {
            Gate::Standard => real.into_iter().map(|value| value as f32).collect(),
            Gate::Envelope => zip(real, imaginary).map(|(re, im)| re.hypot(im) as f32).collect(),
        }
    }
}

impl Condition for PerFrequency<'_> {
    fn degrees(&self) -> Vec<i32> {
        [0, 1, 1][..Self::maps_a_frequency(self.gate)].repeat(self.spectra.count())
    }

    fn apply(&self, histories: &Histories, scratch: &mut Vec<Tile>, maps: &mut [Tile]) {
        apply(self, histories, scratch, maps);
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn apply(mask: &PerFrequency, histories: &Histories, scratch: &mut Vec<Tile>, maps: &mut [Tile]) {
    let fields = mask.spectra.prepare(histories, scratch);
    let each = PerFrequency::maps_a_frequency(mask.gate);
    let tau = (mask.tau / mask.spectra.frames.interval) as f32;
    let mut energy = Tile::ZERO;
    for (frequency, maps) in maps.chunks_mut(each).enumerate() {
        let cross = fields.cross(frequency);
        energy += cross.energy;
        let log = (cross.moment / cross.energy).map(|lag| match gate(lag, tau) {
            0.0 => SHUT,
            open => open.ln(),
        });
        maps.copy_from_slice(&[log, cross.real, cross.imaginary][..each]);
    }
    let totals = mask.energy[histories.grid].iter().skip(histories.first_point);
    for (point, (own, total)) in energy.0.into_iter().zip(totals).enumerate() {
        if f64::from(own) * histories.scale.powi(2) <= LIT * total {
            maps.iter_mut().step_by(each).for_each(|log| log.0[point] = 0.0);
        }
    }
}
