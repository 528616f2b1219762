//! Both fields at a tile of image points, frame by frame, for a condition that needs their histories.

use std::ops::Range;

use multiversion::multiversion;
use ndarray::ArrayView2;
use rayon::prelude::*;

use super::Exact;
use super::tables::{Distances, FieldTable};
use crate::experiment::{Grid, Point, TimeAxis};
use crate::signal::{Band, Resampler, Synthesiser};
use crate::wave::fields::{incident_spectrum, store_tiles};
use crate::wave::rays::{Place, RayTables};
use crate::wave::{Condition, Extent, Histories, Tile};

/// So many traces are tabulated at a time, where it takes less memory to keep each point's history
/// between them.
const TABLES_AT_ONCE: usize = 128;

/// The tables, or the means of making them, for both fields.
pub struct HistoryTables {
    solver: Exact,
    frames: TimeAxis,
    extent: Extent,
    distances: Distances,
    incident: FieldTable,
    /// The time from the pulse's clock to its strongest sample.
    pulse_peak: f64,
    adjoint_time: TimeAxis,
    adjoint_filters: Vec<Resampler>,
}

/// For each tile of a row, the field of the receivers so far.
pub type Carried = Vec<Vec<Tile>>;

/// A condition, and the data for it of some of a shot's receivers.
pub struct Pass<'a> {
    pub condition: &'a dyn Condition,
    pub rays: Option<&'a RayTables>,
    pub source: Point,
    pub receivers: &'a [Point],
    pub tables: Vec<FieldTable>,
    pub is_last: bool,
    pub scale: f64,
}

impl HistoryTables {
    /// The fields are scaled so that their product, summed over frames, is in units of `unit`.
    pub fn new(
        solver: &Exact,
        (band, extent): (Band, Extent),
        record: TimeAxis,
        frames: TimeAxis,
        range: &Range<f64>,
        unit: f64,
    ) -> Self {
        let (pulse, distances) =
            (solver.wavelet.support(), Distances::covering(solver.space, range));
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
            solver: solver.clone(),
            frames,
            extent,
            incident: FieldTable::new(incident_time, rescaled),
            pulse_peak: incident_time.time(strongest),
            adjoint_time,
            adjoint_filters: distances.nodes.iter().map(filter).collect(),
            distances,
        }
    }

    pub fn tabulate(&self, gather: ArrayView2<f32>, factor: f32) -> Vec<FieldTable> {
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

    /// The frames wanted at some points, and where the incident pulse peaks in them.
    fn window(&self, source: Point, points: &Points) -> (Range<usize>, Tile) {
        let Extent::AroundArrival(seconds) = self.extent else {
            return (0..self.frames.samples, Tile::ZERO);
        };
        let arrival = |distance: f64| {
            (self.pulse_peak + distance / self.solver.velocity - self.frames.start)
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
    pub fn batch(&self, grids: &[Grid], receivers: usize, members: usize) -> (usize, usize) {
        let histories = |grid: &Grid| {
            // The arrivals at a tile's points differ by no more than a wave takes along it.
            let along = Tile::POINTS as f64 * grid.spacing / self.solver.velocity;
            let frames = match self.extent {
                Extent::AroundArrival(seconds) => {
                    (2.0 * seconds + along) / self.frames.interval + 1.0
                }
                Extent::WholeRecord => f64::MAX,
            };
            let frames = (frames as usize).min(self.frames.samples).next_multiple_of(Tile::POINTS);
            let tiles = grid.shape[0] * grid.shape[1] * grid.shape[2].div_ceil(Tile::POINTS);
            tiles.div_ceil(members) * frames * size_of::<Tile>()
        };
        let table = FieldTable::bytes(&self.adjoint_time, &self.distances);
        let batched = TABLES_AT_ONCE * table + grids.iter().map(histories).sum::<usize>();
        match receivers {
            all if all * table < 2 * batched => (all.max(1), all * table),
            _ => (TABLES_AT_ONCE, batched),
        }
    }

    /// The most that the histories of a shot with so many `receivers` take, for one of the `members`.
    pub fn bytes(&self, grids: &[Grid], receivers: usize, members: usize) -> usize {
        // Each filter has its transforms' tables, and each thread their buffers.
        let copies = self.adjoint_filters.len() + rayon::current_num_threads().min(receivers);
        self.batch(grids, receivers, members).1
            + copies * 4 * size_of::<f32>() * self.adjoint_time.samples
    }

    /// Adds some receivers' fields along one row of the image, and after the last applies the condition.
    pub fn add_row(
        &self,
        pass: &Pass,
        (grid_number, grid): (usize, &Grid),
        row: usize,
        maps: &mut [&mut [f32]],
        carried: &mut Carried,
    ) {
        let (mut scratch, mut results) = (Vec::new(), vec![Tile::ZERO; pass.condition.maps()]);
        for (tile, top) in (0..grid.shape[2]).step_by(Tile::POINTS).enumerate() {
            let place = |z: usize| grid.point_in_row(row, top + z);
            let bent = pass.rays.map(|rays| (rays, std::array::from_fn(|z| rays.place(place(z)))));
            let below = Tile(std::array::from_fn(|z| (z as f64 * grid.spacing) as f32));
            let points = Points { top: place(0), below, bent };
            let (frames, arrival) = self.window(pass.source, &points);
            if frames.is_empty() {
                continue;
            }
            let start = self.frames.time(frames.start);
            let time = TimeAxis { start, samples: frames.len(), ..self.frames };
            let add = |stations: (&[Point], &[FieldTable]), direction: f64, sums: Vec<Tile>| {
                add_histories(
                    &self.solver,
                    &self.distances,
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
                add((&[pass.source], std::slice::from_ref(&self.incident)), -1.0, Vec::new());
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
