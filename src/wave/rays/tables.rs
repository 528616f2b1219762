//! Each station's stretch and gain, at the solver's nodes around the image.
//!
//! The gain takes a wavefront to spread as the integral of the velocity along its ray. That is exact
//! under a constant gradient, and never singular. It leaves out focusing and losses at interfaces.

use std::sync::Arc;

use multiversion::multiversion;
use ndarray::{Array3, Axis, concatenate, s};
use rayon::prelude::*;

use super::marching::BYTES_A_NODE;
use super::{MarchingCost, Rays, Traveltimes};
use crate::error::{Error, Result};
use crate::experiment::{Grid, Point, Space, Spread, Top};
use crate::wave::{Deal, Team, Tile};

const SIDE: usize = Tile::SIDE;

pub struct RayTables {
    rays: Rays,
    /// The rays' grid, mirrored above a free surface as far as the stations' images.
    grid: Grid,
    /// On that grid, once they are needed.
    velocities: Option<Array3<f32>>,
    /// The part of it that is tabulated, and that part's first node.
    lattice: Grid,
    first: [usize; 3],
    stations: Spread,
    /// One for each of the stations.
    tables: Vec<RayTable>,
}

/// The stretch and the gain at each node of the lattice, z fastest.
#[derive(Clone, Default)]
pub struct RayTable(Arc<[[f32; 2]]>);

/// The nodes around a point, and their weights.
pub struct Place {
    corners: [(usize, f64); 8],
    count: usize,
}

impl RayTable {
    /// The stretch and the gain.
    #[inline(always)]
    pub fn at(&self, place: &Place) -> [f64; 2] {
        let (mut stretch, mut gain) = (0.0, 0.0);
        for &(node, weight) in &place.corners[..place.count] {
            stretch += weight * f64::from(self.0[node][0]);
            gain += weight * f64::from(self.0[node][1]);
        }
        [stretch, gain]
    }
}

impl RayTables {
    /// So many stations are solved between two chances to stop.
    const BATCH: usize = 16;

    /// For any of `stations`, to be read anywhere in the box around `read_at`. It holds none yet.
    pub fn new(rays: Rays, stations: impl Iterator<Item = Point>, read_at: &[Point]) -> Self {
        let mut grid = rays.grid;
        if let Top::Free { z } = rays.medium.top {
            let deepest = stations.fold(z, |deepest, station| deepest.max(station.z));
            let rows = (grid.bracket(2, deepest).0 + 3).min(grid.shape[2] - 1);
            grid.origin.z -= rows as f64 * grid.spacing;
            grid.shape[2] += rows;
        }
        let cells = |axis: usize| {
            read_at.iter().map(move |at| grid.bracket(axis, at.coordinates()[axis]).0)
        };
        let first = [0, 1, 2].map(|axis| cells(axis).min().unwrap_or(0));
        let ends = [0, 1, 2].map(|axis| (cells(axis).max().unwrap_or(0) + 2).min(grid.shape[axis]));
        let shape = [0, 1, 2].map(|axis| ends[axis] - first[axis]);
        let lattice = Grid { origin: grid.point(first), shape, ..grid };
        let (stations, tables) = Default::default();
        Self { rays, grid, velocities: None, lattice, first, stations, tables }
    }

