//! One shot's two fields at the image points, a tile at a time, along straight paths or along rays.

use std::ops::Range;

use multiversion::multiversion;
use ndarray::{ArrayView2, Axis};
use rayon::prelude::*;

use super::Exact;
use super::delay_and_sum::{DelayAndSum, ROWS_AT_ONCE, Summation};
use super::tables::{Distances, FieldTable};
use super::weighted_sums::{Batch, WeightedSums};
use crate::error::{Error, Result};
use crate::experiment::{Gather, Grid, Point, Shot, Spread, Survey, TimeAxis, Top};
use crate::signal::{Resampler, Synthesiser};
use crate::wave::fields::{
    Part, incident_limit, incident_spectrum, normalising_factor, store_tiles,
};
use crate::wave::rays::{Place, RayTables, Rays};
use crate::wave::{
    Clock, Condition, Deal, Demand, Extent, Frames, Histories, Migrator, Scope, ShotMaps, Team,
    Tile,
};

/// Image points nearer to a station than this many wavelengths count as this far away.
const NEAREST: f64 = 0.125;

/// Whether the job is stopping is asked after about this many paths.
const PATHS_AT_ONCE: usize = 1 << 23;

/// So many traces are filtered at a time for the standard image, and so many are tabulated at a
/// time for the fields, where it takes less memory to keep each point's history between them.
const TRACES_AT_ONCE: usize = 4096;
const TABLES_AT_ONCE: usize = 128;
/// The same for weighted sums. These tables stay in the cache.
const SUMMED_AT_ONCE: usize = 16;

pub struct KirchhoffMigrator {
    solver: Exact,
    pub(super) scope: Scope,
    record: TimeAxis,
    frames: TimeAxis,
    pub(super) standard: DelayAndSum,
    /// Only if the method wants histories.
    pub(super) fields: Option<Fields>,
    /// In place of those, if the method can do with these.
    sums: Option<WeightedSums>,
    /// Only if the medium varies.
    pub(super) rays: Option<RayTables>,
}

/// The tables, or the means of making them, for both fields.
pub struct Fields {
    distances: Distances,
    incident: FieldTable,
    /// The time from the pulse's clock to its strongest sample.
    pulse_peak: f64,
    adjoint_time: TimeAxis,
    adjoint_filters: Vec<Resampler>,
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
        let fields = scope.extent.map(|_| {
            Fields::new(&solver, &scope, survey.time, &frames, &distances, standard.scale())
        });
        Self { solver, scope, record: survey.time, frames, standard, fields, sums: None, rays }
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

    /// The frames wanted at some points, and where the incident pulse peaks in them.
    fn stretch(&self, fields: &Fields, source: Point, points: &Points) -> (Range<usize>, Tile) {
        let Some(Extent::AroundArrival(seconds)) = self.scope.extent else {
            return (0..self.frames.samples, Tile::ZERO);
        };
        let arrival = |distance: f64| {
            (fields.pulse_peak + distance / self.solver.velocity - self.frames.start)
                / self.frames.interval
        };
        let mut arrivals = [0; Tile::POINTS];
        for (slot, distance) in arrivals.iter_mut().zip(points.from(source)[0].0) {
            *slot = arrival(distance.into()).round() as usize;
        }
        let (around, samples) = ((seconds / self.frames.interval) as usize, self.frames.samples);
        let first = arrivals.iter().map(|at| at.saturating_sub(around)).fold(samples, usize::min);
        let end = arrivals.iter().map(|at| at.saturating_add(around + 1)).fold(first, usize::max);
        (first..end.min(samples), Tile(arrivals.map(|arrival| (arrival - first) as f32)))
    }

    /// How many of a shot's traces to tabulate at a time, and the bytes that the fields then take.
    fn batch(&self, fields: &Fields, shot: &Shot, members: usize) -> (usize, usize) {
        let histories = |grid: &Grid| {
            // The arrivals at a tile's points differ by no more than a wave takes along it.
            let along = Tile::POINTS as f64 * grid.spacing / self.solver.velocity;
            let frames = match self.scope.extent {
                Some(Extent::AroundArrival(seconds)) => {
                    (2.0 * seconds + along) / self.frames.interval + 1.0
                }
                _ => f64::MAX,
            };
            let frames = (frames as usize).min(self.frames.samples).next_multiple_of(Tile::POINTS);
            let tiles = grid.shape[0] * grid.shape[1] * grid.shape[2].div_ceil(Tile::POINTS);
            tiles.div_ceil(members) * frames * size_of::<Tile>()
        };
        let table = FieldTable::bytes(&fields.adjoint_time, &fields.distances);
        let batched =
            TABLES_AT_ONCE * table + self.scope.grids.iter().map(histories).sum::<usize>();
        match shot.receivers.len() {
            all if all * table < 2 * batched => (all.max(1), all * table),
            _ => (TABLES_AT_ONCE, batched),
        }
    }

