//! The standard image as a sum of filtered traces at their travel times.
//!
//! This is exact in 3D. In 2D it takes the Green's function to second order in one over the distance
//! at the pulse's peak frequency, which is within 1% from two wavelengths out.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use multiversion::multiversion;
use ndarray::ArrayView2;
use num_complex::Complex64;
use rayon::prelude::*;

use super::Exact;
use super::lookup::{self, Leg, MARGIN, ORDER, SIDE, Sight};
use crate::experiment::{Grid, Point, Space, TimeAxis};
use crate::signal::{Band, Resampler, Synthesiser};
use crate::wave::Tile;
use crate::wave::fields::incident_spectrum;
use crate::wave::rays::{BentRows, RayTables};

/// Samples in the band's shortest period. Straight lines between them are within 1%, and their errors
/// cancel from trace to trace.
const SAMPLES_A_PERIOD: f64 = 12.0;

pub const ROWS_AT_ONCE: usize = SIDE;

/// Paths and a filter in place of the standard image's. Every path has unit weight.
#[derive(Clone, Copy)]
pub struct Summation<'a> {
    /// A path goes from the source by way of one of these, if there are any.
    pub via: &'a [Point],
    /// How many times it crosses from there to the image point, before it goes on to the receiver.
    pub crossings: usize,
    /// On the traces, at each frequency of the band.
    pub filter: &'a dyn Fn(f64) -> Complex64,
}

pub struct DelayAndSum {
    solver: Exact,
    /// Travel times from source to receiver, at which the traces are tabulated.
    pub delays: TimeAxis,
    filter: Resampler,
    /// What the filter was divided by to keep it near 1.
    filter_scale: f64,
    /// Distances count as no less than this.
    nearest: f64,
    /// As [`Sight::advance`].
    pub advance: Option<f32>,
    /// As in a [`Summation`]. The standard image has no such points, and no `crossings`.
    pub via: Vec<Point>,
    crossings: Option<usize>,
}

impl DelayAndSum {
    /// `distances` are those from any station to any image point.
    pub fn new(
        solver: &Exact,
        record: TimeAxis,
        band: Band,
        distances: &Range<f64>,
        summation: Option<Summation>,
    ) -> Self {
        let (pulse, interval) = (solver.wavelet.support(), 1.0 / (SAMPLES_A_PERIOD * band.high));
        let lags =
            record.start - pulse.end - band.ringing()..record.end() - pulse.start + band.ringing();
        let start = lags.start.max(distances.start / solver.velocity);
        let longest = if summation.is_some() { f64::INFINITY } else { 2.0 * distances.end };
        let end = lags.end.min(longest / solver.velocity).max(start);
        let delays = TimeAxis { start, interval, samples: ((end - start) / interval) as usize + 3 };
        // Distances are counted in the way that a wave goes in one sample.
        let unit = solver.velocity * interval;
        let gain = |f: f64| {
            let matched = match summation {
                // Outside the band, the filter may overflow.
                Some(_) if f == 0.0 || band.gain(f) == 0.0 => Complex64::ZERO,
                Some(summation) => (summation.filter)(f),
                None => {
                    incident_spectrum(&solver.wavelet, &band, f).conj()
                        * both_legs(solver, band, interval, f)
                }
            };
            matched * band.gain(f) * sharpening(f, interval)
        };
        let output = Synthesiser::new(delays, lags.end - lags.start, band.cutoff());
        let filter_scale =
            output.bins().map(|(f, _)| gain(f).norm()).fold(f64::MIN_POSITIVE, f64::max);
        let filter = Resampler::new(record, output, |f| (f, gain(f) / filter_scale));
        let wavenumber = TAU * solver.wavelet.peak_frequency() * interval;
        let advance =
            (solver.space == Space::Plane).then_some((0.125 / (wavenumber * wavenumber)) as f32);
        // A point on the way may lie in the image, nearer to it than any station.
        let nearest = if summation.is_some() { unit } else { distances.start };
        let via = summation.map_or(Vec::new(), |it| it.via.to_vec());
        let (solver, crossings) = (solver.clone(), summation.map(|it| it.crossings));
        Self { solver, delays, filter, filter_scale, nearest, advance, via, crossings }
    }

    /// Times this, the sums are the standard image of the traces that were tabulated.
    pub fn scale(&self) -> f64 {
        self.filter_scale
    }

