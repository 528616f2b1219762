//! How many points a window holds, by how much each cuts the misfit.
//!
//! A cut is the geometric mean, over the window's wavenumbers, of the ratio of two residuals' powers.
//! What fits only some directions, as the end of a reflector does, loses in the others.

use std::iter::zip;

use num_complex::Complex64;

use super::fit::{Fit, Fitter, Spectrum, inner};
use super::paths::Place;
use crate::imaging::points::appraisal::beside_neighbour;

/// The cut that a point must make, and that it must make within [`CLOSE`] cells of another.
pub const CUT: f64 = 2.2;
const SPLIT: f64 = 3.0;
const CLOSE: f64 = 2.5;
/// A group must cut so many times more for each further point.
const FURTHER_CUT: f64 = 1.3;
/// Points within so many cells of the strongest of them are fitted together.
pub const TOGETHER: f64 = 3.5;
const MOST_TOGETHER: usize = 5;

/// The error of the model, as a share of an echo: if the pulse has proved right, and if not.
const ERRORS: [f64; 2] = [0.05, 0.1];
/// Lone targets may show it to be less: this many times their median, but no less than the least.
const SAFETY: f64 = 3.0;
const LEAST_ERROR: f64 = 0.015;
/// A pulse is right if no other cuts the misfit by more than this.
pub const RIGHT_PULSE: f64 = 1.2;

/// If a further point counts only where the pulse is free, it must leave under this share of the window.
pub const GOOD: f64 = 0.12;

/// Points that only mend the model are weaker than this beside their neighbour, or else they cancel:
/// their energies add up to this many times that of their sum.
const WEAKEST: f64 = 0.15;
const MOST_CANCELLED: f64 = 6.0;
/// A body that is not quite a point may trail an echo of this share of its own.
const TAIL: f64 = 0.4;

/// What the targets so far have shown of the model.
#[derive(Clone, Copy)]
pub struct Trust {
    /// Whether the pulse is right.
    pub pulse: bool,
    /// As a share of an echo.
    pub error: f64,
}

impl Trust {
    /// `usual` is the median of the lone targets' [`Counted::error`].
    pub fn new(pulse: bool, usual: Option<f64>) -> Self {
        let most = ERRORS[usize::from(!pulse)];
        Self { pulse, error: usual.map_or(most, |usual| (SAFETY * usual).clamp(LEAST_ERROR, most)) }
    }
}

#[derive(Clone, Copy)]
pub struct Rule {
    /// The cut that keeps a group of points.
    pub cut: f64,
    pub trust: Trust,
    pub may_add: bool,
    /// In metres. Two points that lie closer across the rays may be one with a narrower beam.
    pub least_gap: f64,
}

pub struct Counted {
    pub fit: Fit,
    /// Whether the pulse is right, if this window can tell.
    pub is_pulse_right: Option<bool>,
    /// For a lone point, the share of its echo's amplitude that a second would mend.
    pub error: Option<f64>,
}

