//! When the incident wave passes each node.

use multiversion::multiversion;
use rayon::prelude::*;

use super::cells::Cells;
use super::view::{VALUES_FOR_A_THREAD, View};
use crate::wave::Tile;

/// The frame in which each node saw the incident field at its strongest.
pub struct Arrivals {
    cells: Cells,
    /// The largest square so far, and its frame.
    peaks: Vec<[Tile; 2]>,
}

impl Arrivals {
    pub fn new(cells: Cells) -> Self {
        Self { peaks: vec![[Tile::ZERO; 2]; cells.count() / Tile::POINTS], cells }
    }

    /// `view` lies within these arrivals' cells.
    pub fn watch(&mut self, frame: usize, view: &View) {
        if view.cells.is_empty() {
            return;
        }
        let ([_, rows, depth], Cells([all_x, all_y, all_z])) = (self.cells.shape(), &self.cells);
        let Cells([xs, ys, zs]) = &view.cells;
        let (row, plane) = (depth / Tile::POINTS, rows * depth / Tile::POINTS);
        let planes =
            self.peaks[(xs.start - all_x.start) * plane..].par_chunks_mut(plane).zip(xs.clone());
        planes.with_min_len(VALUES_FOR_A_THREAD.div_ceil(rows * depth)).for_each(|(peaks, x)| {
            for y in ys.clone() {
                let first = (y - all_y.start) * row + (zs.start - all_z.start) / Tile::POINTS;
                keep_peaks(&mut peaks[first..], view.row(x, y), frame as f32);
            }
        });
    }

    /// The arrivals at some depths of one row: `None` where the wave never came.
    pub fn frames(
        &self,
        [x, y]: [usize; 2],
        depths: [usize; Tile::POINTS],
    ) -> [Option<u32>; Tile::POINTS] {
        let ([_, rows, depth], Cells([xs, ys, zs])) = (self.cells.shape(), &self.cells);
        let row = &self.peaks[((x - xs.start) * rows + y - ys.start) * depth / Tile::POINTS..];
        let mut frames = [None; Tile::POINTS];
        for (found, z) in frames.iter_mut().zip(depths) {
            // A free surface itself stays at zero, so ask the node below it.
            let node = z.max(1) - zs.start;
            let ([peak, frame], point) = (&row[node / Tile::POINTS], node % Tile::POINTS);
            *found = (peak.0[point] > 0.0).then_some(frame.0[point] as u32);
        }
        frames
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn keep_peaks(peaks: &mut [[Tile; 2]], row: &[f32], now: f32) {
    for ([peak, frame], values) in peaks.iter_mut().zip(row.as_chunks().0) {
        let square = Tile(*values) * Tile(*values);
        // Frames only rise, so the latest record is the largest.
        let record = square.zip(*peak, |square, peak| if square > peak { now } else { 0.0 });
        *frame = frame.zip(record, |old, new| if new > old { new } else { old });
        *peak = peak.zip(square, |old, new| if new > old { new } else { old });
    }
}
