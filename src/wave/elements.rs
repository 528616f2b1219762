//! Traces at receivers that have a width, by the midpoint rule over each one's face.
//!
//! This holds at any range and in any medium. [`super::greens::Directive`] is its far field along
//! straight lines, which costs nothing more for a wider element.

use std::sync::Arc;

use ndarray::Axis;

use super::{Modeller, Solver, Team};
use crate::error::Result;
use crate::experiment::{Gather, Point, Shot, Space, TimeAxis, Transducers};

/// Strips in 2D, or squares in 3D, that face down the z axis.
pub struct Elements {
    modeller: Box<dyn Modeller>,
    /// Those of one element lie together.
    points: Arc<[Point]>,
    /// Elements, points of each, and samples.
    shape: (usize, usize, usize),
}

impl Elements {
    /// The points of an element are under half the `shortest` wavelength apart.
    pub fn new(
        solver: &Solver,
        centres: &[Point],
        width: f64,
        shortest: f64,
        record: TimeAxis,
    ) -> Self {
        let count = ((2.5 * width / shortest).ceil() as usize).max(1);
        let offset = |point| ((point as f64 + 0.5) / count as f64 - 0.5) * width;
        let xs: Vec<f64> = (0..count).map(offset).collect();
        let ys = if solver.space() == Space::Volume { &xs[..] } else { &[0.0] };
        let points = centres.iter().flat_map(|at| {
            xs.iter()
                .flat_map(move |x| ys.iter().map(move |y| Point::new(at.x + x, at.y + y, at.z)))
        });
        Self {
            modeller: solver.with_transducers(Transducers::default()).total_field(record),
            points: points.map(|point| solver.nearest_inside(point)).collect(),
            shape: (centres.len(), xs.len() * ys.len(), record.samples),
        }
    }

    /// The total field of a point source, averaged over each element.
    pub fn record(&mut self, source: Point, team: &dyn Team) -> Result<Gather> {
        let gather =
            self.modeller.record(&Shot { source, receivers: self.points.clone() }, team)?;
        let by_element = gather.into_shape_with_order(self.shape).expect("made in standard order");
        Ok(by_element.mean_axis(Axis(1)).expect("an element has points"))
    }
}