    pub fn bytes_a_trace(&self) -> usize {
        (self.delays.samples + 2 * MARGIN) * size_of::<f32>()
    }

    /// Filters the traces, times `factor`.
    pub fn tabulate(&self, gather: ArrayView2<f32>, factor: f32) -> Vec<Vec<f32>> {
        let tabulate = |receiver: usize| {
            let mut values = vec![0.0; self.delays.samples + 2 * MARGIN];
            let inside = &mut values[MARGIN..][..self.delays.samples];
            self.filter.apply(&gather.row(receiver).to_vec(), factor, inside);
            values
        };
        (0..gather.nrows()).into_par_iter().map(tabulate).collect()
    }

    /// Adds some of a shot's traces to up to [`ROWS_AT_ONCE`] consecutive rows of a grid, in each row's first map.
    /// Paths are straight unless there are `rays`.
    pub fn sum(
        &self,
        (source, receivers, traces): (Point, &[Point], &[Vec<f32>]),
        rays: Option<&RayTables>,
        grid: &Grid,
        first_row: usize,
        rows: &mut [Vec<&mut [f32]>],
    ) {
        let (tiles, instructions) = (grid.shape[2].div_ceil(SIDE), self.solver.instructions);
        let mut view = self.view(rays, grid, first_row..first_row + rows.len());
        let mut departures = self.departures(source, rays, &mut view, tiles);
        let (mut back, mut paths) = (vec![Leg::default(); tiles], vec![Leg::default(); tiles]);
        for (receiver, trace) in receivers.iter().zip(traces) {
            for receiver in self.solver.top.images(*receiver) {
                if rays.is_none() && self.crossings.is_none() {
                    let back = view.sight(receiver);
                    for Departure { delays, sums, .. } in &mut departures {
                        lookup::add(instructions, trace, delays, &back, &mut paths, sums);
                    }
                } else {
                    view.legs(receiver, &mut back);
                    for Departure { delays, sums, .. } in &mut departures {
                        lookup::add_along(instructions, trace, delays, &back, &mut paths, sums);
                    }
                }
            }
        }
        for Departure { weights, sums, .. } in departures {
            for (tile, (sum, weight)) in sums.into_iter().zip(weights).enumerate() {
                scatter(&(sum * weight), rows, 0, tile);
            }
        }
    }

    /// Of up to [`ROWS_AT_ONCE`] rows.
    pub fn view<'a>(
        &'a self,
        rays: Option<&'a RayTables>,
        grid: &Grid,
        rows: Range<usize>,
    ) -> ImageRows<'a> {
        let tops = ORDER.map(|row| grid.point_in_row(rows.start + row.min(rows.len() - 1), 0));
        let tiles = 0..grid.shape[2].div_ceil(SIDE);
        let depths = tiles.map(|tile| ORDER.map(|at| grid.coordinate(2, SIDE * tile + at)));
        let bent = rays.map(|tables| tables.rows(tops, depths));
        ImageRows { sum: self, tops, spacing: grid.spacing, bent }
    }

    /// Each way from a source to the rows: straight there, or else by way of another point.
    pub fn departures(
        &self,
        source: Point,
        rays: Option<&RayTables>,
        view: &mut ImageRows,
        tiles: usize,
    ) -> Vec<Departure> {
        let first_delay = self.first_delay();
        let (mut legs, mut all) = (vec![Leg::default(); tiles], Vec::new());
        let mut depart = |from: (Point, f64), crossings: f32, before: f32| {
            view.legs(from, &mut legs);
            all.push(Departure {
                delays: legs.iter().map(|leg| leg.delay * crossings + before).collect(),
                weights: legs.iter().map(|leg| leg.weight).collect(),
                sums: vec![Tile::ZERO; tiles],
            });
        };
        for (source, sign) in self.solver.top.images(source) {
            let Some(crossings) = self.crossings.filter(|_| !self.via.is_empty()) else {
                depart((source, sign), 1.0, -first_delay);
                continue;
            };
            for &via in &self.via {
                let stretch = rays.map_or(1.0, |rays| rays.of(source).at(&rays.place(via))[0]);
                let out = source.distance(via) * stretch * self.per_metre();
                depart((via, sign), crossings as f32, out as f32 - first_delay);
            }
        }
        all
    }

    /// Of a tabulated trace's first value, in samples.
    pub fn first_delay(&self) -> f32 {
        (self.delays.start / self.delays.interval - MARGIN as f64) as f32
    }

    pub fn nearest_samples(&self) -> f32 {
        (self.nearest * self.per_metre()) as f32
    }

    /// Samples of delay.
    fn per_metre(&self) -> f64 {
        1.0 / (self.solver.velocity * self.delays.interval)
    }
}

