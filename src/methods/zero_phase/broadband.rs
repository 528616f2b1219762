//! The broadband mask. It averages the lag before gating it, so that noise cancels and does not veto:
//!
//! ```text
//! E_s = sum over w of |P|^2           L_s = (sum over w of |P|^2 lag) / E_s
//! lag = sqrt(sum_s E_s L_s^2 / sum_s E_s)
//! image = standard * gate(lag)
//! ```

use multiversion::multiversion;

use super::condensed;
use super::masks::gate;
use super::spectra::Spectra;
use crate::imaging::standard::quadrature;
use crate::wave::{Condensed, Condition, Histories, Tile};

pub struct Broadband<'a>(pub &'a Spectra);

impl Broadband<'_> {
    /// The maps that are summed over shots.
    pub const QUADRATURE: usize = 0;
    pub const ENERGY: usize = 1;
    pub const LAG_SQUARED: usize = 2;

    /// One shot's maps, from its sums over frequency of `|P|^2` and of that times the lag.
    #[inline(always)]
    pub fn fill(maps: &mut [Tile], quadrature: Tile, energy: Tile, moment: Tile) {
        let lag = moment / (energy + f32::MIN_POSITIVE);
        maps[Self::QUADRATURE] = quadrature;
        maps[Self::ENERGY] = energy;
        maps[Self::LAG_SQUARED] = energy * lag * lag;
    }

    /// The lag map in seconds. Where no shot lights a point, it is the length of the record.
    pub fn lag(&self, energy: &[f64], lag_squared: &[f64]) -> Vec<f32> {
        let frames = self.0.frames;
        // `min` passes over the NaN of an unlit point.
        let lag = |(energy, lag_squared): (&f64, &f64)| {
            ((lag_squared / energy).sqrt().min(frames.most as f64) * frames.interval) as f32
        };
        energy.iter().zip(lag_squared).map(lag).collect()
    }

    pub fn image<'v, V: IntoIterator<Item = &'v f32>>(gated: V, lag: V, tau: f64) -> Vec<f32> {
        gated.into_iter().zip(lag).map(|(value, &lag)| value * gate(lag, tau as f32)).collect()
    }
}

impl Condition for Broadband<'_> {
    fn degrees(&self) -> Vec<i32> {
        vec![1, 2, 2]
    }

    fn apply(&self, histories: &Histories, scratch: &mut Vec<Tile>, maps: &mut [Tile]) {
        apply(self.0, histories, scratch, maps);
    }

    fn condensed(&self, pulse: &[f32], interval: f64) -> Option<Condensed> {
        condensed::broadband(self.0, pulse, interval)
    }
}

/// Makes [`Broadband`]'s maps, and one more from which the per-frequency mask's tau is chosen.
pub struct Scattered<'a>(pub &'a Spectra);

impl Scattered<'_> {
    /// The sum over shots and frequencies of `|P|^2 lag^2`.
    pub const LAG_SQUARED: usize = 3;
}

impl Condition for Scattered<'_> {
    fn degrees(&self) -> Vec<i32> {
        vec![1, 2, 2, 2]
    }

    fn apply(&self, histories: &Histories, scratch: &mut Vec<Tile>, maps: &mut [Tile]) {
        maps[Self::LAG_SQUARED] = Tile::ZERO;
        apply(self.0, histories, scratch, maps);
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn apply(spectra: &Spectra, histories: &Histories, scratch: &mut Vec<Tile>, maps: &mut [Tile]) {
    let fields = spectra.prepare(histories, scratch);
    let (mut energy, mut moment) = (Tile::ZERO, Tile::ZERO);
    for frequency in 0..spectra.count() {
        let cross = fields.cross(frequency);
        energy += cross.energy;
        moment += cross.moment;
        if let Some(squares) = maps.get_mut(Scattered::LAG_SQUARED) {
            *squares += cross.moment * (cross.moment / (cross.energy + f32::MIN_POSITIVE));
        }
    }
    let (energy, moment) = (energy.settled(), moment.settled());
    Broadband::fill(maps, quadrature(fields.incident, histories.adjoint), energy, moment);
}
