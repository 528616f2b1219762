//! Kirchhoff migration of one shot, along straight paths or along rays: its passes over the image.

use std::ops::Range;

use ndarray::Axis;
use rayon::prelude::*;

use super::Exact;
use super::delay_and_sum::{DelayAndSum, ROWS_AT_ONCE, Summation};
use super::histories::{Carried, HistoryTables, Pass};
use super::weighted_sums::{Batch, MOST_STRIPS, WeightedSums};
use crate::error::{Error, Result};
use crate::experiment::{Gather, Grid, Point, Shot, Spread, Survey, TimeAxis, Top};
use crate::wave::fields::{Part, incident_limit, normalising_factor};
use crate::wave::rays::{RayTables, Rays};
use crate::wave::{
    Clock, Condition, Deal, Demand, Extent, Frames, Migrator, Scope, ShotMaps, Team,
};

/// Image points nearer to a station than this many wavelengths count as this far away.
const NEAREST: f64 = 0.125;

/// Whether the job is stopping is asked after about this many paths.
const PATHS_AT_ONCE: usize = 1 << 23;

/// So many traces are filtered at a time for the standard image.
const TRACES_AT_ONCE: usize = 4096;
/// The same for weighted sums. These tables stay in the cache.
const SUMMED_AT_ONCE: usize = 16;

pub struct KirchhoffMigrator {
    solver: Exact,
    pub(super) scope: Scope,
    record: TimeAxis,
    frames: TimeAxis,
    pub(super) standard: DelayAndSum,
    /// Only if the method wants histories.
    pub(super) histories: Option<HistoryTables>,
    /// In place of those, if the method can do with these.
    sums: Option<WeightedSums>,
    /// Only if the medium varies.
    pub(super) rays: Option<RayTables>,
}

impl KirchhoffMigrator {
    /// With `rays`, the solver has their slowest velocity. A `summation` makes the first map its
    /// own image, and not the standard one.
    pub fn new(
        solver: Exact,
        rays: Option<Rays>,
        survey: &Survey,
        scope: Scope,
        summation: Option<Summation>,
    ) -> Self {
        let (band, pulse) = (scope.band, solver.wavelet.support());
        let interval = 1.0 / (incident_limit(&solver.wavelet, &band) + band.cutoff());
        let start = pulse.start - 1.0 / band.high;
        let samples = ((survey.time.end() - start).max(0.0) / interval) as usize + 2;
        let frames = TimeAxis { start, interval, samples };
        let stretches = rays.as_ref().map_or([1.0; 2], Rays::stretches);
        let distances = distances(&solver, survey, &scope.grids[0], stretches);
        let standard = DelayAndSum::new(&solver, survey.time, band, &distances, summation);
        let rays = rays.map(|rays| {
            let corners = scope.grids.iter().flat_map(Grid::ends);
            let read_at: Vec<_> = corners.chain(standard.via.iter().copied()).collect();
            RayTables::new(rays, stations(survey), &read_at)
        });
        let histories = scope.extent.map(|extent| {
            HistoryTables::new(
                &solver,
                (band, extent),
                survey.time,
                frames,
                &distances,
                standard.scale(),
            )
        });
        Self { solver, scope, record: survey.time, frames, standard, histories, sums: None, rays }
    }

    /// The planes of a grid that one member makes.
    pub(super) fn planes(
        &self,
        shot: &Shot,
        grid: &Grid,
        member: usize,
        members: usize,
    ) -> Range<usize> {
        let xs = shot.receivers.iter().chain([&shot.source]).map(|station| station.x);
        let aperture = self.scope.aperture.unwrap_or(f64::INFINITY);
        let (west, east) = (xs.clone().fold(f64::MAX, f64::min), xs.fold(f64::MIN, f64::max));
        let first = grid.cells_to(0, west - aperture).ceil() as usize;
        let end = ((grid.cells_to(0, east + aperture) + 1.0) as usize).min(grid.shape[0]);
        let (first, count) = (first.min(end), end.saturating_sub(first));
        first + count * member / members..first + count * (member + 1) / members
    }

