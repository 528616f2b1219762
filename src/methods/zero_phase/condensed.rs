//! The broadband mask where the incident field is one pulse at every point.
//!
//! `P` and `D = P lag` are then linear in the adjoint field's frames, by weights that all points share:
//!
//! ```text
//! E = sum over w of |P|^2        E L = sum over w of Re(D conj(P))
//! ```
//!
//! The window and the band leave those weights of low rank. So an SVD (singular value decomposition)
//! gives a few sums of the frames, in which `E` and `E L` are quadratic forms.

use multiversion::multiversion;
use ndarray::{Array2, Axis, concatenate};

use super::broadband::Broadband;
use super::spectra::Spectra;
use crate::signal::matrix::svd;
use crate::wave::{Condensed, Histories, Tile};

/// The share of the weights' energy that may be left out. The lag of clutter then errs by about a
/// five-hundredth of the window, and that of a lone echo by a thousandth of itself.
const LEFT_OUT: f64 = 4e-4;
/// How much `D` over the window's deviation counts beside `P`, in choosing the sums.
const TIMED: f64 = 0.3;
/// In frames: more than any lag that is not an error of rounding.
const LONGEST: f32 = 1e3;

/// `pulse` has frames `interval` seconds apart, and peaks in the middle one. `None` with no window.
pub fn broadband(spectra: &Spectra, pulse: &[f32], interval: f64) -> Option<Condensed> {
    let own = spectra.at(interval, pulse.len());
    let [plain, timed] = weights(&own, pulse);
    let both = concatenate![Axis(0), plain, &timed * (TIMED / f64::from(own.deviation()?))];
    let (values, rows) = svd(&both.mapv(Into::into));
    let energy = |from: usize| values.iter().skip(from).map(|value| value * value).sum::<f64>();
    let planes = (1..=values.len().div_ceil(Tile::POINTS))
        .find(|planes| energy(planes * Tile::POINTS) <= LEFT_OUT * energy(0))?;
    let basis = Array2::from_shape_fn((planes * Tile::POINTS, pulse.len()), |at| {
        rows.get(at).map_or(0.0, |value| value.re)
    });
    let (plain, timed) = (plain.dot(&basis.t()), timed.dot(&basis.t()));
    // Lags are wanted in the frames of the maps.
    let forms =
        [plain.t().dot(&plain), timed.t().dot(&plain) * (interval / spectra.frames.interval)];
    let pairs = (0..basis.nrows()).flat_map(|row| (0..=row).map(move |column| (row, column)));
    let terms = Vec::from_iter(pairs.map(|(row, column)| {
        let twin = f64::from(u8::from(row != column));
        forms.each_ref().map(|form| (form[[row, column]] + twin * form[[column, row]]) as f32)
    }));
    let plane = |plane: usize| {
        let frame = |frame| {
            Tile(std::array::from_fn(|sum| basis[[plane * Tile::POINTS + sum, frame]] as f32))
        };
        (0..pulse.len()).map(frame).collect()
    };
    Some(Condensed {
        weights: (0..planes).map(plane).collect(),
        apply: Box::new(move |quadrature, sums, maps| apply(&terms, quadrature, sums, maps)),
    })
}

/// The weight of each frame in the real and imaginary parts of each `P`, and of each `D`. They are
/// what the mask makes of a spike in that frame.
fn weights(spectra: &Spectra, pulse: &[f32]) -> [Array2<f64>; 2] {
    let mut both = [(); 2].map(|()| Array2::zeros((2 * spectra.count(), pulse.len())));
    let incident = &Vec::from_iter(pulse.iter().map(|&value| Tile::splat(value)));
    let (arrival, mut scratch) = (Tile::splat((pulse.len() / 2) as f32), Vec::new());
    for first in (0..pulse.len()).step_by(Tile::POINTS) {
        let spike = |frame| Tile(std::array::from_fn(|lane| f32::from(first + lane == frame)));
        let adjoint = &Vec::from_iter((0..pulse.len()).map(spike));
        let spikes = Histories { incident, adjoint, arrival, scale: 1.0, grid: 0, first_point: 0 };
        let fields = spectra.prepare(&spikes, &mut scratch);
        for frequency in 0..spectra.count() {
            for (part, tile) in fields.linear(frequency).iter().enumerate() {
                for (frame, value) in (first..pulse.len()).zip(tile.0) {
                    both[part / 2][[2 * frequency + part % 2, frame]] = value.into();
                }
            }
        }
    }
    both
}

/// `terms` are the lower triangles of both forms, row by row.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn apply(mut terms: &[[f32; 2]], quadrature: Tile, sums: &[Tile], maps: &mut [Tile]) {
    let (mut energy, mut moment) = (Tile::ZERO, Tile::ZERO);
    for (row, &own) in sums.iter().enumerate() {
        let (mut plain, mut timed) = (Tile::ZERO, Tile::ZERO);
        for (&other, term) in sums.iter().zip(&terms[..=row]) {
            plain += other * term[0];
            timed += other * term[1];
        }
        terms = &terms[row + 1..];
        energy += plain.settled() * own;
        moment += timed.settled() * own;
    }
    // Rounding may leave no energy beside some moment, and their ratio would overflow.
    let energy = energy.settled().clamp(0.0, f32::MAX);
    let moment =
        (moment.settled() / (energy + f32::MIN_POSITIVE)).clamp(-LONGEST, LONGEST) * energy;
    Broadband::fill(maps, quadrature, energy, moment);
}
