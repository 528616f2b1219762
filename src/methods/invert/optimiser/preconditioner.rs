//! Evens out how strongly the survey lights each node, and keeps fixed nodes still.

use ndarray::{Array3, Axis};
use serde::{Deserialize, Serialize};

use super::Shard;
use crate::signal::spatial::{Beyond, correlated_every, gaussian};

/// A Gaussian is cut off at so many standard deviations.
const REACH: f64 = 4.0;

/// `roots * smooth(roots * gradient)`, which is symmetric.
#[derive(Clone, Serialize, Deserialize)]
pub struct Preconditioner {
    /// One over the root of the Hessian's diagonal, and zero at a node that may not change.
    pub roots: Vec<f32>,
    shape: [usize; 3],
    /// A standard deviation, in cells.
    smoothing: f64,
}

impl Preconditioner {
    /// `illumination` is a noisy estimate of the diagonal, to be averaged over `blur` cells. No node
    /// counts as darker than `floor` times the median.
    pub fn new(
        shard: Shard,
        illumination: &[f32],
        is_free: &[bool],
        blur: f64,
        floor: f64,
    ) -> Self {
        let (shape, mut diagonal) = (shard.shape, smoothed(shard, illumination.to_vec(), blur));
        let inside = smoothed(shard, vec![1.0; diagonal.len()], blur);
        diagonal.iter_mut().zip(inside).for_each(|(light, inside)| *light /= inside);
        let is_lit = |&(&light, &free): &(&f32, &bool)| free && light > 0.0 && light.is_finite();
        let lit = diagonal.iter().zip(is_free).filter(is_lit).map(|(&light, _)| light);
        let median = shard.median(&Vec::from_iter(lit)).unwrap_or(1.0);
        let root = |(&light, &free): (&f32, &bool)| match free {
            true => (f64::from(light) + floor * f64::from(median)).powf(-0.5) as f32,
            false => 0.0,
        };
        Self { roots: diagonal.iter().zip(is_free).map(root).collect(), shape, smoothing: 0.0 }
    }

    pub fn smoothing(self, cells: f64) -> Self {
        Self { smoothing: cells, ..self }
    }

    /// With each root multiplied by a factor of its node.
    pub fn times(&self, factor: impl Fn(usize) -> f32) -> Self {
        let roots = self.roots.iter().enumerate().map(|(node, root)| root * factor(node)).collect();
        Self { roots, ..*self }
    }

    pub fn apply(&self, shard: Shard, gradient: &[f32]) -> Vec<f32> {
        let half = gradient.iter().zip(&self.roots).map(|(value, root)| value * root).collect();
        let smooth = smoothed(Shard { shape: self.shape, ..shard }, half, self.smoothing);
        smooth.iter().zip(&self.roots).map(|(value, root)| value * root).collect()
    }
}

/// By a Gaussian of so many cells, with zeros beyond the edges.
fn smoothed(shard: Shard, values: Vec<f32>, deviation: f64) -> Vec<f32> {
    let longest = shard.shape.into_iter().max().unwrap_or(0);
    let reach = ((REACH * deviation) as usize).min(longest);
    if reach == 0 {
        return values;
    }
    let weights = gaussian(deviation, reach);
    let within_reach = |member| {
        let mut nodes = shard.of(member);
        let planes = &mut nodes.0[0];
        *planes = planes.start.saturating_sub(reach)..(planes.end + reach).min(shard.shape[0]);
        nodes
    };
    let (own, around) = (shard.own(), within_reach(shard.team.member()));
    let fetched = shard.fetch(&values, within_reach).into_owned();
    let along = |values: Array3<f32>, axis: usize| match shard.shape[axis] {
        1 => values,
        _ => correlated_every(&values, (axis, 1), &weights, Beyond::Zero),
    };
    let mut values =
        along(Array3::from_shape_vec(around.shape(), fetched).expect("one value a node"), 0);
    let first = own.0[0].start - around.0[0].start;
    values.slice_axis_inplace(Axis(0), (first..first + own.0[0].len()).into());
    (1..3).fold(values, along).into_iter().collect()
}
