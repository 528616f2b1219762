//! The misfits of one shot, on the spectra `u` and `d` that a [`Comparison`] makes:
//!
//! ```text
//! least squares       sum of |q u - d|^2
//! normalised          the same, with each trace of u and of d divided by its norm in the band
//! envelope            on those traces, in time: the sum of (envelope of q u - envelope of d)^2
//! optimal transport   on those traces, in time: the least sum, over all pairings of their samples, of
//!                     (q u[i] - d[j])^2 + (range of d * (t[i] - t[j]) / shift)^2
//! ```
//!
//! The last is the graph-space distance of Métivier, Brossier, Mérigot and Oudet, "A graph space
//! optimal transport distance as a generalization of Lp distances". It keeps rising as an arrival moves
//! cycles away, and is least squares once the traces are close.

use ndarray::{Array1, Array2, Axis, Zip};
use num_complex::Complex64;
use rayon::prelude::*;

use super::assignment::cheapest_pairing;
use super::optimiser::comparison::{Comparison, Source, Target, energy};
use crate::experiment::Gather;
use crate::signal::matrix::Matrix;
use crate::signal::quantile;

/// A trace under this share of its shot's strong ones holds only rounding, and is not raised further.
const FAINTEST: f64 = 1e-3;

/// Of a trace's peak. It rounds off an envelope's zeros, where that has no derivative.
const FLOOR: f64 = 0.02;

/// In the band's shortest period, among the samples that are paired.
const SAMPLES: f64 = 4.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Misfit {
    LeastSquares,
    Normalised,
    Envelope,
    /// To move a sample by `shift` seconds costs as much as to change it by the trace's whole range.
    Transport {
        shift: f64,
    },
}

/// One shot's spectra as a misfit sees them, indexed `[trace, frequency]`.
pub struct Compared {
    modelled: Matrix,
    pub recorded: Matrix,
    source: Source,
    /// By which each modelled and each recorded trace was divided.
    norms: [Array1<f64>; 2],
}

impl Compared {
    pub fn predicted(&self) -> Matrix {
        &self.modelled * &self.source.0
    }

    /// Spectra like these, with each trace at the size of the recorded one.
    pub fn as_recorded(&self, spectra: Matrix) -> Matrix {
        spectra * column(&self.norms[1])
    }
}

impl Misfit {
    pub fn resists_cycle_skipping(self) -> bool {
        matches!(self, Self::Envelope | Self::Transport { .. })
    }

    /// The misfit of blank traces, by least squares.
    pub fn energy(self, on: &Comparison, target: &Target) -> f64 {
        energy(&self.recorded(on, target).0)
    }

    pub fn compare(self, on: &Comparison, target: &Target, modelled: &Gather) -> Compared {
        let (recorded, sizes) = self.recorded(on, target);
        let modelled = on.weighed(target, modelled);
        let norms = self.norms(&(&modelled * &on.filter));
        let modelled = modelled / column(&norms);
        let source = on.fitted_source(&modelled, &recorded);
        Compared { modelled, recorded, source, norms: [norms, sizes] }
    }

    /// The one that fits best, in the traces' units.
    pub fn source(self, on: &Comparison, target: &Target, modelled: &Gather) -> Source {
        if self == Self::LeastSquares || !on.estimates_source {
            return on.source(target, modelled);
        }
        let Compared { source, norms: [modelled, recorded], .. } =
            self.compare(on, target, modelled);
        let live = (&recorded / &modelled).into_iter().zip(target.weights.rows());
        let ratios = live.filter(|(_, weights)| weights.sum() > 0.0).map(|(ratio, _)| ratio);
        Source(source.0 * quantile(ratios, 0.5).unwrap_or(1.0))
    }

    /// The misfit, and its derivative with respect to each modelled sample.
    pub fn residual(self, on: &Comparison, target: &Target, modelled: &Gather) -> (f64, Gather) {
        if self == Self::LeastSquares {
            return on.residual(target, &on.source(target, modelled), modelled);
        }
        let compared = self.compare(on, target, modelled);
        let (misfit, residual) = match self {
            Self::Envelope => enveloped(on, &compared),
            Self::Transport { shift } => transported(on, &compared, shift),
            _ => {
                let residual = compared.predicted() - &compared.recorded;
                (energy(&residual), residual)
            }
        };
        let Compared { modelled, recorded, source: Source(source), norms } = &compared;
        let mut gradient = &residual * &source.mapv(|q| q.conj());
        // A source that is fitted by least squares makes no other misfit least, so it has a term.
        if on.estimates_source && self != Self::Normalised {
            let pull = (residual.mapv(|it| it.conj()) * modelled).sum_axis(Axis(0));
            let power = modelled.mapv(|it| it.norm_sqr()).sum_axis(Axis(0)) + f64::MIN_POSITIVE;
            let pull = pull / power;
            gradient += &(recorded * &pull - modelled * &(&pull * source).mapv(|it| 2.0 * it.re));
        }
        let along = (gradient.mapv(|it| it.conj()) * modelled).mapv(|it| it.re).sum_axis(Axis(1));

        let gradient =
            (gradient - modelled * &on.filter.pow2() * column(&along)) / column(&norms[0]);
        (misfit, on.transposed(target, &Source(Array1::ones(source.len())), gradient))
    }

