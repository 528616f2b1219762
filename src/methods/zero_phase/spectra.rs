//! From the two fields' histories to their cross-spectrum and its phase's slope:
//!
//! ```text
//! P(w)   = U conj(Q)                                   U holds the factor -w^2
//! lag(w) = Re(DFT(t u) / U) - Re(DFT(t q) / Q)
//! ```

use std::f64::consts::TAU;

use crate::signal::Band;
use crate::wave::{Extent, Frames, Histories, Tile};

/// What one frequency gives at a tile of points.
#[derive(Clone, Copy)]
pub struct Cross {
    /// The real and imaginary parts of `P`, weighted so that the former sum to the standard image.
    pub real: Tile,
    pub imaginary: Tile,
    /// `|P|^2`.
    pub energy: Tile,
    /// `|P|^2` times the lag in frames. Unlike the lag, it needs no division.
    pub moment: Tile,
}

struct Frequency {
    /// The cosine and sine of its phase, so many frames from the middle of a history.
    turns: Vec<[f32; 2]>,
    /// The width of its bin over the frame rate, for both signs of frequency.
    weight: f32,
    /// True frames for each of the solver's.
    slowness: f32,
}

/// The frequencies at which the lag is measured, and the window.
pub struct Spectra {
    frequencies: Vec<Frequency>,
    /// The window's deviation, and how far from the arrival the fields are used, in frames.
    window: Option<(f32, f32)>,
    pub frames: Frames,
    made_from: (Band, Extent, Option<f64>),
}

impl Spectra {
    pub fn new(band: Band, frames: Frames, extent: Extent, window: Option<f64>) -> Self {
        // Frequencies are close enough that nothing within a history is aliased onto zero lag.
        let (length, around) = match extent {
            Extent::AroundArrival(seconds) => (2.0 * seconds, (seconds / frames.interval).floor()),
            Extent::WholeRecord => (frames.most as f64 * frames.interval, 0.0),
        };
        let count = ((band.high - band.low) * length).ceil().max(3.0);
        let width = (band.high - band.low) / count;
        let frequency = |bin: usize| {
            let hertz = band.low + (bin as f64 + 0.5) * width;
            let turn = TAU * frames.clock.stepped_frequency(hertz) * frames.interval;
            let pace = frames.clock.pace(hertz);
            let turns = (0..=frames.most / 2)
                .map(|frame| turn * frame as f64)
                .map(|phase| [phase.cos() as f32, phase.sin() as f32]);
            // A deck's own step may be too long to carry this frequency at all.
            let slowness = if pace > 0.0 { 1.0 / pace } else { 0.0 };
            Frequency {
                turns: turns.collect(),
                weight: (2.0 * width * frames.interval * slowness) as f32,
                slowness: slowness as f32,
            }
        };
        let made_from = (band, extent, window);
        let window = window.map(|deviation| ((deviation / frames.interval) as f32, around as f32));
        Self {
            frequencies: (0..count as usize).map(frequency).collect(),
            window,
            frames,
            made_from,
        }
    }

    /// The same, for histories of so many other frames.
    pub fn at(&self, interval: f64, most: usize) -> Self {
        let (band, extent, window) = self.made_from;
        Self::new(band, Frames { interval, most, ..self.frames }, extent, window)
    }

    /// The window's, in frames.
    pub fn deviation(&self) -> Option<f32> {
        self.window.map(|(deviation, _)| deviation)
    }

    pub fn count(&self) -> usize {
        self.frequencies.len()
    }

    /// Cuts out the strongest arrival, windows the adjoint field about it, and prepares both for
    /// [`Prepared::cross`].
    #[inline(always)]
    pub fn prepare<'a>(
        &'a self,
        histories: &Histories,
        scratch: &'a mut Vec<Tile>,
    ) -> Prepared<'a> {
        let length = histories.incident.len();
        let pairs = length / 2 + 1;
        if scratch.len() < 2 * length + 8 * pairs {
            scratch.resize(2 * length + 8 * pairs, Tile::ZERO);
        }
        let (incident, rest) = scratch.split_at_mut(length);
        let (adjoint, folded) = rest.split_at_mut(length);
        incident.copy_from_slice(histories.incident);
        adjoint.copy_from_slice(histories.adjoint);
        if let Some((deviation, around)) = self.window {
            let centre = isolate(incident, histories.arrival, around);
            for (frame, value) in adjoint.iter_mut().enumerate() {
                *value = *value * gaussian((centre - frame as f32) * (1.0 / deviation));
            }
        }
        let folded = &mut folded.as_chunks_mut().0[..2 * pairs];
        let (folded_incident, folded_adjoint) = folded.split_at_mut(pairs);
        fold(incident, folded_incident);
        fold(adjoint, folded_adjoint);
        let folded = [&*folded_incident, &*folded_adjoint];
        Prepared { frequencies: &self.frequencies, incident, folded }
    }
}

