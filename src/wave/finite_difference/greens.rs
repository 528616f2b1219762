//! Green's vectors by firing each station in turn, with a receiver at every node around the image.
//!
//! Recording at those nodes, and interpolating at every image point, can each take many times as long
//! as the steps do. Small trials on this machine tell how long.

use std::hint::black_box;
use std::sync::Arc;

use ndarray::{Array1, Axis};

use super::forecast::Corner;
use super::{FiniteDifference, Settings, SteppedModeller};
use crate::error::Result;
use crate::experiment::{Grid, Point, Shot, Space, TimeAxis, Transducers};
use crate::signal::{Vector, Wavelet, single, spectra_at};
use crate::wave::greens::{Greens, GreensCost, GreensTable, Wanted};
use crate::wave::stopwatch::{once, timed};
use crate::wave::{Alone, Deal, Demand, Modeller};

/// Waves that arrive later than this many times the slowest straight path are left out.
const PATIENCE: f64 = 1.5;

/// A trial has at most so many samples in a trace, image points, frequencies and stations.
const SAMPLES: usize = 200;
const POINTS: usize = 101;
const FREQUENCIES: usize = 32;
const STATIONS: usize = 128;

pub struct SteppedGreens<'a> {
    solver: FiniteDifference,
    wanted: Wanted<'a>,
    lattice: Grid,
    time: TimeAxis,
}

impl<'a> SteppedGreens<'a> {
    pub fn new(mut solver: FiniteDifference, wanted: Wanted<'a>) -> Self {
        let Wanted { stations, frequencies, regions } = wanted;
        solver.transducers = Transducers::default();
        // The data's own pulse may be too weak at some of the frequencies to divide by.
        solver.wavelet = Wavelet::ricker(frequencies[frequencies.len() - 1] / 1.5, 0.0);
        let lattice = GreensTable::lattice(&solver.grid, regions);
        let (pulse, interval) =
            (solver.wavelet.support(), 0.45 / solver.wavelet.band_above(1e-4).high);
        let farthest = lattice.distances_from_all(stations.iter().copied()).end;
        let seconds = PATIENCE * farthest / solver.speeds.slowest + 2.0 * (pulse.end - pulse.start);
        let time =
            TimeAxis { start: pulse.start, interval, samples: (seconds / interval) as usize + 2 };
        Self { solver, wanted, lattice, time }
    }

    pub fn solve(self, deal: Deal) -> Result<GreensTable> {
        let Self { solver, wanted: Wanted { stations, frequencies, .. }, lattice, time } = self;
        let pulse: Array1<_> = frequencies.iter().map(|&f| solver.wavelet.spectrum(f)).collect();
        let (pulse, receivers) = (pulse.insert_axis(Axis(1)), nodes(&lattice));
        let mut modeller = SteppedModeller::new(solver, time);
        let fields = deal(stations.len(), &mut |station, team| {
            let shot = Shot { source: stations[station], receivers: receivers.clone() };
            let field = spectra_at(&modeller.record(&shot, team)?, &time, frequencies) / &pulse;
            Ok(field.iter().map(|&g| single(g)).flat_map(|g| [g.re, g.im]).collect())
        })?;
        drop(modeller);
        let mut table = GreensTable::zeros(lattice, frequencies.len(), stations.len());
        for station in 0..stations.len() {
            table.set(station, &fields(station)?);
        }
        Ok(table)
    }

    /// Of `count` stations, and the solver's time axis.
    pub fn demand(&self, count: usize, members: usize) -> (Demand, Option<TimeAxis>) {
        let Self { ref solver, wanted: Wanted { stations, frequencies, .. }, lattice, time } =
            *self;
        let (field, count) = ((lattice.nodes() * frequencies.len()) as u64, count as u64);
        let modeller = SteppedModeller::new(solver.clone(), time);
        let shot = Shot { source: stations[stations.len() / 2], receivers: nodes(&lattice) };
        let one = modeller.demand(&shot, members);
        let all = Demand { updates: one.updates * count, ..one };
        (all.plus_memory(field * (48 + 8 * count)), modeller.stepping())
    }

    /// Of `count` stations. `point` gives each of the regions' points by number.
    pub fn cost(self, count: usize, point: impl Fn(usize) -> Point) -> Result<GreensCost> {
        let stations = self.wanted.stations;
        let shot = Shot { source: stations[stations.len() / 2], receivers: [].into() };
        let stepping =
            self.demand(count, 1).0.updates as f64 * Corner::new(&self.solver, &shot)?.an_update;
        let reading = self.seconds_to_read(count, point);
        Ok(GreensCost { making: stepping + count as f64 * self.seconds_to_record()?, reading })
    }

    /// To record one station's field at every node, and transform it.
    fn seconds_to_record(self) -> Result<f64> {
        let Self { solver, wanted, lattice, time } = self;
        let side = if solver.grid.space == Space::Plane { 32 } else { 12 };
        let grid = Grid { shape: solver.grid.shape.map(|nodes| nodes.min(side)), ..solver.grid };
        let corner = FiniteDifference {
            grid,
            speeds: solver.medium.speeds(&grid)?,
            settings: Settings { absorbing_cells: 4, ..solver.settings },
            ..solver.clone()
        };
        let brief = TimeAxis { samples: time.samples.min(SAMPLES), ..time };
        let mut trial = SteppedModeller::new(corner, brief);
        let shot = Shot { source: grid.middle(), receivers: nodes(&grid) };

        let transformed = |gather| spectra_at(&gather, &brief, wanted.frequencies);
        let (outcome, spent) = timed(|| trial.record(&shot, &Alone).map(transformed));
        outcome?;
        let steps = |modeller: &SteppedModeller| modeller.stepping().map_or(1, |axis| axis.samples);
        let whole = lattice.nodes() * steps(&SteppedModeller::new(solver, time));
        Ok(spent * whole as f64 / (grid.nodes() * steps(&trial)) as f64)
    }

    /// To read the vectors of `count` stations at every `point` once.
    fn seconds_to_read(&self, count: usize, point: impl Fn(usize) -> Point) -> f64 {
        let (grid, all) = (&self.solver.grid, self.wanted.frequencies.len());
        let lattice = GreensTable::lattice(grid, &[Grid { shape: [1; 3], ..*grid }]);
        let (frequencies, tried) = (all.min(FREQUENCIES), count.min(STATIONS));
        let table = GreensTable::zeros(lattice, frequencies, tried);
        let mut vectors = vec![Vector::zeros(tried); frequencies];
        // A point on a node costs far less, so each keeps its place within its cell.
        let in_first_cell = |at: Point| {
            [0, 1, 2].map(|axis| {
                grid.coordinate(axis, 0)
                    + grid.cells_to(axis, at.coordinates()[axis]).fract() * grid.spacing
            })
        };
        let points: usize = self.wanted.regions.iter().map(Grid::nodes).sum();
        let spent = once(|| {
            for number in 0..POINTS {
                // Squares, since an even stride could keep to one row of the image.
                let at = point(number * number * 7919 % points);
                table.at(in_first_cell(at).into(), &mut vectors);
                black_box(&vectors);
            }
        });
        let whole = points as f64 * (all * count) as f64;
        spent * whole / (POINTS * frequencies * tried) as f64
    }
}

fn nodes(grid: &Grid) -> Arc<[Point]> {
    ndarray::indices(grid.shape).into_iter().map(|node| grid.point(node.into())).collect()
}
