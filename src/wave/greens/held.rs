//! Green's vectors that are worked out once at the image points, and then copied.

use std::sync::Arc;

use rayon::prelude::*;

use super::Greens;
use crate::experiment::{Point, Spread};
use crate::signal::Vector;

/// A larger table is not made.
const MOST_BYTES: u64 = 400_000_000;

#[derive(Clone)]
pub struct HeldGreens(Arc<Table>);

struct Table {
    greens: Box<dyn Greens>,
    points: Spread,
    /// Indexed `[point, frequency, real or imaginary, station]`.
    values: Vec<f64>,
}

impl HeldGreens {
    /// `shape` counts the frequencies and the stations.
    pub fn new(
        greens: Box<dyn Greens>,
        points: impl ExactSizeIterator<Item = Point>,
        shape @ [frequencies, stations]: [usize; 2],
    ) -> Self {
        let count = if Self::bytes(points.len(), shape) > 0 { points.len() } else { 0 };
        let (points, blank) = (Spread::of(points.take(count)), Vector::zeros(stations));
        let mut values = vec![0.0; points.stations.len() * frequencies * 2 * blank.re.len()];
        let rows = values.par_chunks_mut(frequencies * 2 * blank.re.len()).zip(&points.stations);
        rows.for_each_init(
            || vec![blank.clone(); frequencies],
            |vectors, (row, &point)| {
                greens.at(point, vectors);
                let parts = vectors.iter().flat_map(|vector| [&vector.re, &vector.im]);
                row.chunks_mut(blank.re.len())
                    .zip(parts)
                    .for_each(|(to, from)| to.copy_from_slice(from));
            },
        );
        Self(Arc::new(Table { greens, points, values }))
    }

    pub fn bytes(points: usize, [frequencies, stations]: [usize; 2]) -> u64 {
        let a_point = 16 * frequencies * Vector::zeros(stations).re.len() + 80;
        Some((points * a_point) as u64).filter(|&bytes| bytes <= MOST_BYTES).unwrap_or(0)
    }
}

impl Greens for HeldGreens {
    fn at(&self, point: Point, vectors: &mut [Vector]) {
        let Table { greens, points, values } = &*self.0;
        let Some(number) = points.find(point) else { return greens.at(point, vectors) };
        let length = vectors[0].re.len();
        let row = values[number * 2 * length * vectors.len()..].chunks(length);
        let parts = vectors.iter_mut().flat_map(|vector| [&mut vector.re, &mut vector.im]);
        parts.zip(row).for_each(|(to, from)| to.copy_from_slice(from));
    }
}
