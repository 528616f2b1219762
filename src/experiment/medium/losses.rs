//! The attenuation on a grid.

use std::ops::Range;

use ndarray::Array3;

use super::Medium;
use crate::error::Result;
use crate::experiment::Grid;

impl Medium {
    pub fn is_lossy(&self) -> bool {
        self.quality.uniform() != Some(f64::INFINITY)
            || self.fillings().any(|filling| filling.quality.is_some())
    }

    /// `1 / Q` at the nodes of `grid` on a few planes, indexed `[x, y, z]`.
    pub fn losses(&self, grid: &Grid, planes: Range<usize>) -> Result<Array3<f32>> {
        let [_, rows, depth] = grid.shape;
        let backdrop = self.quality.backdrop("Q", grid, planes.clone())?;
        let (mut losses, mut column) = (Vec::new(), vec![0.0; depth]);
        for x in planes.clone() {
            let shapes = self.shapes.iter();
            let shapes =
                shapes.filter_map(|it| Some((it.filling()?.quality?, it.section(grid, x)?)));
            let scatterers = self.scatterers.iter();
            let scatterers =
                scatterers.filter_map(|it| Some((it.filling.quality?, it.section(grid, x)?)));
            let bodies = Vec::from_iter(shapes.chain(scatterers));
            for y in 0..rows {
                backdrop.fill(x, y, &mut column);
                column.iter_mut().for_each(|value| *value = value.recip());
                for (quality, section) in &bodies {
                    for (z, weight) in section.weights(y) {
                        column[z] += weight * (quality.recip() - column[z]);
                    }
                }
                losses.extend(column.iter().map(|&loss| loss as f32));
            }
        }
        Ok(Array3::from_shape_vec((planes.len(), rows, depth), losses).expect("one value a node"))
    }
}