    /// As [`Self::batch`], for weighted sums.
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
                let carried = carried[first..end].par_chunks_mut(ROWS_AT_ONCE);
                let chunks = rows[first..end].par_chunks_mut(ROWS_AT_ONCE).zip(carried);
                chunks.enumerate().for_each(|(chunk, (rows, carried))| {
                    work(number, first_row + first + chunk * ROWS_AT_ONCE, rows, carried)
                });
            }
        }
        Ok(())
    }

    /// Adds some receivers' fields along one row of the image, and after the last applies the condition.
    fn apply(
        &self,
        pass: &Pass,
        grid_number: usize,
        row: usize,
        maps: &mut [&mut [f32]],
        carried: &mut Carried,
    ) {
        let (grid, fields) = (&self.scope.grids[grid_number], pass.fields);
        let (mut scratch, mut results) = (Vec::new(), vec![Tile::ZERO; pass.condition.maps()]);
        for (tile, top) in (0..grid.shape[2]).step_by(Tile::POINTS).enumerate() {
            let place = |z: usize| grid.point_in_row(row, top + z);
            let bent = self
                .rays
                .as_ref()
                .map(|rays| (rays, std::array::from_fn(|z| rays.place(place(z)))));
            let below = Tile(std::array::from_fn(|z| (z as f64 * grid.spacing) as f32));
            let points = Points { top: place(0), below, bent };
            let (frames, arrival) = self.stretch(fields, pass.source, &points);
            if frames.is_empty() {
                continue;
            }
            let start = self.frames.time(frames.start);
            let time = TimeAxis { start, samples: frames.len(), ..self.frames };
            let add = |stations: (&[Point], &[FieldTable]), direction: f64, sums: Vec<Tile>| {
                add_histories(
                    &self.solver,
                    &fields.distances,
                    stations,
                    &points,
                    &time,
                    direction,
                    sums,
                )
            };
            let earlier = carried.get_mut(tile).map(std::mem::take).unwrap_or_default();
            let adjoint = add((pass.receivers, &pass.tables), 1.0, earlier);
            if !pass.is_last {
                carried.resize(carried.len().max(tile + 1), Vec::new());
                carried[tile] = adjoint;
                continue;
            }
            let incident =
                add((&[pass.source], std::slice::from_ref(&fields.incident)), -1.0, Vec::new());
            let [incident, adjoint] =
                &[incident, adjoint].map(|sums| by_frame(&sums, time.samples));
            let histories = Histories {
                incident,
                adjoint,
                arrival,
                scale: pass.scale,
                grid: grid_number,
                first_point: row * grid.shape[2] + top,
            };
            pass.condition.apply(&histories, &mut scratch, &mut results);
            store_tiles(maps, tile, &results);
        }
    }
}

/// A tile of image points.
struct Points<'a> {
    top: Point,
    /// How far each is under that.
    below: Tile,
    bent: Option<(&'a RayTables, [Place; Tile::POINTS])>,
}

impl Points<'_> {
    /// For each, the distance that a wave from a station seems to have come, and a factor on it.
    #[inline(always)]
    fn from(&self, station: Point) -> [Tile; 2] {
        let away = self.top - station;
        let depths = self.below + away.z as f32;
        let straight =
            (depths * depths + (away.x * away.x + away.y * away.y) as f32).map(f32::sqrt);
        let mut bends = [Tile::splat(1.0); 2];
        if let Some((rays, places)) = &self.bent {
            let table = rays.of(station);
            for (point, place) in places.iter().enumerate() {
                let [stretch, gain] = table.at(place);
                (bends[0].0[point], bends[1].0[point]) = (stretch as f32, gain as f32);
            }
        }
        [straight * bends[0], bends[1]]
    }
}

/// For each tile of a row, the field of the receivers so far.
type Carried = Vec<Vec<Tile>>;

/// A condition, and the data for it of some of a shot's receivers.
struct Pass<'a> {
    fields: &'a Fields,
    condition: &'a dyn Condition,
    source: Point,
    receivers: &'a [Point],
    tables: Vec<FieldTable>,
    is_last: bool,
    scale: f64,
}

/// Adds the field of some stations at a tile of points to any sums, which hold one point's frames after
/// another's. It lags their signals if `direction` is -1, and leads them if it is 1.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn add_histories(
    solver: &Exact,
    distances: &Distances,
    stations: (&[Point], &[FieldTable]),
    points: &Points,
    time: &TimeAxis,
    direction: f64,
    mut by_point: Vec<Tile>,
) -> Vec<Tile> {
    let (length, slowness) = (time.samples.div_ceil(Tile::POINTS), direction / solver.velocity);
    by_point.resize(Tile::POINTS * length, Tile::ZERO);
    for (station, table) in stations.0.iter().zip(stations.1) {
        for (image, sign) in solver.top.images(*station) {
            let [lengths, gains] = points.from(image);
            table.add(
                distances,
                [lengths, gains * sign as f32],
                [time.start, slowness],
                &mut by_point,
            );
        }
    }
    by_point
}

