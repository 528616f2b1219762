//! When the incident wave passes each node.

use multiversion::multiversion;

use super::propagator::Propagator;
use super::replay::Follower;
use super::resume::Progress;
use super::view::View;
use crate::wave::cells::Cells;
use crate::wave::{Rows, Tile};

/// The frame in which each node saw the incident field at its strongest.
pub struct Arrivals {
    cells: Cells,
    domain: Cells,
    /// The largest square so far, and its frame.
    peaks: Vec<[Tile; 2]>,
}

impl Arrivals {
    /// At some `cells` of a domain of this `shape`.
    pub fn new(cells: Cells, shape: [usize; 3]) -> Self {
        let peaks = vec![[Tile::ZERO; 2]; cells.count() / Tile::POINTS];
        Self { cells, domain: Cells::all(shape), peaks }
    }

    /// The arrivals at some depths of one row: `None` where the wave never came.
    pub fn frames(
        &self,
        [x, y]: [usize; 2],
        depths: [usize; Tile::POINTS],
    ) -> [Option<u32>; Tile::POINTS] {
        let top = self.cells.0[2].start;
        let row = &self.peaks[self.cells.offset([x, y, top]) / Tile::POINTS..];
        let mut frames = [None; Tile::POINTS];
        for (found, z) in frames.iter_mut().zip(depths) {
            // A free surface itself stays at zero, so ask the node below it.
            let node = z.max(1) - top;
            let ([peak, frame], point) = (&row[node / Tile::POINTS], node % Tile::POINTS);
            *found = (peak.0[point] > 0.0).then_some(frame.0[point] as u32);
        }
        frames
    }
}

impl Follower<f32> for Arrivals {
    fn watch(&mut self, frame: usize, cells: &Cells, incident: &Propagator<f32>) {
        let place = |cell| self.cells.offset(cell) / Tile::POINTS;
        View::of_field(incident, cells.clone()).for_each_row(
            &mut self.peaks,
            place,
            |peaks, row, _| keep_peaks(peaks, row, frame as f32),
        );
    }
}

impl Progress for Arrivals {
    fn add_rows<'a>(&'a mut self, rows: &mut Rows<'a>) {
        let depths = &self.cells.0[2];
        let first = |[x, y]: [usize; 2]| self.domain.offset([x, y, depths.start]) / Tile::POINTS;
        let peaks = self.peaks.chunks_mut((depths.len() / Tile::POINTS).max(1));
        rows.add(self.cells.rows().map(first).zip(peaks));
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
