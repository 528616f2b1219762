//! Samples painted onto pixels.

use std::ops::Range;

use ndarray::Array2;

use super::axis::Span;
use super::canvas::{Canvas, Rectangle};
use super::colour::{ColourScale, MISSING};
use crate::experiment::Section;

/// Values on evenly spaced cells. Pairs here are `[across, down]`.
pub struct Raster<'a> {
    pub values: Section<'a>,
    pub covers: [Span; 2],
    /// Whether a spot smaller than a pixel takes three, so that the eye can find it.
    pub bold: bool,
}

/// Neighbouring pixels along one axis that show the same samples.
struct Run {
    pixels: Range<usize>,
    samples: Range<usize>,
}

impl Raster<'_> {
    /// Paints the part that lies in `view` onto `area`.
    pub fn paint(
        &self,
        canvas: &mut Canvas,
        area: Rectangle,
        view: [Span; 2],
        scale: &ColourScale,
    ) {
        let columns = self.runs(0, view[0], area.width as usize);
        let rows = self.runs(1, view[1], area.height as usize);
        let (Some(first), Some(last)) = (columns.first(), columns.last()) else { return };
        let painted = first.pixels.start..last.pixels.end;
        let shown = self.extremes(&columns, &rows, scale);
        let mut line = vec![MISSING; area.width as usize];
        for (row, values) in rows.iter().zip(shown.columns()) {
            for (column, &value) in columns.iter().zip(values) {
                line[column.pixels.clone()].fill(scale.colour(value));
            }
            let (top, height) = (area.top + row.pixels.start as i32, row.pixels.len() as i32);
            for pixels in canvas.rows(Rectangle { top, height, ..area }) {
                pixels[painted.clone()].copy_from_slice(&line[painted.clone()]);
            }
        }
    }

    /// A pixel shows every sample whose centre it holds, or failing that the nearest.
    fn runs(&self, axis: usize, view: Span, pixels: usize) -> Vec<Run> {
        let count = self.values.shape()[axis];
        let cells_to = |pixel: f64| {
            let position = view.from + view.length() * pixel / pixels as f64;
            self.covers[axis].fraction(position) * count as f64
        };
        let centres_before = |pixel: usize| (cells_to(pixel as f64).round() as usize).min(count);
        let spread = usize::from(self.bold && cells_to(1.0) - cells_to(0.0) > 1.0);
        let mut runs: Vec<Run> = Vec::new();
        for pixel in 0..pixels {
            let mut samples =
                centres_before(pixel.saturating_sub(spread))..centres_before(pixel + 1 + spread);
            if samples.is_empty() {
                let middle = cells_to(pixel as f64 + 0.5);
                if !(0.0..count as f64).contains(&middle) {
                    continue;
                }
                samples = middle as usize..middle as usize + 1;
            }
            match runs.last_mut() {
                Some(run) if run.samples == samples => run.pixels.end = pixel + 1,
                _ => runs.push(Run { pixels: pixel..pixel + 1, samples }),
            }
        }
        runs
    }

    /// For each pair of runs, the sample farthest from the background. An average would fade a
    /// spot that is smaller than a pixel.
    fn extremes(&self, columns: &[Run], rows: &[Run], scale: &ColourScale) -> Array2<f32> {
        let (low, high) = (scale.axis.span.from as f32, scale.axis.span.to as f32);
        let interest = |value: f32| (value.max(low).min(high) - scale.background).abs();
        let mut shown = Array2::from_elem((columns.len(), rows.len()), f32::NAN);
        for (column, mut kept) in columns.iter().zip(shown.rows_mut()) {
            for across in column.samples.clone() {
                for (row, kept) in rows.iter().zip(&mut kept) {
                    for value in row.samples.clone().map(|down| self.values.at([across, down])) {
                        if kept.is_nan() || (!value.is_nan() && interest(value) > interest(*kept)) {
                            *kept = value;
                        }
                    }
                }
            }
        }
        shown
    }
}