    /// Each distinct station, and its image if there is a free surface.
    pub fn with_images<'a>(&self, stations: impl IntoIterator<Item = &'a Point>) -> Vec<Point> {
        let images = stations.into_iter().flat_map(|&at| self.rays.medium.top.images(at));
        Spread::of(images.map(|(at, _)| at)).stations
    }

    /// The most that it takes to find and to hold so many stations and their images.
    pub fn bytes(&self, stations: usize) -> u64 {
        let marching = 4 + BYTES_A_NODE * rayon::current_num_threads().min(Self::BATCH);
        let tables = (self.images() * stations + 2 * Self::BATCH) * size_of::<[f32; 2]>();
        (self.grid.nodes() * marching + self.lattice.nodes() * tables) as u64
    }

    /// Tables for each station.
    fn images(&self) -> usize {
        if self.rays.medium.top == Top::Absorbing { 1 } else { 2 }
    }

    /// To find so many stations and their images.
    pub fn seconds(&self, stations: usize) -> f64 {
        (self.images() * stations) as f64 * MarchingCost::on(&self.grid).a_source
    }

    /// For a trial of reading them, holds straight paths' tables for `stations`. It holds none yet.
    pub fn pretend<'a>(&mut self, stations: impl IntoIterator<Item = &'a Point>) {
        let table = RayTable(vec![[1.0; 2]; self.lattice.nodes()].into());
        for station in self.with_images(stations) {
            self.stations.add(station);
            self.tables.push(table.clone());
        }
    }

    /// Gives every rank the tables of `stations` and their images. It holds none yet.
    pub fn fill(&mut self, stations: &[Point], deal: Deal) -> Result<()> {
        let stations = self.with_images(stations);
        let batches: Vec<&[Point]> = stations.chunks(Self::BATCH).collect();
        let solved = deal(batches.len(), &mut |batch, team| self.solve(batches[batch], team))?;
        let hold = |(number, batch)| solved(number).map(|values| self.hold(batch, &values));
        batches.iter().copied().enumerate().try_for_each(hold)
    }

    /// Finds the tables of any of `wanted` that it lacks, and lets all others go.
    pub fn hold_only(&mut self, wanted: &[Point], team: &dyn Team) -> Result<()> {
        let (wanted, held) =
            (Spread::of(wanted.iter().copied()), std::mem::take(&mut self.stations));
        let all = held.stations.into_iter().zip(std::mem::take(&mut self.tables));
        for (station, table) in all.filter(|(station, _)| wanted.find(*station).is_some()) {
            self.stations.add(station);
            self.tables.push(table);
        }
        let mut lacking = wanted.stations;
        lacking.retain(|&station| self.stations.find(station).is_none());
        lacking
            .chunks(Self::BATCH)
            .try_for_each(|batch| self.solve(batch, team).map(|values| self.hold(batch, &values)))
    }

    /// The tables of some stations, one after another. The team shares the work.
    fn solve(&mut self, stations: &[Point], team: &dyn Team) -> Result<Vec<f32>> {
        if team.interrupted() {
            return Err(Error::abandoned_shot());
        }
        let velocities = self.velocities.take().map_or_else(|| self.mirrored(), Ok)?;
        let mut values = vec![0.0; 2 * self.lattice.nodes() * stations.len()];
        let all = values.par_chunks_mut(2 * self.lattice.nodes()).zip(stations);
        all.skip(team.member()).step_by(team.members()).for_each(|(table, &station)| {
            self.tabulate(&velocities, station, table.as_chunks_mut().0)
        });
        self.velocities = Some(velocities);
        team.share(&mut values);
        Ok(values)
    }

    /// Keeps what [`Self::solve`] gave for distinct stations that it lacked.
    fn hold(&mut self, stations: &[Point], values: &[f32]) {
        for (&station, table) in stations.iter().zip(values.chunks(2 * self.lattice.nodes())) {
            self.stations.add(station);
            self.tables.push(RayTable(table.as_chunks().0.into()));
        }
    }

    fn mirrored(&self) -> Result<Array3<f32>> {
        let (below, rows) = (self.rays.velocities()?, self.grid.shape[2] - self.rays.grid.shape[2]);
        if rows == 0 {
            return Ok(below);
        }
        let both = [below.slice(s![.., .., 1..=rows; -1]), below.view()];
        Ok(concatenate(Axis(2), &both).expect("the two have the same columns"))
    }

    fn tabulate(&self, velocities: &Array3<f32>, station: Point, table: &mut [[f32; 2]]) {
        let times = Traveltimes::from_source(&self.grid, velocities.view(), station);
        let (slowest, at_source) = (self.rays.slowest as f32, times.at_source as f32);
        for ((x, y, z), entry) in ndarray::indices(self.lattice.shape).into_iter().zip(table) {
            let node = [self.first[0] + x, self.first[1] + y, self.first[2] + z];
            let (arrival, ends) = (times.arrival(node), at_source * velocities[node]);
            let gain = match self.grid.space {
                Space::Plane => (ends / arrival.mean_square).sqrt(),
                Space::Volume => slowest * ends.sqrt() / arrival.mean_square,
            };
            *entry = [slowest * arrival.slowness, gain];
        }
    }

    /// The table of a station that it holds.
    pub fn of(&self, station: Point) -> &RayTable {
        &self.tables[self.stations.find(station).expect("its table is held")]
    }

    pub fn place(&self, point: Point) -> Place {
        let mut place = Place { corners: [(0, 0.0); 8], count: 0 };
        for (node, weight) in self.lattice.corners(point) {
            place.corners[place.count] = (self.lattice.number(node), weight);
            place.count += 1;
        }
        place
    }

    /// Reads whole rows along z at once. A tile's lanes run through one set of `depths` for each of
    /// `rows` in turn.
    pub fn rows(
        &self,
        rows: [Point; SIDE],
        depths: impl Iterator<Item = [f64; SIDE]>,
    ) -> BentRows<'_> {
        let bracket = |z: f64| {
            let (before, share) = self.lattice.bracket(2, z);
            (before, share as f32)
        };
        let depths: Vec<_> = depths.map(|depths| depths.map(bracket)).collect();
        BentRows {
            tables: self,
            columns: rows.map(|row| self.place(Point { z: self.lattice.origin.z, ..row })),
            lines: rows.map(|_| vec![[0.0; 2]; self.lattice.shape[2]]),
            bends: vec![[Tile::ZERO; 2]; depths.len()],
            depths,
        }
    }
}

