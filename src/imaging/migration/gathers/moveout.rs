//! Residual moveout: the semblance of a gather along the curve that each error in the velocities would give.

use ndarray::{Array1, Array2, ArrayView1, Axis, Zip};

use super::rays::Fan;
use crate::experiment::Point;
use crate::signal::profile::{peak, summit};
use crate::signal::spatial::smoothed_along;
use crate::signal::{lagrange, quantile};

/// The ratios of the model's velocities to the true ones that are tried, and the step between them.
pub const RATIOS: usize = 61;
const STEP: f64 = 0.005;

/// Fewer traces at a depth say nothing of a curve.
const FEWEST_TRACES: usize = 3;

/// Under this semblance no curve fits a gather, and its ratio means nothing.
const COHERENT: f64 = 0.4;

/// No depth is raised to more than the level of the strong ones, over this.
const FAINTEST: f32 = 0.1;

/// One place's gather, indexed `[trace, depth]`, and what it says of the velocity.
pub struct ImageGather {
    pub(super) at: Point,
    pub(super) values: Array2<f32>,
    pub(super) moveout: Moveout,
}

pub struct Moveout {
    /// The gather with its depths evened out, and zero where it does not count.
    pub balanced: Array2<f32>,
    /// Over a wavelength around each depth. Indexed `[ratio, depth]`.
    pub spectrum: Array2<f32>,
    /// The semblance of the whole gather as it is.
    pub flatness: f64,
    /// `None` if no curve fits, as when it curves more than any ratio that is tried.
    pub best: Option<Curve>,
}

#[derive(Clone, Copy)]
pub struct Curve {
    pub ratio: f64,
    /// In cells: how much deeper the outermost trace is than normal incidence, on average over the events.
    pub moveout: f64,
}

pub fn ratio(number: f64) -> f64 {
    1.0 + STEP * (number - (RATIOS / 2) as f64)
}

/// A trace's value at any depth in cells, and zero beyond its ends.
pub fn between(values: ArrayView1<f32>, at: f64) -> f64 {
    if !(0.0..=(values.len() - 1) as f64).contains(&at) {
        return 0.0;
    }
    let nodes = lagrange::nearest(at, 6, values.len());
    let terms = nodes.clone().zip(lagrange::weights(at, nodes));
    terms.map(|(node, [weight, _])| weight * f64::from(values[node])).sum()
}

impl Moveout {
    /// `cells` are those in a wavelength.
    pub fn of(gather: &Array2<f32>, Fan { sensitivity }: &Fan, cells: f64) -> Self {
        let counts = |z: usize| sensitivity.column(z).iter().filter(|it| it.is_finite()).count();
        let muted = |values: &Array2<f32>| {
            Zip::from(values)
                .and(sensitivity)
                .map_collect(|&it, at| if at.is_nan() { 0.0 } else { it })
        };
        let largest = muted(gather).fold(f32::MIN_POSITIVE, |most, it| most.max(it.abs()));
        let power = (muted(gather) / largest).pow2().sum_axis(Axis(0));
        let power = Array1::from_shape_fn(power.len(), |z| power[z] / counts(z).max(1) as f32);
        let level = smoothed_along(&power, Axis(0), cells as f32).sqrt();
        let floor = FAINTEST * quantile(level.iter().copied(), 0.9).unwrap_or(0.0);
        let even = gather / largest / level.mapv(|level| level.max(floor).max(1e-6));

        let [mut stacked, mut whole] = [0; 2].map(|_| Array2::<f32>::zeros((RATIOS, power.len())));
        for (number, z) in ndarray::indices(stacked.dim()) {
            let (error, count) = (1.0 - ratio(number as f64).recip(), counts(z));
            let traces = even.rows().into_iter().zip(sensitivity.column(z));
            let values = traces
                .filter(|(_, sensitivity)| sensitivity.is_finite() && count >= FEWEST_TRACES)
                .map(|(trace, sensitivity)| between(trace, z as f64 + error * sensitivity) as f32);
            let [sum, squares] =
                values.fold([0.0; 2], |[sum, squares], it| [sum + it, squares + it * it]);
            (stacked[[number, z]], whole[[number, z]]) = (sum * sum / count.max(1) as f32, squares);
        }
        let [near, all] =
            [&stacked, &whole].map(|it| smoothed_along(it, Axis(1), 0.5 * cells as f32));
        // Where there is next to nothing, its semblance fades too.
        let faint = 0.02 * all.fold(f32::MIN_POSITIVE, |most, it| it.max(most));
        let [total, most] = [&stacked, &whole].map(|it| it.mapv(f64::from).sum_axis(Axis(1)));
        let semblance = total / (most + f64::MIN_POSITIVE);
        let best =
            peak(semblance.view()).filter(|&top| semblance[top] >= COHERENT).and_then(|top| {
                let ratio = ratio(summit(semblance.view(), top)?);
                let outermost =
                    |z: usize| sensitivity.column(z).fold(0.0, |most: f64, &it| most.max(it));
                let weights = stacked.row(top).mapv(f64::from);
                let mean =
                    weights.indexed_iter().map(|(z, weight)| weight * outermost(z)).sum::<f64>();
                let moveout = (1.0 - ratio.recip()) * mean / weights.sum();
                Some(Curve { ratio, moveout })
            });
        let flatness = semblance[RATIOS / 2];
        Self { balanced: muted(&even), spectrum: near / (all + faint), flatness, best }
    }
}
