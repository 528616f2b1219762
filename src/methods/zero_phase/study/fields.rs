//! Every shot's linear maps, laid out so that all that one tile of points needs lies together.

use crate::experiment::Grid;
use crate::wave::{ShotMaps, Team, Tile};

/// Numbers the tiles of all grids. A grid starts a new tile, but a row does not.
#[derive(Clone, Copy)]
pub struct Tiling<'a>(pub &'a [Grid]);

impl Tiling<'_> {
    pub fn first(self, grid: usize) -> usize {
        self.0[..grid].iter().map(|grid| grid.nodes().div_ceil(Tile::POINTS)).sum()
    }

    pub fn count(self) -> usize {
        self.first(self.0.len())
    }
}

pub struct Fields<'a> {
    tiling: Tiling<'a>,
    shots: usize,
    pub maps: usize,
    /// Indexed `[tile, shot, map]`.
    values: Vec<Tile>,
}

impl<'a> Fields<'a> {
    pub fn zeros(grids: &'a [Grid], shots: usize, maps: usize) -> Self {
        let tiling = Tiling(grids);
        Self { tiling, shots, maps, values: vec![Tile::ZERO; tiling.count() * shots * maps] }
    }

    pub fn clear(&mut self) {
        self.values.fill(Tile::ZERO);
    }

    /// Takes in a member's part of one shot, as multiples of `unit`.
    pub fn insert(&mut self, shot: usize, made: &ShotMaps, unit: f64) {
        let factor = (made.scale / unit) as f32;
        for (grid, part) in made.parts.iter().enumerate() {
            let (origin, mut passed) = (self.tiling.first(grid) * Tile::POINTS, 0);
            for run in part.runs() {
                let maps = Vec::from_iter(part.maps.iter().map(|map| &map[passed..][..run.len()]));
                self.insert_run(shot, origin + run.start, &maps, factor);
                passed += run.len();
            }
        }
    }

    /// Of `maps` on consecutive points from `first` on.
    fn insert_run(&mut self, shot: usize, first: usize, maps: &[&[f32]], factor: f32) {
        let end = first + maps[0].len();
        for tile in first / Tile::POINTS..end.div_ceil(Tile::POINTS) {
            let start = tile * Tile::POINTS;
            let points = start.max(first)..end.min(start + Tile::POINTS);
            let slots = &mut self.values[(tile * self.shots + shot) * self.maps..];
            for (slot, map) in slots.iter_mut().zip(maps) {
                let values = &map[points.start - first..points.end - first];
                if values.len() == Tile::POINTS {
                    *slot = Tile::read(values) * factor;
                } else {
                    let lanes = slot.0[points.start - start..].iter_mut();
                    lanes.zip(values).for_each(|(lane, value)| *lane = value * factor);
                }
            }
        }
    }

    /// Gives every member all that the others have inserted.
    pub fn share(&mut self, team: &dyn Team) {
        team.share(bytemuck::cast_slice_mut(&mut self.values));
    }

    pub fn tile(&self, tile: usize) -> &[Tile] {
        let each = self.shots * self.maps;
        &self.values[tile * each..][..each]
    }
}