    /// How many of a shot's traces to tabulate at a time, and the bytes that the sums then take.
    fn batch_of_sums(&self, sums: &WeightedSums, shot: &Shot, members: usize) -> (usize, usize) {
        let points = self.scope.grids.iter().map(|grid| grid.nodes().div_ceil(members));
        let size = SUMMED_AT_ONCE.max(rayon::current_num_threads().next_power_of_two());
        let batched = size * sums.bytes_a_trace() + points.sum::<usize>() * sums.bytes_a_point();
        match shot.receivers.len() {
            all if all * sums.bytes_a_trace() < batched => (all.max(1), all * sums.bytes_a_trace()),
            _ => (size, batched),
        }
    }

    /// Gives `work` a grid's number and some of its rows, after the number of the first, until it
    /// has had all of the `parts`. Each point has so many `paths` to follow.
    fn each_rows(
        &self,
        parts: &mut [(Part, Vec<Carried>)],
        paths: usize,
        team: &dyn Team,
        work: impl Fn(usize, usize, &mut [Vec<&mut [f32]>], &mut [Carried]) + Sync,
    ) -> Result<()> {
        for (number, (grid, (part, carried))) in self.scope.grids.iter().zip(parts).enumerate() {
            let first_row = part.points.0[0].start * grid.shape[1];
            let mut rows = part.rows(grid.shape[2]);
            // Every member must ask about stopping equally often.
            let batches = (grid.nodes() * paths)
                .div_ceil(PATHS_AT_ONCE * team.members() * rayon::current_num_threads());
            for batch in 0..batches {
                if team.interrupted() {
                    return Err(Error::abandoned_shot());
                }
                let [first, end] = [batch, batch + 1].map(|batch| batch * rows.len() / batches);
                // Each thread must still get several turns.
                let spare = (end - first) / (4 * ROWS_AT_ONCE * rayon::current_num_threads());
                let strips = if self.sums.is_some() { spare.clamp(1, MOST_STRIPS) } else { 1 };
                let at_once = strips * ROWS_AT_ONCE;
                let carried = carried[first..end].par_chunks_mut(at_once);
                let chunks = rows[first..end].par_chunks_mut(at_once).zip(carried);
                chunks.enumerate().for_each(|(chunk, (rows, carried))| {
                    work(number, first_row + first + chunk * at_once, rows, carried)
                });
            }
        }
        Ok(())
    }
}

fn stations(survey: &Survey) -> impl Iterator<Item = Point> {
    survey.receivers().chain(survey.shots.iter().map(|shot| shot.source))
}

/// From the least to the greatest distance between a station, or its image, and the region, each
/// times its one of `stretches`.
fn distances(solver: &Exact, survey: &Survey, region: &Grid, stretches: [f64; 2]) -> Range<f64> {
    let images = stations(survey).flat_map(|station| solver.top.images(station));
    let straight = region.distances_from_all(images.map(|(image, _)| image));
    let floor = NEAREST * solver.velocity / solver.wavelet.peak_frequency();
    let nearest = (straight.start * stretches[0]).max(floor);
    nearest..(straight.end * stretches[1]).max(nearest)
}

impl Migrator for KirchhoffMigrator {
    fn frames(&self) -> Frames {
        Frames { interval: self.frames.interval, most: self.frames.samples, clock: Clock::Plain }
    }