fn by_frame(by_point: &[Tile], frames: usize) -> Vec<Tile> {
    let length = frames.div_ceil(Tile::POINTS);
    let mut all = vec![Tile::ZERO; frames];
    for (point, own) in by_point.chunks(length).enumerate() {
        for (frame, &value) in all.iter_mut().zip(bytemuck::cast_slice::<Tile, f32>(own)) {
            frame.0[point] = value;
        }
    }
    all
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

impl Fields {
    /// The fields are scaled so that their product, summed over frames, is in units of `unit`.
    fn new(
        solver: &Exact,
        scope: &Scope,
        record: TimeAxis,
        frames: &TimeAxis,
        range: &Range<f64>,
        unit: f64,
    ) -> Self {
        let (band, pulse, distances) =
            (scope.band, solver.wavelet.support(), Distances::covering(solver.space, range));
        let length = pulse.end - pulse.start;
        let incident_time =
            FieldTable::axis(pulse.start - length..pulse.end + 2.0 * length, frames.interval);
        let synthesiser = Synthesiser::new(incident_time, 8.0 * length, 2.0 * band.high);
        let incident = |&distance: &f64| {
            synthesiser.normalised(|f| {
                incident_spectrum(&solver.wavelet, &band, f) * distances.filter(solver, distance, f)
            })
        };
        let pulses: Vec<_> = distances.nodes.iter().map(incident).collect();
        let (farthest, peak) = &pulses[pulses.len() - 1];
        let strongest = (0..farthest.len())
            .max_by(|&a, &b| farthest[a].abs().total_cmp(&farthest[b].abs()))
            .unwrap_or(0);
        let rescaled = pulses
            .iter()
            .map(|(values, own)| values.iter().map(|value| value * (own / peak) as f32).collect());

        let span = record.start - band.ringing()..record.end() + band.ringing();
        let adjoint_time = FieldTable::axis(span.clone(), frames.interval);
        let filter = |&distance: &f64| {
            let output = Synthesiser::new(adjoint_time, span.end - span.start, band.cutoff());
            let back = |f| distances.filter(solver, distance, f).conj() * band.gain(f);
            Resampler::new(record, output, |f| (f, back(f) * peak * frames.interval / unit))
        };
        Self {
            incident: FieldTable::new(incident_time, rescaled),
            pulse_peak: incident_time.time(strongest),
            adjoint_time,
            adjoint_filters: distances.nodes.iter().map(filter).collect(),
            distances,
        }
    }

    fn tabulate(&self, gather: ArrayView2<f32>, factor: f32) -> Vec<FieldTable> {
        let table = |receiver: usize| {
            let trace = gather.row(receiver).to_vec();
            let filtered = |filter: &Resampler| {
                let mut values = vec![0.0; self.adjoint_time.samples];
                filter.apply(&trace, factor, &mut values);
                values
            };
            FieldTable::new(self.adjoint_time, self.adjoint_filters.iter().map(filtered))
        };
        (0..gather.nrows()).into_par_iter().map(table).collect()
    }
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
        if let Some((fields, condition)) = self.fields.as_ref().zip(condition) {
            let (size, _) = self.batch(fields, shot, team.members());
            for (batch, (receivers, traces)) in batches(size).enumerate() {
                let tables = fields.tabulate(traces, factor);
                let is_last = (batch + 1) * size >= shot.receivers.len();
                let pass = Pass { fields, condition, source, receivers, tables, is_last, scale };
                self.each_rows(&mut parts, receivers.len(), team, |grid, first, rows, carried| {
                    for (row, (maps, carried)) in (first..).zip(rows.iter_mut().zip(carried)) {
                        self.apply(&pass, grid, row, &mut maps[1..], carried);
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
            self.fields.take_if(|_| self.sums.is_some());
        }
        self.sums.is_some()
    }

    fn demand(&self, shot: &Shot, maps: usize, members: usize) -> Demand {
        let points: usize =
            self.scope.grids.iter().map(|grid| grid.nodes().div_ceil(members)).sum();
        let traces = shot.receivers.len().min(TRACES_AT_ONCE) * self.standard.bytes_a_trace();
        let fields = self.fields.as_ref().map_or(0, |fields| {
            // Each filter has its transforms' tables, and each thread their buffers.
            let copies = fields.adjoint_filters.len()
                + rayon::current_num_threads().min(shot.receivers.len());
            self.batch(fields, shot, members).1
                + copies * 4 * size_of::<f32>() * fields.adjoint_time.samples
        });
        let sums = self.sums.as_ref().map(|sums| self.batch_of_sums(sums, shot, members).1);
        let bytes = points * (1 + maps) * size_of::<f32>() + sums.unwrap_or(traces.max(fields));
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
