//! Green's vectors that are worked out once at the image points, and then copied.

use std::sync::Arc;

use rayon::prelude::*;

use super::Greens;
use crate::experiment::{Grid, Point};
use crate::signal::Vector;

/// A larger table is not made.
const MOST_BYTES: u64 = 400_000_000;

#[derive(Clone)]
pub struct HeldGreens {
    greens: Arc<dyn Greens>,
    /// Each grid's are indexed `[node, frequency, real or imaginary, station]`.
    tables: Arc<[(Grid, Vec<f64>)]>,
}

impl HeldGreens {
    /// `shape` counts the frequencies and the stations.
    pub fn new(greens: Box<dyn Greens>, grids: &[Grid], shape: [usize; 2]) -> Self {
        let blank = vec![Vector::zeros(shape[1]); shape[0]];
        let length = blank[0].re.len();
        let table = |grid: &Grid| {
            let mut values = vec![0.0; grid.nodes() * 2 * length * blank.len()];
            let rows = values.par_chunks_mut(2 * length * blank.len()).enumerate();
            rows.for_each_init(
                || blank.clone(),
                |vectors, (node, row)| {
                    let [_, across, down] = grid.shape;
                    greens.at(
                        grid.point([node / (across * down), node / down % across, node % down]),
                        vectors,
                    );
                    let parts = vectors.iter().flat_map(|vector| [&vector.re, &vector.im]);
                    row.chunks_mut(length)
                        .zip(parts)
                        .for_each(|(to, from)| to.copy_from_slice(from));
                },
            );
            (*grid, values)
        };
        let tables = grids.iter().filter(|_| Self::bytes(grids, shape) > 0).map(table).collect();
        Self { greens: greens.into(), tables }
    }

    pub fn bytes(grids: &[Grid], [frequencies, stations]: [usize; 2]) -> u64 {
        let points: usize = grids.iter().map(Grid::nodes).sum();
        let bytes = points * frequencies * 2 * size_of_val(&Vector::zeros(stations).re[..]);
        Some(bytes as u64).filter(|&bytes| bytes <= MOST_BYTES).unwrap_or(0)
    }
}

impl Greens for HeldGreens {
    fn at(&self, point: Point, vectors: &mut [Vector]) {
        let length = vectors[0].re.len();
        for (grid, values) in self.tables.iter() {
            let along = |axis: usize| {
                let cells =
                    (point.coordinates()[axis] - grid.origin.coordinates()[axis]) / grid.spacing;
                ((cells + 0.5) as usize).min(grid.shape[axis] - 1)
            };
            let node = [along(0), along(1), along(2)];
            if grid.point(node) == point {
                let row =
                    values[grid.number(node) * 2 * length * vectors.len()..].chunks(2 * length);
                for (vector, parts) in vectors.iter_mut().zip(row) {
                    vector.re.copy_from_slice(&parts[..length]);
                    vector.im.copy_from_slice(&parts[length..]);
                }
                return;
            }
        }
        self.greens.at(point, vectors)
    }
}