impl Fitter<'_> {
    /// The data hold the `known` points. `None` if there are none after all.
    pub fn count(&mut self, known: &Fit, rule: Rule) -> Option<Counted> {
        let whole = Fit { residual: self.data.clone(), ..known.clone() };
        let (start, strength) = self.start(&whole, |at| at.norm() < CLOSE)?;
        self.floor = strength * rule.trust.error;
        let mut fits = vec![self.refined(vec![start], &known.weights, 8)];
        if known.points.len() == 1 {
            fits.push(self.refined(known.points.clone(), &known.weights, 8));
            fits = Vec::from_iter(fits.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost)));
        }
        let most = (known.points.len() + 1).min(MOST_TOGETHER);
        while fits.len() < most {
            fits.push(self.one_more(&fits[fits.len() - 1], known, rule));
        }
        let (mut best, mut free) = (&fits[0], self.with_any_pulse(&fits[0]).cost);
        let (mut can_tell, none) = (true, self.given(Vec::new(), Vec::new()).cost);
        let is_allowed = |fit: &&Fit| rule.may_add || fit.points.len() <= known.points.len();
        for fit in fits[1..].iter().filter(is_allowed).filter(|fit| self.is_credible(fit, rule)) {
            let added = (fit.points.len() - best.points.len()) as f64;
            // If the fewer points would not be kept, there is no target yet to split falsely.
            let splits = close_pairs(fit) > close_pairs(best) && none - best.cost > CUT.ln();
            let each = if splits { SPLIT } else { CUT }.ln();
            // Two points in line with the rays look much like one with another pulse.
            let beyond_pulse = if rule.trust.pulse && weakest(fit) > TAIL {
                (added - 1.0) * each - RIGHT_PULSE.ln()
            } else {
                added * each
            };
            let any_pulse = self.with_any_pulse(fit);
            let (own_free, is_good) = (any_pulse.cost, self.misfit(&any_pulse) < GOOD);
            let is_better = best.cost - fit.cost > added * each && free - fit.cost > beyond_pulse;
            if is_better || (is_good && free - own_free > added * each) {
                can_tell = free - fit.cost.min(own_free) > each;
                (best, free) = (fit, own_free);
            }
        }
        let cut = (none - best.cost).exp();
        let is_inside = best.points.iter().all(|at| at.norm() < 1.5 * TOGETHER);
        let is_pulse_right = (can_tell && cut > CUT).then_some(best.cost - free < RIGHT_PULSE.ln());
        // Until the pulse has proved right, a pair in line with the rays is one point that fits badly.
        let is_pair = |fit: &Fit| {
            self.is_plausible(fit)
                && (best.cost - fit.cost).exp() * cut > CUT * FURTHER_CUT * FURTHER_CUT
        };
        let is_kept = cut > rule.cut * FURTHER_CUT.powi(best.points.len() as i32 - 1)
            || fits.get(1).is_some_and(is_pair);
        let error = fits.get(1).filter(|_| best.points.len() == 1 && cut > CUT).map(|two| {
            let energy = |of: &[Complex64]| inner(of, of, &best.weights);
            ((energy(&best.residual) - energy(&two.residual)).max(0.0) / energy(&self.data)).sqrt()
        });
        (is_inside && is_kept).then(|| Counted { fit: best.clone(), is_pulse_right, error })
    }

    /// The best of a new point at the residual's peak, of splitting the strongest, of any pair, and of the
    /// strongest that are `known`.
    fn one_more(&self, last: &Fit, known: &Fit, rule: Rule) -> Fit {
        let strongest = (0..last.points.len())
            .max_by(|&a, &b| last.strengths[a].abs().total_cmp(&last.strengths[b].abs()))
            .expect("there is a point");
        let split = |half: Place| {
            let mut points = last.points.clone();
            points.push(points[strongest] - half);
            points[strongest] += half;
            points
        };
        let halves = self.directions().into_iter().flat_map(|along| [0.35 * along, 0.8 * along]);
        let beside = self
            .start(last, |at| at.norm() < TOGETHER)
            .map(|(at, _)| [&last.points[..], &[at]].concat());
        let trials =
            halves.map(split).chain(beside).map(|points| self.refined(points, &last.weights, 4));
        // The weights of a wrong fit take most of the pair for clutter, so even ones are tried too.
        let even = self.even_weights();
        let weights = [&last.weights, &even].into_iter().filter(|_| last.points.len() == 1);
        let trials = trials.chain(weights.flat_map(|weights| {
            let starts = self.pair_starts(&self.data, weights, last.points[0]);
            starts.into_iter().map(|pair| self.refined(pair.into(), weights, 3))
        }));
        let mut held = Vec::from_iter(zip(&known.points, &known.strengths));
        held.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        let held = held.get(..=last.points.len()).map(|it| it.iter().map(|(at, _)| **at).collect());
        let trials = trials.chain(held.map(|points| self.refined(points, &known.weights, 4)));
        // Two points that cancel can mend much, and must not hide a true pair that mends less.
        let best = |fits: &mut dyn Iterator<Item = Fit>| {
            let ranked = fits.map(|fit| (!self.is_credible(&fit, rule), fit));
            let best = ranked.min_by(|a, b| a.0.cmp(&b.0).then(a.1.cost.total_cmp(&b.1.cost)));
            best.expect("there are directions").1
        };
        let rough = best(&mut { trials });
        best(&mut [self.refined(rough.points.clone(), &rough.weights, 8), rough].into_iter())
    }

    /// Along each axis, and each diagonal between two.
    fn directions(&self) -> Vec<Place> {
        let mut all = Vec::new();
        for (number, &axis) in self.axes.iter().enumerate() {
            let along = Place::ith(axis, 1.0);
            all.push(along);
            for &other in &self.axes[..number] {
                all.extend([1.0, -1.0].map(|side| (along + Place::ith(other, side)).normalize()));
            }
        }
        all
    }

    fn is_credible(&self, fit: &Fit, rule: Rule) -> bool {
        let is_mimicked = |(gap, evenness): (Place, f64)| {
            let across = (self.window.view.to_metres * Place::new(gap.x, gap.y, 0.0)).norm();
            // An oblique pair can mend the beam and the pulse at once.
            let in_range = if rule.trust.pulse { 1.0 } else { CLOSE };
            gap.z.abs() < in_range && gap.xy().norm() < CLOSE && evenness * across < rule.least_gap
        };
        self.is_plausible(fit) && !gaps(fit).any(is_mimicked)
    }

    pub fn is_plausible(&self, fit: &Fit) -> bool {
        let energy = |spectrum: Spectrum| spectrum.iter().map(Complex64::norm_sqr).sum::<f64>();
        let apart: f64 = zip(&fit.points, &fit.strengths)
            .map(|(&at, by)| by * by * energy(self.column(at)))
            .sum();

        apart < MOST_CANCELLED * energy(self.model(&fit.points, &fit.strengths))
            && weakest(fit) > WEAKEST
    }

    /// The widest pair of equal points, in metres, that would be counted as this one of a fit.
    pub fn unresolved_within(&self, fit: &Fit, point: usize, trusts_pulse: bool) -> f64 {
        let (at, own) = (fit.points[point], point..=point);
        let fit = &Fit { weights: self.with_any_pulse(fit).weights, ..fit.clone() };
        let [among, alone] = [0..=fit.points.len() - 1, own].map(|free| {
            let columns = self.jacobian(&fit.points[free.clone()], &fit.strengths[free]);
            self.hidden_gap(fit, point, columns, trusts_pulse)
        });
        let gaps =
            fit.points.iter().map(|other| (self.window.view.to_metres * (other - at)).norm());
        beside_neighbour(among, alone, gaps.filter(|&gap| gap > 0.0).fold(f64::MAX, f64::min))
    }

    /// `columns` are the changes by which the fit could hide the pair.
    fn hidden_gap(
        &self,
        fit: &Fit,
        point: usize,
        mut columns: Vec<Spectrum>,
        trusts_pulse: bool,
    ) -> f64 {
        let (at, strength) = (fit.points[point], fit.strengths[point]);
        if !trusts_pulse {
            columns.extend(self.pulse_faults(&self.column(at)));
        }
        let (one, floor) =
            (self.column(at), self.variances(&vec![Complex64::ZERO; self.data.len()]));
        let passes = |half: &Place| {
            let pair = self.model(&[at - half, at + half], &[1.0; 2]);
            // The pair is as strong as it must be to pass for this point.
            let energy = |of: &Spectrum| inner(of, of, &fit.weights);
            let by = strength * (energy(&one) / energy(&pair)).sqrt();
            let pair: Spectrum = pair.into_iter().map(|value| value * by).collect();
            let left = self.variances(&self.regress(&columns, &pair, &fit.weights).1);
            let cuts = zip(zip(left, &floor), &fit.weights)
                .map(|((left, floor), w)| ((left - floor) * w).ln_1p());
            cuts.sum::<f64>() / (floor.len() as f64) < SPLIT.ln()
        };
        let widest = |along: Place| {
            let mut halves = (0..24).map(|step| along * TOGETHER * 0.87_f64.powi(step));
            // It is rounded up to the next gap tried.
            2.0 * (self.window.view.to_metres * halves.find(passes).unwrap_or_default()).norm()
                / 0.87
        };
        self.directions().into_iter().map(widest).fold(0.0, f64::max)
    }
}

/// Whether two points so many cells apart share a fit. Across the rays the reach is longer, since a
/// pair on a reflector first shows as two sidelobes there.
pub fn are_together(offset: Place) -> bool {
    offset.component_mul(&Place::new(0.65, 0.65, 1.0)).norm() < TOGETHER
}

/// Between each two points, in cells. An equal pair that has their second moment has this gap times
/// the factor beside it.
fn gaps(Fit { points, strengths, .. }: &Fit) -> impl Iterator<Item = (Place, f64)> {
    let pairs = (0..points.len()).flat_map(|one| (0..one).map(move |other| (one, other)));
    pairs.map(move |(one, other)| {
        let (a, b) = (strengths[one].abs(), strengths[other].abs());
        (points[other] - points[one], 2.0 * (a * b).sqrt() / (a + b))
    })
}

/// Its strength over that of the strongest.
fn weakest(fit: &Fit) -> f64 {
    let sizes = || fit.strengths.iter().map(|strength| strength.abs());
    sizes().fold(f64::MAX, f64::min) / sizes().fold(0.0, f64::max)
}

fn close_pairs(fit: &Fit) -> usize {
    gaps(fit).filter(|(gap, _)| gap.norm() < CLOSE).count()
}