    /// Weighs the traces of [`Comparison::probe`] as the misfit does.
    pub fn weigh(
        self,
        probe: Gather,
        on: &Comparison,
        target: &Target,
        modelled: &Gather,
    ) -> Gather {
        if self == Self::LeastSquares {
            return probe;
        }
        let norms = self.norms(&(on.weighed(target, modelled) * &on.filter));
        probe / column(&norms).mapv(|norm| norm as f32)
    }

    fn recorded(self, on: &Comparison, target: &Target) -> (Matrix, Array1<f64>) {
        let recorded = on.recorded(target);
        let norms = self.norms(&recorded);
        (recorded / column(&norms), norms)
    }

    fn norms(self, spectra: &Matrix) -> Array1<f64> {
        let squares = spectra.mapv(|it| it.norm_sqr()).sum_axis(Axis(1));
        match quantile(squares.iter().copied().filter(|&it| it > 0.0), 0.9) {
            Some(strong) if self != Self::LeastSquares => {
                (squares + FAINTEST.powi(2) * strong).sqrt()
            }
            _ => Array1::ones(squares.len()),
        }
    }
}

/// The misfit, and the spectra of half its derivative with respect to the predicted traces.
fn enveloped(on: &Comparison, compared: &Compared) -> (f64, Matrix) {
    let predicted = compared.predicted();
    by_trace(predicted.dim(), |trace| {
        // Each trace, and its Hilbert transform.
        let [[u, v], [d, e]] = [&predicted, &compared.recorded].map(|all| {
            [Complex64::ONE, Complex64::I]
                .map(|turn| on.transform.trace((&all.row(trace) * turn).view()))
        });
        let floor = FLOOR * d.iter().fold(0.0, |peak, it| it.abs().max(peak));
        let (mut total, mut gradients) = (0.0, Array2::zeros((2, u.len())));
        for at in (0..u.len()).filter(|_| floor > 0.0) {
            let [own, wanted] = [u[at].hypot(v[at]), d[at].hypot(e[at])].map(|it| it.hypot(floor));
            total += (own - wanted).powi(2);
            let share = 0.5 * (own - wanted) / own;
            (gradients[[0, at]], gradients[[1, at]]) =
                ((share * u[at]) as f32, (share * v[at]) as f32);
        }
        let gradients = on.transform.spectra(gradients.view());
        // By Parseval's theorem, in the units of the spectra.
        (0.25 * u.len() as f64 * total, &gradients.row(0) - &gradients.row(1) * Complex64::I)
    })
}

/// Adds up the traces' misfits in order, and gathers their spectra.
fn by_trace(
    shape: (usize, usize),
    of: impl Fn(usize) -> (f64, Array1<Complex64>) + Sync + Send,
) -> (f64, Matrix) {
    let traces = Vec::from_par_iter((0..shape.0).into_par_iter().map(of));
    let mut spectra = Matrix::zeros(shape);
    Zip::from(spectra.rows_mut()).and(&traces[..]).for_each(|mut row, (_, own)| row.assign(own));
    (traces.iter().map(|(total, _)| total).sum(), spectra)
}

fn column(values: &Array1<f64>) -> Array2<f64> {
    values.clone().insert_axis(Axis(1))
}

/// The misfit, and the spectra of what each predicted sample differs by from its partner.
fn transported(on: &Comparison, compared: &Compared, shift: f64) -> (f64, Matrix) {
    let highest = on.transform.frequencies().last().copied().unwrap_or(f64::INFINITY);
    let stride = ((SAMPLES * highest * on.time.interval).recip() as usize).max(1);
    let (predicted, reach) = (compared.predicted(), shift / (stride as f64 * on.time.interval));
    let paired = |trace: usize| -> (f64, Array1<Complex64>) {
        let [u, d] = [&predicted, &compared.recorded].map(|all| on.transform.trace(all.row(trace)));
        let mut residual = Array2::zeros((1, u.len()));
        let [u, d] = [u, d].map(|all| Vec::from_iter(all.into_iter().step_by(stride)));
        let range = d.iter().fold(0.0, |most, it| it.max(most))
            - d.iter().fold(0.0, |least, it| it.min(least));
        let price = (range / reach).powi(2);
        let cost = |i: usize, j: usize| (u[i] - d[j]).powi(2) + price * i.abs_diff(j).pow(2) as f64;
        let is_sound = price > 0.0 && u.iter().all(|it| it.is_finite());
        let partners =
            cheapest_pairing(u.len(), if is_sound { reach.ceil() as usize } else { 0 }, cost);
        let mut total = 0.0;
        for (i, j) in partners.into_iter().enumerate() {
            total += cost(i, j);
            residual[[0, i * stride]] = (stride as f64 * (u[i] - d[j])) as f32;
        }
        // By Parseval's theorem, in the units of the spectra.
        let total = 0.5 * (residual.len() * stride) as f64 * total;
        (total, on.transform.spectra(residual.view()).remove_axis(Axis(0)))
    };
    by_trace(predicted.dim(), paired)
}
