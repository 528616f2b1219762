//! Point targets: their count, places, strengths and covariances.
//!
//! Targets are added one at a time, each at the brightest spot of what is still unexplained or by
//! splitting one that was found before. All of them are then fitted again. One is kept if it lowers the
//! misfit by more than noise would, by the Bayesian information criterion (BIC; Schwarz, "Estimating
//! the dimension of a model").

pub mod appraisal;
pub mod born;
mod dipole;
pub mod echoes;
pub mod fit;
pub mod green;
mod guess;
pub mod problem;
pub mod settings;
pub mod stages;

use nalgebra::Vector3;
use ndarray::{Array1, Array2};
use num_complex::Complex64;

use crate::error::Result;
use crate::experiment::{Grid, Point};
use crate::signal::matrix;
use echoes::Echoes;
use fit::{Fit, Problem};
use guess::{Guess, Target, Unknowns};
use stages::{Stage, is_mending, last_trusted, trusted_gain};

/// Steps given to each candidate, and then to the best of them.
const TRIAL_STEPS: usize = 4;
const FULL_STEPS: usize = 40;

/// The halves of a split target start this many wavelengths apart. At the wider gap two echoes are
/// half a cycle apart, and look like one of the opposite sign.
const SPLITS: [f64; 2] = [1.0 / 12.0, 0.25];

/// A target within so many wavelengths of another, and with under this share of its strength, may
/// only stand for the other's size, or for the waves that bounce within it.
pub const PART_GAP: f64 = 1.0 / 6.0;
const PART: f64 = 0.07;

/// A target that explains under this share of the data could be the solver's own error.
const ACCURACY: f64 = 1e-5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Count {
    Exactly(usize),
    AtMost(usize),
}

impl Count {
    pub fn most(self) -> usize {
        let (Self::Exactly(most) | Self::AtMost(most)) = self;
        most
    }
}

/// A value and its standard deviation.
pub type Estimate = [f64; 2];

#[derive(Debug)]
pub struct Found {
    pub at: Point,
    /// Of the coordinates in use.
    pub covariance: Array2<f64>,
    /// If the pulse is unknown, over that of the strongest target.
    pub strength: Estimate,
    /// If it was fitted. It is over the same strength.
    pub dipole: Option<Estimate>,
}

#[derive(Debug)]
pub struct Located {
    /// Strongest first.
    pub targets: Vec<Found>,
    pub scale: Option<Estimate>,
    pub delay: Option<Estimate>,
    /// Of the energy that stands above the noise, the share that the targets leave.
    pub unexplained: f64,
    /// The fit's own parameters, with the targets in the same order.
    pub guess: Guess,
}

/// Takes what is still unexplained, the phases by which the pulse differs from the deck's, and the
/// velocity's scale, to the likeliest place of one more target.
pub type Scout<'a> = &'a mut dyn FnMut(&Echoes, &[Complex64], f64) -> Result<Option<Point>>;