    fn migrate(
        &mut self,
        shot: &Shot,
        gather: &Gather,
        condition: Option<&dyn Condition>,
        _: u64,
        team: &dyn Team,
    ) -> Result<ShotMaps> {
        if let Some(rays) = &mut self.rays {
            let mut wanted = rays.with_images(shot.receivers.iter().chain([&shot.source]));
            wanted.extend(self.standard.via.iter());
            rays.hold_only(&wanted, team)?;
        }
        let factor = normalising_factor(gather);
        let (source, scale) = (shot.source, self.standard.scale() / f64::from(factor));
        let part = |grid: &Grid| {
            let planes = self.planes(shot, grid, team.member(), team.members());
            let maps = 1 + condition.map_or(0, Condition::maps);
            let part = Part::zeros(grid, [planes.clone(), 0..grid.shape[1]], maps);
            (part, vec![Carried::new(); planes.len() * grid.shape[1]])
        };
        let mut parts = Vec::from_iter(self.scope.grids.iter().map(part));
        let batches =
            |size| shot.receivers.chunks(size).zip(gather.axis_chunks_iter(Axis(0), size));
        if let Some(sums) = &self.sums {
            let (size, _) = self.batch_of_sums(sums, shot, team.members());
            for (number, (receivers, traces)) in batches(size).enumerate() {
                let tables = sums.tabulate(&self.standard, traces, factor);
                let is_last = (number + 1) * size >= shot.receivers.len();
                let (batch, paths) = (
                    Batch { source, receivers, tables, is_last },
                    (&self.standard, self.rays.as_ref()),
                );
                // Every batch counts as full, so that it groups the rows as the last did.
                self.each_rows(&mut parts, size, team, |grid, first_row, rows, carried| {
                    let (place, carried) = ((&self.scope.grids[grid], first_row), &mut carried[0]);
                    carried.resize(1, Vec::new());
                    sums.sum(paths, &batch, place, rows, &mut carried[0]);
                })?;
            }
        } else {
            for (receivers, traces) in batches(TRACES_AT_ONCE) {
                let (traces, rays) = (self.standard.tabulate(traces, factor), self.rays.as_ref());
                self.each_rows(&mut parts, receivers.len(), team, |grid, first_row, rows, _| {
                    let grid = &self.scope.grids[grid];
                    self.standard.sum((source, receivers, &traces), rays, grid, first_row, rows);
                })?;
            }
        }
        if let Some((histories, condition)) = self.histories.as_ref().zip(condition) {
            let (grids, rays) = (&self.scope.grids, self.rays.as_ref());
            let (size, _) = histories.batch(grids, shot.receivers.len(), team.members());
            for (batch, (receivers, traces)) in batches(size).enumerate() {
                let tables = histories.tabulate(traces, factor);
                let is_last = (batch + 1) * size >= shot.receivers.len();
                let pass = Pass { condition, rays, source, receivers, tables, is_last, scale };
                self.each_rows(&mut parts, receivers.len(), team, |grid, first, rows, carried| {
                    for (row, (maps, carried)) in (first..).zip(rows.iter_mut().zip(carried)) {
                        histories.add_row(
                            &pass,
                            (grid, &grids[grid]),
                            row,
                            &mut maps[1..],
                            carried,
                        );
                    }
                })?;
            }
        }
        Ok(ShotMaps { scale, parts: parts.into_iter().map(|(part, _)| part).collect() })
    }

    fn condense(&mut self, condition: &dyn Condition) -> bool {
        // A trace's table of sums has hundreds of rows, so fewer points gain nothing by it.
        const FEWEST_POINTS: usize = 256;
        if let (Some(Extent::AroundArrival(seconds)), Top::Absorbing) =
            (self.scope.extent, self.solver.top)
            && self.scope.grids.iter().map(Grid::nodes).sum::<usize>() >= FEWEST_POINTS
        {
            let (paths, traces) = ((&self.solver, &self.standard), (self.record, self.scope.band));
            self.sums = WeightedSums::new(paths, traces, seconds, condition);
            self.histories.take_if(|_| self.sums.is_some());
        }
        self.sums.is_some()
    }

    fn demand(&self, shot: &Shot, maps: usize, members: usize) -> Demand {
        let points: usize =
            self.scope.grids.iter().map(|grid| grid.nodes().div_ceil(members)).sum();
        let traces = shot.receivers.len().min(TRACES_AT_ONCE) * self.standard.bytes_a_trace();
        let histories = self
            .histories
            .as_ref()
            .map_or(0, |it| it.bytes(&self.scope.grids, shot.receivers.len(), members));
        let sums = self.sums.as_ref().map(|sums| self.batch_of_sums(sums, shot, members).1);
        let bytes = points * (1 + maps) * size_of::<f32>() + sums.unwrap_or(traces.max(histories));
        let (stations, via) = (shot.receivers.len() + 1, self.standard.via.len());
        let rays = self.rays.as_ref().map_or(0, |rays| rays.bytes(stations + via));
        Demand::default().plus_memory(bytes as u64 + rays)
    }

    fn seconds(&mut self, survey: &Survey, condition: Option<&dyn Condition>) -> Result<f64> {
        Ok(self.rehearse(survey, condition))
    }

    fn seconds_to_prepare(&self, survey: &Survey) -> f64 {
        let count = || Spread::of(stations(survey)).stations.len() + self.standard.via.len();
        self.rays.as_ref().map_or(0.0, |rays| rays.seconds(count()))
    }

    fn prepare(&mut self, receivers: &[Point], deal: Deal) -> Result<()> {
        self.rays.as_mut().map_or(Ok(()), |rays| rays.fill(receivers, deal))
    }
}