pub struct BentRows<'a> {
    tables: &'a RayTables,
    /// The tops of the lattice's columns around each row.
    columns: [Place; SIDE],
    depths: Vec<[(usize, f32); SIDE]>,
    /// Scratch: the rows' stretches and gains at each depth of the lattice.
    lines: [Vec<[f32; 2]>; SIDE],
    bends: Vec<[Tile; 2]>,
}

impl BentRows<'_> {
    /// Each tile's stretches and gains from a station.
    pub fn bends(&mut self, station: Point) -> &[[Tile; 2]] {
        interpolate(self, self.tables.of(station));
        &self.bends
    }
}

/// Plain loops, since `map` and the like would not be inlined into each processor's version.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn interpolate(rows: &mut BentRows, table: &RayTable) {
    let BentRows { columns, depths, lines, bends, .. } = rows;
    for (column, line) in columns.iter().zip(lines.iter_mut()) {
        let (line, mut is_first) = (line.as_flattened_mut(), true);
        for &(top, weight) in &column.corners[..column.count] {
            for (sum, value) in line.iter_mut().zip(table.0[top..].as_flattened()) {
                *sum = if is_first { 0.0 } else { *sum } + weight as f32 * value;
            }
            is_first = false;
        }
    }
    let length = lines[0].len();
    let lines = [&lines[0][..], &lines[1][..length], &lines[2][..length], &lines[3][..length]];
    for (bends, depths) in bends.iter_mut().zip(depths.iter()) {
        let mut both = [Tile::ZERO; 2];
        for (depth, &(before, share)) in depths.iter().enumerate() {
            assert!(before < length && before + 1 < length);
            for (row, line) in lines.iter().enumerate() {
                for (part, tile) in both.iter_mut().enumerate() {
                    let (above, below) = (line[before][part], line[before + 1][part]);
                    tile.0[SIDE * row + depth] = above + (below - above) * share;
                }
            }
        }
        *bends = both;
    }
}
