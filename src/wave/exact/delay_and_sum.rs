//! The standard image as a sum of filtered traces at their travel times.
//!
//! This is exact in 3D. In 2D it takes the Green's function to second order in one over the distance
//! at the pulse's peak frequency, which is within 1% from two wavelengths out.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use multiversion::multiversion;
use num_complex::Complex64;
use rayon::prelude::*;

use super::Exact;
use super::lookup::{self, Leg, MARGIN, ORDER, SIDE, Sight};
use crate::experiment::{Gather, Grid, Point, Shot, Space, TimeAxis};
use crate::signal::{Band, Resampler, Synthesiser};
use crate::wave::Tile;
use crate::wave::fields::incident_spectrum;

/// Samples in the band's shortest period. Straight lines between them are within 1%, and their errors
/// cancel from trace to trace.
const SAMPLES_A_PERIOD: f64 = 12.0;

pub const ROWS_AT_ONCE: usize = SIDE;

pub struct DelayAndSum {
    solver: Exact,
    /// Travel times from source to receiver, at which the traces are tabulated.
    delays: TimeAxis,
    filter: Resampler,
    /// What the filter was divided by to keep it near 1.
    filter_scale: f64,
    /// Distances count as no less than this.
    nearest: f64,
    /// As [`Sight::advance`].
    advance: Option<f32>,
}

impl DelayAndSum {
    /// `distances` are those from any station to any image point.
    pub fn new(solver: &Exact, record: TimeAxis, band: Band, distances: &Range<f64>) -> Self {
        let (pulse, interval) = (solver.wavelet.support(), 1.0 / (SAMPLES_A_PERIOD * band.high));
        let heard =
            record.start - pulse.end - band.ringing()..record.end() - pulse.start + band.ringing();
        let start = heard.start.max(distances.start / solver.velocity);
        let end = heard.end.min(2.0 * distances.end / solver.velocity).max(start);
        let delays = TimeAxis { start, interval, samples: ((end - start) / interval) as usize + 3 };
        // Distances are counted in the way that a wave goes in one sample.
        let unit = solver.velocity * interval;
        let gain = |f: f64| {
            let both_legs = match solver.space {
                Space::Plane => {
                    Complex64::i() * solver.velocity
                        / (8.0 * PI * TAU * f.max(1e-3 * band.high) * unit)
                }
                Space::Volume => (4.0 * PI * unit).powi(-2).into(),
            };
            // Straight lines between samples would otherwise dull the high frequencies.
            let sharpening = 1.0 + (PI * f * interval).powi(2) / 3.0;
            incident_spectrum(&solver.wavelet, &band, f).conj()
                * both_legs
                * band.gain(f)
                * sharpening
        };
        let output = Synthesiser::new(delays, heard.end - heard.start, band.cutoff());
        let filter_scale =
            output.bins().map(|(f, _)| gain(f).norm()).fold(f64::MIN_POSITIVE, f64::max);
        let filter = Resampler::new(record, output, |f| (f, gain(f) / filter_scale));
        let wavenumber = TAU * solver.wavelet.peak_frequency() * interval;
        let advance =
            (solver.space == Space::Plane).then_some((0.125 / (wavenumber * wavenumber)) as f32);
        Self {
            solver: solver.clone(),
            delays,
            filter,
            filter_scale,
            nearest: distances.start,
            advance,
        }
    }

    /// Times this, the sums are the standard image of the traces that were tabulated.
    pub fn scale(&self) -> f64 {
        self.filter_scale
    }

    pub fn bytes_a_trace(&self) -> usize {
        (self.delays.samples + 2 * MARGIN) * size_of::<f32>()
    }

    /// Filters the traces, times `factor`.
    pub fn tabulate(&self, gather: &Gather, factor: f32) -> Vec<Vec<f32>> {
        let tabulate = |receiver: usize| {
            let mut values = vec![0.0; self.delays.samples + 2 * MARGIN];
            self.filter.apply(
                &gather.row(receiver).to_vec(),
                factor,
                &mut values[MARGIN..][..self.delays.samples],
            );
            values
        };
        (0..gather.nrows()).into_par_iter().map(tabulate).collect()
    }

    /// Sums one shot onto up to [`ROWS_AT_ONCE`] consecutive rows of a grid, in each row's first map.
    pub fn sum(
        &self,
        shot: &Shot,
        traces: &[Vec<f32>],
        grid: &Grid,
        first_row: usize,
        rows: &mut [Vec<&mut [f32]>],
    ) {
        let tiles = grid.shape[2].div_ceil(SIDE);
        let tops = std::array::from_fn(|row| first_row + row.min(rows.len() - 1))
            .map(|row| grid.point([row / grid.shape[1], row % grid.shape[1], 0]));
        let first_delay = (self.delays.start / self.delays.interval - MARGIN as f64) as f32;
        for source in self.solver.images(shot.source) {
            let (delays, weights) =
                legs(&self.sight(source, &tops, grid.spacing), tiles, first_delay);
            let (mut sums, mut paths) = (vec![Tile::ZERO; tiles], vec![Leg::default(); tiles]);
            for (receiver, trace) in shot.receivers.iter().zip(traces) {
                for receiver in self.solver.images(*receiver) {
                    lookup::add(
                        self.solver.instructions,
                        trace,
                        &delays,
                        &self.sight(receiver, &tops, grid.spacing),
                        &mut paths,
                        &mut sums,
                    );
                }
            }
            sums.iter_mut().zip(weights).for_each(|(sum, weight)| *sum = *sum * weight);
            for (number, maps) in rows.iter_mut().enumerate() {
                // The order of the lanes is its own inverse.

                for (points, sum) in maps[0].chunks_mut(SIDE).zip(&sums) {
                    let lanes = sum.0.as_chunks::<SIDE>().0[ORDER[number]];
                    points.iter_mut().zip(ORDER).for_each(|(point, lane)| *point += lanes[lane]);
                }
            }
        }
    }

    /// `tops` are the rows' first points.
    fn sight(&self, (station, sign): (Point, f64), tops: &[Point; SIDE], spacing: f64) -> Sight {
        let per_metre = 1.0 / (self.solver.velocity * self.delays.interval);
        let aside = |top: &Point| {
            (((top.x - station.x).powi(2) + (top.y - station.y).powi(2)) * per_metre * per_metre)
                as f32
        };
        let mut asides = Tile::ZERO;
        for (lanes, row) in asides.0.as_chunks_mut().0.iter_mut().zip(ORDER) {
            *lanes = [aside(&tops[row]); SIDE];
        }
        Sight {
            aside: asides,
            below: ((tops[0].z - station.z) * per_metre) as f32,
            spacing: (spacing * per_metre) as f32,
            nearest: (self.nearest * per_metre).powi(2) as f32,
            advance: self.advance,
            sign: sign as f32,
        }
    }
}

/// The delays, less `first_delay`, and the weights from a source to each tile.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn legs(sight: &Sight, tiles: usize, first_delay: f32) -> (Vec<Tile>, Vec<Tile>) {
    let (mut delays, mut weights) = (vec![Tile::ZERO; tiles], vec![Tile::ZERO; tiles]);
    for tile in 0..tiles {
        let leg = sight.leg(tile);
        (delays[tile], weights[tile]) = (leg.delay - first_delay, leg.weight);
    }
    (delays, weights)
}