/// The conjugate of two Green's functions, without their delays, at distances of one sample.
pub fn both_legs(solver: &Exact, band: Band, interval: f64, frequency: f64) -> Complex64 {
    let unit = solver.velocity * interval;
    match solver.space {
        Space::Plane => {
            Complex64::i() * solver.velocity
                / (8.0 * PI * TAU * frequency.max(1e-3 * band.high) * unit)
        }
        Space::Volume => (4.0 * PI * unit).powi(-2).into(),
    }
}

/// Straight lines between samples would otherwise dull the high frequencies.
pub fn sharpening(frequency: f64, interval: f64) -> f64 {
    1.0 + (PI * frequency * interval).powi(2) / 3.0
}

/// Adds a tile to one map of its rows.
#[inline(always)]
fn scatter(values: &Tile, rows: &mut [Vec<&mut [f32]>], map: usize, tile: usize) {
    // The order of the lanes is its own inverse.
    for (maps, row) in rows.iter_mut().zip(ORDER) {
        let lanes = values.0.as_chunks::<SIDE>().0[row];
        for (point, lane) in maps[map][SIDE * tile..].iter_mut().zip(ORDER) {
            *point += lanes[lane];
        }
    }
}

/// One way out to each tile, and the traces that have been summed along it.
pub struct Departure {
    /// Counted from the start of a tabulated trace.
    pub delays: Vec<Tile>,
    pub weights: Vec<Tile>,
    sums: Vec<Tile>,
}

/// Some rows of the image, to be seen from one station after another.
pub struct ImageRows<'a> {
    sum: &'a DelayAndSum,
    /// The rows' first points, in the order of the lanes.
    tops: [Point; SIDE],
    spacing: f64,
    bent: Option<BentRows<'a>>,
}

impl ImageRows<'_> {
    /// The whole paths to a receiver, after the `delays` of a way out. `back` is scratch.
    pub fn aim(
        &mut self,
        receiver: Point,
        delays: &[Tile],
        limits: [f32; 2],
        back: &mut [Leg],
        paths: &mut [Leg],
    ) {
        if self.bent.is_none() {
            lookup::aim(
                self.sum.solver.instructions,
                limits,
                delays,
                &self.sight((receiver, 1.0)),
                paths,
            );
        } else {
            self.legs((receiver, 1.0), back);
            lookup::join(delays, back, limits, paths);
        }
    }

    fn sight(&self, (station, sign): (Point, f64)) -> Sight {
        let (per_metre, tops) = (self.sum.per_metre(), &self.tops);
        let mut aside = Tile::ZERO;
        for (lanes, top) in aside.0.as_chunks_mut().0.iter_mut().zip(tops) {
            let square = (top.x - station.x).powi(2) + (top.y - station.y).powi(2);
            *lanes = [(square * per_metre * per_metre) as f32; SIDE];
        }
        Sight {
            aside,
            below: ((tops[0].z - station.z) * per_metre) as f32,
            spacing: (self.spacing * per_metre) as f32,
            nearest: (self.sum.nearest * per_metre).powi(2) as f32,
            advance: self.sum.advance,
            sign: sign as f32,
        }
    }

    fn legs(&mut self, station: (Point, f64), legs: &mut [Leg]) {
        let sight = self.sight(station);
        aim(&sight, self.bent.as_mut().map(|rows| rows.bends(station.0)), legs);
        if self.sum.crossings.is_some() {
            legs.iter_mut().for_each(|leg| leg.weight = Tile::splat(sight.sign));
        }
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn aim(sight: &Sight, bends: Option<&[[Tile; 2]]>, legs: &mut [Leg]) {
    for (tile, leg) in legs.iter_mut().enumerate() {
        *leg = match bends {
            Some(bends) => sight.bent_leg(tile, bends[tile]),
            None => sight.leg(tile),
        };
    }
}