impl Problem<'_> {
    pub fn locate(&mut self, echoes: &Echoes, count: Count, scout: Scout) -> Result<Located> {
        let most = count.most();
        let (mut stages, is_forced) = (Vec::new(), matches!(count, Count::Exactly(_)));
        let mut next = Some(self.evaluate(echoes, self.guess(&[]))?);
        while let Some(fit) = next.take() {
            let (residual, phases) =
                self.paths(echoes, &fit.guess)?.residual(&fit.guess.strengths());
            stages.push(Stage::new(fit, &residual));
            let (last, total) = (&stages[stages.len() - 1], stages[0].fit.misfit);
            // Were the excess all point targets, the brightest would take more of it than this.
            let least_gain = (ACCURACY * total).max(0.5 * last.excess / most as f64);
            if last.fit.guess.targets.len() < most
                && !self.goal.is_some_and(|goal| goal.is_out_of_reach(&stages))
                && (is_forced
                    || (last.fit.misfit > least_gain && !is_mending(&stages, self.wavelength)))
            {
                let spot = scout(&residual, &phases, last.fit.guess.scale)?;
                next =
                    self.one_more(echoes, &last.fit, spot, (!is_forced).then_some(least_gain))?;
            }
        }
        let total = stages[0].fit.misfit;
        let kept = if is_forced { stages.len() - 1 } else { last_trusted(&stages) };
        let least_gain = trusted_gain(&stages, kept).max(ACCURACY * total);
        let Stage { fit, noise, excess } = stages.swap_remove(kept);
        let fit = if is_forced { fit } else { self.without_idle(echoes, fit, least_gain)? };
        let unexplained = if excess > 0.0 { excess / (total - noise) } else { 0.0 };
        Ok(self.located(&fit, &fit.covariance(), unexplained))
    }

    /// The fit without the targets that are [`PART`]s of others, and where those were.
    pub fn without_parts(
        &mut self,
        echoes: &Echoes,
        located: Located,
    ) -> Result<(Located, Vec<Point>)> {
        let (all, reach) = (&located.guess.targets, PART_GAP * self.wavelength);
        let (parts, targets): (Vec<Target>, Vec<Target>) = all.iter().partition(|part| {
            all.iter().any(|it| {
                part.strength.abs() < PART * it.strength.abs() && part.at.distance(it.at) < reach
            })
        });
        if parts.is_empty() {
            return Ok((located, Vec::new()));
        }
        let before = self.as_given(echoes, located.guess.clone())?;
        let fit = self.evaluate(echoes, Guess { targets, ..located.guess })?;
        let fit = self.refine(echoes, fit, FULL_STEPS)?;
        let lost =
            (fit.misfit - before.misfit) / before.bins.iter().map(|bin| bin.energy).sum::<f64>();
        let fewer = self.located(&fit, &fit.covariance(), located.unexplained + lost.max(0.0));
        Ok((fewer, parts.iter().map(|it| it.at).collect()))
    }

    /// A target that was first put half a cycle off is left with nothing to do once another takes
    /// its place. So the weakest is dropped for as long as the rest can do without it.
    fn without_idle(&mut self, echoes: &Echoes, mut fit: Fit, least_gain: f64) -> Result<Fit> {
        while fit.guess.targets.len() > 1 {
            let mut guess = fit.guess.clone();
            guess.targets.sort_by(|one, other| other.strength.abs().total_cmp(&one.strength.abs()));
            guess.targets.pop();
            let fewer = self.trial(echoes, guess)?;
            let chance = self.added_parameters(&fewer) * fit.values.ln() * fit.variance();
            if fewer.misfit - fit.misfit > least_gain.max(chance) {
                break;
            }
            fit = self.refine(echoes, fewer, FULL_STEPS)?;
        }
        Ok(fit)
    }

    /// The Cramer-Rao bound on the RMS distance error of targets at known points, for noise whose
    /// power at each frequency is so many times that of white noise of unit variance. It is NaN if the
    /// traces do not fix the points, or if some frequency has no noise and so would fix them exactly.
    pub fn bound(
        &mut self,
        echoes: &Echoes,
        targets: &[Point],
        power: impl Fn(f64) -> f64,
    ) -> Result<f64> {
        let layout = &echoes.layout;
        if layout.frequencies.iter().any(|&f| power(f) < ACCURACY) {
            return Ok(f64::NAN);
        }
        let fit = self.evaluate(echoes, self.guess(targets))?;
        let variances = layout.frequencies.iter().map(|&f| layout.white_variance() * power(f));
        let found = self.located(&fit, &fit.cramer_rao(variances), 0.0).targets;
        let total: f64 = found.iter().map(|target| target.covariance.diag().sum()).sum();
        Ok(if total.is_finite() { (total / found.len() as f64).sqrt() } else { f64::NAN })
    }

    /// The best fit with one more target, unless it gains less than noise would, or than `least_gain`.
    fn one_more(
        &mut self,
        echoes: &Echoes,
        last: &Fit,
        spot: Option<Point>,
        least_gain: Option<f64>,
    ) -> Result<Option<Fit>> {
        let (parameters, places) = (self.added_parameters(last), self.places());
        // How many times over it passes the BIC. A new target had the whole region in which to be lucky.
        let merit = |fit: &Fit, places: f64| {
            let chance = (parameters * fit.values.ln() + 2.0 * places.ln()) * fit.variance();
            (last.misfit - fit.misfit)
                / least_gain.map_or(f64::MIN_POSITIVE, |least| least.max(chance))
        };
        let mut trials = Vec::new();
        if let Some(at) = spot {
            trials.push((self.trial(echoes, self.with(last.guess.clone(), at))?, places));
        }
        let is_apart = spot.is_some_and(|at| {
            last.guess.targets.iter().all(|old| old.at.distance(at) > self.wavelength)
        });
        if least_gain.is_none() || !(is_apart && merit(&trials[0].0, places) > 1.0) {
            let axes = self.region.space.axes();
            for target in 0..last.guess.targets.len() {
                for (axis, gap) in axes.iter().flat_map(|&axis| SPLITS.map(|gap| (axis, gap))) {
                    let split = last.guess.split(target, Vector3::ith(axis, gap * self.wavelength));
                    trials.push((self.trial(echoes, split)?, 1.0));
                }
            }
        }
        trials.retain(|(fit, places)| least_gain.is_none() || merit(fit, *places) > 0.5);
        let best = trials.into_iter().min_by(|one, other| one.0.misfit.total_cmp(&other.0.misfit));
        let Some((best, places)) = best else { return Ok(None) };
        let best = self.refine(echoes, best, FULL_STEPS)?;
        Ok((least_gain.is_none() || merit(&best, places) > 1.0).then_some(best))
    }

    fn trial(&mut self, echoes: &Echoes, guess: Guess) -> Result<Fit> {
        let start = self.evaluate(echoes, guess)?;
        self.refine(echoes, start, TRIAL_STEPS)
    }

    /// A new target starts silent, but for the one whose strength sets the unknown pulse's.
    fn with(&self, mut guess: Guess, at: Point) -> Guess {
        let strength = if self.unknowns.pulse && guess.targets.is_empty() { 1.0 } else { 0.0 };
        guess.targets.push(Target { at, strength, dipole: 0.0 });
        guess
    }

    fn guess(&self, points: &[Point]) -> Guess {
        let empty = Guess { targets: Vec::new(), scale: 1.0, delay: 0.0 };
        points.iter().fold(empty, |guess, &at| self.with(guess, at))
    }

    /// The first target brings with it all else that is unknown.
    fn added_parameters(&self, last: &Fit) -> f64 {
        let Unknowns { velocity, delay, pulse, dipole } = self.unknowns;
        let others =
            usize::from(velocity) + usize::from(delay) + usize::from(pulse) * 2 * last.bins.len();
        (1 + self.region.space.dimensions()
            + usize::from(dipole)
            + if last.guess.targets.is_empty() { others } else { 0 }) as f64
    }

    /// About how many spots of half a wavelength the region holds.
    fn places(&self) -> f64 {
        let Grid { shape, spacing, .. } = self.region;
        let along = |nodes: usize| 1.0 + 2.0 * (nodes - 1) as f64 * spacing / self.wavelength;
        shape.into_iter().map(along).product()
    }

    fn located(&self, fit: &Fit, covariance: &Array2<f64>, unexplained: f64) -> Located {
        let (guess, axes) = (&fit.guess, self.region.space.dimensions());
        let (count, deviation) = (guess.targets.len(), |row: usize| covariance[(row, row)].sqrt());
        let order = self.parameters(count);
        let strongest =
            guess.strengths().into_iter().max_by(|one, other| one.abs().total_cmp(&other.abs()));
        let unit = strongest.filter(|_| self.unknowns.pulse).unwrap_or(1.0);
        let found = |(number, target): (usize, &Target)| {
            let first = order.coordinate(number, 0);
            let own =
                |(row, column): (usize, usize)| match covariance[(first + row, first + column)] {
                    0.0 if row == column => f64::INFINITY,
                    _ => covariance[(first + row.min(column), first + row.max(column))],
                };
            Found {
                at: target.at,
                covariance: Array2::from_shape_fn((axes, axes), own),
                strength: [target.strength / unit, deviation(number) / unit.abs()],
                dipole: self
                    .unknowns
                    .dipole
                    .then(|| [target.dipole / unit, deviation(order.dipole(number)) / unit.abs()]),
            }
        };
        let mut targets: Vec<Found> = guess.targets.iter().enumerate().map(found).collect();
        targets.sort_by(|one, other| other.strength[0].abs().total_cmp(&one.strength[0].abs()));
        let mut sorted = guess.clone();
        sorted.targets.sort_by(|one, other| other.strength.abs().total_cmp(&one.strength.abs()));
        Located {
            guess: sorted,
            targets,
            scale: (self.unknowns.velocity && count > 0)
                .then(|| [guess.scale, deviation(order.scale())]),
            delay: (self.unknowns.delay && count > 0)
                .then(|| [guess.delay, deviation(order.delay())]),
            unexplained,
        }
    }
}

impl Found {
    /// The squared distance to a point in standard deviations. `axes` are those in use.
    pub fn chi_squared(&self, point: Point, axes: &[usize]) -> f64 {
        let offsets =
            axes.iter().map(|&axis| point.coordinates()[axis] - self.at.coordinates()[axis]);
        let offset = Array1::from_iter(offsets);
        offset.dot(&matrix::inverse(self.covariance.clone()).dot(&offset))
    }
}

/// The chi-squared within which 95% of errors fall.
pub fn chi_squared_95(dimensions: usize) -> f64 {
    if dimensions == 2 { 5.991 } else { 7.815 }
}
