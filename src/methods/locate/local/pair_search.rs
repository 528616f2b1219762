//! Tries every pair of places side by side, since no steps from one point may lead to a pair.
//!
//! Where a reflector hides the dips at which two echoes agree, their image peaks beside both.

use std::f64::consts::PI;
use std::iter::zip;

use ndarray::Array2;
use num_complex::Complex64;

use super::fit::Fitter;
use super::paths::Place;
use super::window::Window;

/// The places are this many cells apart, and go on for so many steps to each side.
const STEP: f64 = 0.6;
const STEPS: usize = 8;
/// It keeps out two strong points that nearly cancel.
const RIDGE: f64 = 0.2;

impl Fitter<'_> {
    /// Where two points near the range of `near` would best start. Their strengths are let be complex,
    /// and each is then made real by a move in range, to the half cycle on either side.
    pub fn pair_starts(
        &self,
        residual: &[Complex64],
        weights: &[f64],
        near: Place,
    ) -> Vec<[Place; 2]> {
        let Window { spread, wavenumbers, view, .. } = self.window;
        let steps = [STEPS, if self.axes.len() == 3 { STEPS } else { 0 }];
        let powers = zip(spread, weights).map(|(h, w)| Complex64::from(h.norm_sqr() * w));
        let overlaps = on_plane(wavenumbers, powers, steps.map(|it| 2 * it));
        let own = (1.0 + RIDGE) * overlaps[[2 * steps[0], 2 * steps[1]]].re;

        let mut best = None;
        for middle in [-STEP, 0.0, STEP].map(|by| near + by * Place::z()) {
            let matched = zip(zip(residual, spread), zip(weights, wavenumbers))
                .map(|((r, h), (w, k))| r * h.conj() * Complex64::from_polar(*w, k.dot(&middle)));
            let image = on_plane(wavenumbers, matched, steps);
            let nodes = Vec::from_iter(image.indexed_iter());
            for (number, &((x, y), one)) in nodes.iter().enumerate() {
                for &((other_x, other_y), other) in &nodes[..number] {
                    let overlap =
                        overlaps[[2 * steps[0] + x - other_x, 2 * steps[1] + y - other_y]] / own;
                    let strengths = [one - overlap * other, other - overlap.conj() * one];
                    let gain = (strengths[0] * one.conj() + strengths[1] * other.conj()).re
                        / (1.0 - overlap.norm_sqr());
                    if best.is_none_or(|(most, _, _, _)| gain > most) {
                        best = Some((gain, middle, [(x, y), (other_x, other_y)], strengths));
                    }
                }
            }
        }

        let Some((_, middle, nodes, strengths)) = best else { return Vec::new() };
        let start = |half_cycles: [f64; 2]| {
            [0, 1].map(|point| {
                let (x, y) = nodes[point];
                let along = |node: usize, axis: usize| STEP * (node as f64 - steps[axis] as f64);
                let phase = strengths[point].arg().rem_euclid(PI) - PI * half_cycles[point];
                middle + Place::new(along(x, 0), along(y, 1), -phase / view.carrier.max(1.0))
            })
        };
        [[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]].map(start).into()
    }
}

/// The image of a spectrum on nodes across the range, so many `steps` to each side of the middle.
fn on_plane(
    wavenumbers: &[Place],
    spectrum: impl Iterator<Item = Complex64>,
    steps: [usize; 2],
) -> Array2<Complex64> {
    // Bins that differ only in range lie together, and are summed first.
    let mut columns: Vec<(Place, Complex64)> = Vec::new();
    for (k, value) in zip(wavenumbers, spectrum) {
        match columns.last_mut() {
            Some((last, sum)) if last.xy() == k.xy() => *sum += value,
            _ => columns.push((*k, value)),
        }
    }
    Array2::from_shape_fn(steps.map(|it| 2 * it + 1), |(x, y)| {
        let at = STEP * Place::new(x as f64 - steps[0] as f64, y as f64 - steps[1] as f64, 0.0);
        columns.iter().map(|(k, value)| value * Complex64::cis(k.dot(&at))).sum()
    })
}
