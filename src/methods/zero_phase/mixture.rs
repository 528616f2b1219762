//! Both masks for `signal + sigma * noise`, at any sigma, from one migration of each.
//!
//! The lag is a ratio of two quantities that are linear in the data:
//!
//! ```text
//! P = U conj(Q)        D = DFT(t u) conj(Q) - U conj(DFT(t q))        lag = Re(D / P)
//! ```

use multiversion::multiversion;

use super::masks::gate;
use super::per_frequency::LIT;
use super::spectra::Spectra;
use crate::imaging::standard::quadrature;
use crate::wave::{Condition, Histories, Tile};

/// Makes one shot's quadrature, and then the real and imaginary parts of `P` and `D` at each frequency.
pub struct Linear<'a>(pub &'a Spectra);

impl Condition for Linear<'_> {
    fn degrees(&self) -> Vec<i32> {
        vec![1; 1 + 4 * self.0.count()]
    }

    fn apply(&self, histories: &Histories, scratch: &mut Vec<Tile>, maps: &mut [Tile]) {
        apply(self.0, histories, scratch, maps);
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn apply(spectra: &Spectra, histories: &Histories, scratch: &mut Vec<Tile>, maps: &mut [Tile]) {
    let fields = spectra.prepare(histories, scratch);
    maps[0] = quadrature(fields.incident, histories.adjoint);
    for (frequency, maps) in maps[1..].as_chunks_mut().0.iter_mut().enumerate() {
        *maps = fields.linear(frequency);
    }
}

/// One tile of points. Lags and taus are in frames.
pub struct Mixture<'a> {
    shots: Vec<Shot<'a>>,
    /// The standard image and its quadrature, of the signal and of the noise.
    sums: [[Tile; 2]; 2],
}

struct Shot<'a> {
    signal: &'a [[Tile; 4]],
    noise: &'a [[Tile; 4]],
    /// The sums over frequency of `|P|^2` and of `|P|^2 lag`, as polynomials in sigma.
    energy: [Tile; 3],
    moment: [Tile; 3],
    /// Working space: one if the shot lights a point, and the lag that it vetoes with.
    lit: Tile,
    lag: Tile,
}

impl<'a> Mixture<'a> {
    /// Each holds `maps` for one shot after another: the standard image, and then those of [`Linear`].
    #[inline(always)]
    pub fn new(signal: &'a [Tile], noise: &'a [Tile], maps: usize) -> Self {
        let mut mixture =
            Self { shots: Vec::with_capacity(signal.len() / maps), sums: [[Tile::ZERO; 2]; 2] };
        for (signal, noise) in signal.chunks(maps).zip(noise.chunks(maps)) {
            for (sums, maps) in mixture.sums.iter_mut().zip([signal, noise]) {
                *sums = [sums[0] + maps[0], sums[1] + maps[1]];
            }
            let (signal, noise) = (signal[2..].as_chunks().0, noise[2..].as_chunks().0);
            let [mut energy, mut moment] = [[Tile::ZERO; 3]; 2];
            for (s, n) in signal.iter().zip(noise) {
                energy = [
                    energy[0] + power(s, s),
                    energy[1] + power(s, n) * 2.0,
                    energy[2] + power(n, n),
                ];
                moment = [
                    moment[0] + timed(s, s),
                    moment[1] + timed(s, n) + timed(n, s),
                    moment[2] + timed(n, n),
                ];
            }
            let [lit, lag] = [Tile::ZERO; 2];
            mixture.shots.push(Shot { signal, noise, energy, moment, lit, lag });
        }
        mixture
    }

    /// The standard image, its envelope and the broadband lag, which is NaN where no shot gives light.
    #[inline(always)]
    pub fn broadband(&self, sigma: f32) -> [Tile; 3] {
        let [signal, noise] = &self.sums;
        let (real, imaginary) = (signal[0] + noise[0] * sigma, signal[1] + noise[1] * sigma);
        let (mut total, mut squares) = (Tile::ZERO, Tile::ZERO);
        for shot in &self.shots {
            let energy = at(&shot.energy, sigma);
            let lag = at(&shot.moment, sigma) / (energy + f32::MIN_POSITIVE);
            total += energy;
            squares += energy * lag * lag;
        }
        let envelope = (real * real + imaginary * imaginary).map(f32::sqrt);
        [real, envelope, (squares / total).map(f32::sqrt)]
    }

