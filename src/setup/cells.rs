//! A model's file whose cells are oblong, resampled onto square ones.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array3, Axis};

use crate::error::Result;
use crate::experiment::{Grid, VelocityFile};
use crate::formats::ModelFile;

/// The model on the finest of its `steps`, and that step.
pub fn squared(model: ModelFile, steps: [f64; 3]) -> (ModelFile, f64) {
    let spacing = steps.into_iter().fold(f64::MAX, f64::min);
    if steps.iter().all(|step| step / spacing < 1.0 + Grid::TOLERANCE) {
        return (model, spacing);
    }
    let strides = steps.map(|step| spacing / step);
    let nodes = |axis: usize| (model.shape[axis] - 1) as f64 / strides[axis] + Grid::TOLERANCE;
    let shape = [0, 1, 2].map(|axis| (nodes(axis) as usize).saturating_add(1));
    let file = Arc::new(Squared { file: model.file.clone(), stored: model.shape, shape, strides });
    (ModelFile { shape, file, ..model }, spacing)
}

/// Interpolates linearly in slowness.
struct Squared {
    file: Arc<dyn VelocityFile>,
    stored: [usize; 3],
    shape: [usize; 3],
    /// Stored cells in one new cell.
    strides: [f64; 3],
}

impl VelocityFile for Squared {
    fn planes(&self, x: Range<usize>) -> Result<Array3<f32>> {
        let at = |axis: usize, node: usize| {
            (node as f64 * self.strides[axis]).min((self.stored[axis] - 1) as f64)
        };
        let first = at(0, x.start) as usize;
        let mut values = self.file.planes(first..at(0, x.end.max(1) - 1).ceil() as usize + 1)?;
        for (axis, nodes) in [x, 0..self.shape[1], 0..self.shape[2]].into_iter().enumerate() {
            let mut shape = values.raw_dim();
            shape[axis] = nodes.len();
            let mut finer = Array3::zeros(shape);
            for (node, mut slice) in nodes.zip(finer.axis_iter_mut(Axis(axis))) {
                let at = at(axis, node) - if axis == 0 { first as f64 } else { 0.0 };
                let [low, high] =
                    [at.floor(), at.ceil()].map(|at| values.index_axis(Axis(axis), at as usize));
                let share = at.fract() as f32;
                ndarray::azip!((value in &mut slice, &low in &low, &high in &high) {
                    // A value that is no velocity stays, to be reported.
                    *value = match low.min(high) {
                        least if least <= 0.0 || low == high => least,
                        _ => 1.0 / ((1.0 - share) / low + share / high),
                    };
                });
            }
            values = finer;
        }
        Ok(values)
    }
}