pub struct Prepared<'a> {
    frequencies: &'a [Frequency],
    /// The incident field's strongest arrival, or all of it if there is no window.
    pub incident: &'a [Tile],
    folded: [&'a [[Tile; 4]]; 2],
}

impl Prepared<'_> {
    #[inline(always)]
    pub fn cross(&self, frequency: usize) -> Cross {
        let Frequency { turns, weight, slowness } = &self.frequencies[frequency];
        let (u, q) = (transform(self.folded[0], turns), transform(self.folded[1], turns));
        let square = weight * weight;
        Cross {
            real: (u.real * q.real + u.imaginary * q.imaginary) * *weight,
            imaginary: (u.imaginary * q.real - u.real * q.imaginary) * *weight,
            energy: u.power * q.power * square,
            moment: (u.moment * q.power - q.moment * u.power) * (square * slowness),
        }
    }

    /// The real and imaginary parts of `P`, and of `P` times a number whose real part is the lag in frames.
    #[inline(always)]
    pub fn linear(&self, frequency: usize) -> [Tile; 4] {
        let Frequency { turns, weight, slowness } = &self.frequencies[frequency];
        let (u, q) = (transform(self.folded[0], turns), transform(self.folded[1], turns));
        let cross =
            |u: [Tile; 2], q: [Tile; 2]| [u[0] * q[0] + u[1] * q[1], u[1] * q[0] - u[0] * q[1]];
        let (plain_u, plain_q) = ([u.real, u.imaginary], [q.real, q.imaginary]);
        let ([real, imaginary], early, late) =
            (cross(plain_u, plain_q), cross(u.timed, plain_q), cross(plain_u, q.timed));
        let timed = weight * slowness;
        let lagged = [(early[0] - late[0]) * timed, (early[1] - late[1]) * timed];
        [real * *weight, imaginary * *weight, lagged[0], lagged[1]]
    }
}

/// Fades the field out at `around` frames from `arrival`. Returns the centroid of what is left, which
/// for a symmetric pulse is the peak of its envelope.
#[inline(always)]
fn isolate(incident: &mut [Tile], arrival: Tile, around: f32) -> Tile {
    let (mut energy, mut moment) = (Tile::splat(f32::MIN_POSITIVE), Tile::ZERO);
    for (frame, value) in incident.iter_mut().enumerate() {
        let after = Tile::splat(frame as f32) - arrival;
        *value = *value
            * ((Tile::splat(around + 1.0) - after.map(f32::abs)) * (4.0 / (around + 1.0)))
                .clamp(0.0, 1.0);
        energy += *value * *value;
        moment += *value * *value * after;
    }
    (arrival + moment.settled() / energy.settled()).settled()
}

/// `exp(-x^2 / 2)` to three digits, by squaring a short series, since `exp` does not vectorise.
#[inline(always)]
fn gaussian(x: Tile) -> Tile {
    let small = (x * x * (0.5 / 32.0)).clamp(0.0, 0.5);
    let mut value = (small * 0.5 - 1.0) * small + 1.0;
    for _ in 0..5 {
        value = value * value;
    }
    value
}

/// Pairs frames about the middle one, which halves the work of a transform. Each entry holds the
/// even part, the odd part, and the odd and even parts times the time.
#[inline(always)]
fn fold(history: &[Tile], folded: &mut [[Tile; 4]]) {
    let middle = history.len() / 2;
    folded[0] = [history[middle], Tile::ZERO, Tile::ZERO, Tile::ZERO];
    for (time, entry) in folded.iter_mut().enumerate().skip(1) {
        let before = history[middle - time];
        let after = history.get(middle + time).copied().unwrap_or(Tile::ZERO);
        let (even, odd) = (after + before, before - after);
        *entry = [even, odd, odd * -(time as f32), even * -(time as f32)];
    }
}

struct Transform {
    real: Tile,
    imaginary: Tile,
    /// `DFT(t x)`.
    timed: [Tile; 2],
    /// `|X|^2`.
    power: Tile,
    /// `Re(DFT(t x) conj(X))`: the power times the group delay.
    moment: Tile,
}

#[inline(always)]
fn transform(folded: &[[Tile; 4]], turns: &[[f32; 2]]) -> Transform {
    let [mut real, mut imaginary, mut timed_real, mut timed_imaginary] = [Tile::ZERO; 4];
    for (entry, &[cos, sin]) in folded.iter().zip(turns) {
        real += entry[0] * cos;
        imaginary += entry[1] * sin;
        timed_real += entry[2] * cos;
        timed_imaginary += entry[3] * sin;
    }
    let (real, imaginary) = (real.settled(), imaginary.settled());
    let (timed_real, timed_imaginary) = (timed_real.settled(), timed_imaginary.settled());
    Transform {
        real,
        imaginary,
        timed: [timed_real, timed_imaginary],
        power: real * real + imaginary * imaginary,
        moment: timed_real * real + timed_imaginary * imaginary,
    }
}