    /// The RMS lag of single shots and frequencies, weighted by `|P|^2`.
    pub fn scatter(&self, sigma: f32) -> Tile {
        let (mut total, mut squares) = (Tile::ZERO, Tile::ZERO);
        for shot in &self.shots {
            for mixed in (0..shot.signal.len()).map(|frequency| shot.mixed(frequency, sigma)) {
                total += power(&mixed, &mixed);
                squares += timed(&mixed, &mixed) * lag(&mixed);
            }
        }
        (squares / total).map(f32::sqrt)
    }

    /// For each tau, adds the masked sums of `Re P` and `Im P` to an image. Returns whether any is open.
    #[inline(always)]
    pub fn per_frequency(&mut self, sigma: f32, taus: &[f32], images: &mut [[Tile; 2]]) -> bool {
        let mut least = Tile::ZERO;
        for shot in &self.shots {
            least += at(&shot.energy, sigma) * LIT as f32;
        }
        for shot in &mut self.shots {
            shot.lit = at(&shot.energy, sigma)
                .zip(least, |own, least| if own > least { 1.0 } else { 0.0 });
        }
        let (widest, mut is_open) = (taus.iter().copied().fold(0.0, f32::max), false);
        'frequencies: for frequency in 0..self.shots[0].signal.len() {
            let [mut real, mut imaginary, mut worst] = [Tile::ZERO; 3];
            for shot in &mut self.shots {
                let mixed = shot.mixed(frequency, sigma);
                shot.lag = lag(&mixed).map(f32::abs) * shot.lit;
                worst = worst.zip(shot.lag, |worst, lag| if lag > worst { lag } else { worst });
                if is_shut(worst, widest) {
                    continue 'frequencies;
                }
                (real, imaginary) = (real + mixed[0], imaginary + mixed[1]);
            }
            is_open = true;
            for (&tau, image) in taus.iter().zip(&mut *images) {
                if is_shut(worst, tau) {
                    continue;
                }
                let mut mask = Tile::splat(1.0);
                if !all(worst, |lag| lag <= 0.75 * tau) {
                    for shot in &self.shots {
                        mask = mask * gates(shot.lag, tau);
                    }
                }
                *image = [image[0] + mask * real, image[1] + mask * imaginary];
            }
        }
        is_open
    }
}

impl Shot<'_> {
    #[inline(always)]
    fn mixed(&self, frequency: usize, sigma: f32) -> [Tile; 4] {
        let (s, n) = (&self.signal[frequency], &self.noise[frequency]);
        [s[0] + n[0] * sigma, s[1] + n[1] * sigma, s[2] + n[2] * sigma, s[3] + n[3] * sigma]
    }
}

/// The gate at each of some lags, none of them negative.
#[inline(always)]
pub fn gates(lags: Tile, tau: f32) -> Tile {
    (lags * (1.0 / tau)).map(|share| gate(share, 1.0))
}

#[inline(always)]
pub fn is_shut(lags: Tile, tau: f32) -> bool {
    all(lags, |lag| lag >= 1.25 * tau)
}

/// With no early exit, this is one comparison of vectors.
#[inline(always)]
fn all(values: Tile, holds: impl Fn(f32) -> bool) -> bool {
    values.0.iter().fold(true, |all, &value| all & holds(value))
}

/// `Re(P conj(P'))`.
#[inline(always)]
fn power(one: &[Tile; 4], other: &[Tile; 4]) -> Tile {
    one[0] * other[0] + one[1] * other[1]
}

/// `Re(D conj(P'))`.
#[inline(always)]
fn timed(one: &[Tile; 4], other: &[Tile; 4]) -> Tile {
    one[2] * other[0] + one[3] * other[1]
}

#[inline(always)]
fn lag(maps: &[Tile; 4]) -> Tile {
    timed(maps, maps) / (power(maps, maps) + f32::MIN_POSITIVE)
}

#[inline(always)]
fn at(polynomial: &[Tile; 3], sigma: f32) -> Tile {
    (polynomial[2] * sigma + polynomial[1]) * sigma + polynomial[0]
}
