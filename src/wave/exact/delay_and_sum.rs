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
use super::lookup::{self, Leg, Ramp};
use crate::experiment::{Gather, Grid, Point, Shot, Space, TimeAxis};
use crate::signal::{Band, Resampler, Synthesiser};
use crate::wave::Tile;
use crate::wave::fields::{incident_spectrum, store_tiles};

/// Samples in the band's shortest period. Straight lines between them are within 0.4%.
const SAMPLES_A_PERIOD: f64 = 16.0;

/// Rows are summed this many at a time, so that each trace is read from the nearest cache.
pub const ROWS_AT_ONCE: usize = 8;

pub struct DelayAndSum {
    solver: Exact,
    /// Travel times from source to receiver, at which the traces are tabulated.
    delays: TimeAxis,
    filter: Resampler,
    /// What the filter was divided by to keep it near 1.
    filter_scale: f64,
    /// Distances count as no less than this, and spreading is 1 here.
    nearest: f64,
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
        let nearest = distances.start;
        let gain = |f: f64| {
            let both_legs = match solver.space {
                Space::Plane => {
                    Complex64::i() * solver.velocity
                        / (8.0 * PI * TAU * f.max(1e-3 * band.high) * nearest)
                }
                Space::Volume => (4.0 * PI * nearest).powi(-2).into(),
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
        Self { solver: solver.clone(), delays, filter, filter_scale, nearest }
    }

    /// Times this, the sums are the standard image of the traces that were tabulated.
    pub fn scale(&self) -> f64 {
        self.filter_scale
    }

    pub fn bytes_a_trace(&self) -> usize {
        self.delays.samples * size_of::<Ramp>()
    }

    /// Filters the traces, times `factor`. Each starts and ends with zero, for paths out of range.
    pub fn tabulate(&self, gather: &Gather, factor: f32) -> Vec<Vec<Ramp>> {
        let tabulate = |receiver: usize| {
            let mut values = vec![0.0; self.delays.samples + 3];
            self.filter.apply(
                &gather.row(receiver).to_vec(),
                factor,
                &mut values[1..=self.delays.samples],
            );
            values.windows(2).map(|pair| [pair[0], pair[1] - pair[0]]).collect()
        };
        (0..gather.nrows()).into_par_iter().map(tabulate).collect()
    }

    /// Sums one shot onto consecutive rows of a grid. Each row's first map takes the result.
    pub fn sum(
        &self,
        shot: &Shot,
        traces: &[Vec<Ramp>],
        grid: &Grid,
        first_row: usize,
        rows: &mut [Vec<&mut [f32]>],
    ) {
        let tiles = grid.shape[2].div_ceil(Tile::POINTS);
        let instructions = self.solver.instructions;
        let mut legs = [0, 1].map(|_| vec![Leg::default(); rows.len() * tiles]);
        let mut sums = vec![Tile::ZERO; rows.len() * tiles];
        // Each table has one zero before its first delay.
        let offset = 1.0 - self.delays.start / self.delays.interval;
        for (source, source_sign) in self.solver.images(shot.source) {
            self.legs((source, source_sign, offset), grid, first_row, &mut legs[0]);
            for (receiver, trace) in shot.receivers.iter().zip(traces) {
                for (receiver, sign) in self.solver.images(*receiver) {
                    self.legs((receiver, sign, 0.0), grid, first_row, &mut legs[1]);
                    lookup::add(instructions, trace, &legs[0], &legs[1], &mut sums);
                }
            }
        }
        for (row, sums) in rows.iter_mut().zip(sums.chunks(tiles)) {
            sums.iter()
                .enumerate()
                .for_each(|(tile, sum)| store_tiles(&mut row[..1], tile, &[*sum]));
        }
    }

    /// The paths from a station, with a sign and an added delay, to each tile of some rows.
    fn legs(
        &self,
        (station, sign, offset): (Point, f64, f64),
        grid: &Grid,
        first_row: usize,
        legs: &mut [Leg],
    ) {
        // Lengths are in samples of delay from here on.
        let unit = self.solver.velocity * self.delays.interval;
        let wavenumber = TAU * self.solver.wavelet.peak_frequency() * self.delays.interval;
        let nearest = (self.nearest / unit) as f32;
        for (row, legs) in (first_row..).zip(legs.chunks_mut(grid.shape[2].div_ceil(Tile::POINTS)))
        {
            let top = grid.point([row / grid.shape[1], row % grid.shape[1], 0]);
            let line = Line {
                aside_squared: (((top.x - station.x).powi(2) + (top.y - station.y).powi(2))
                    / (unit * unit)) as f32,
                below: ((top.z - station.z) / unit) as f32,
                spacing: (grid.spacing / unit) as f32,
                nearest,
                offset: offset as f32,
                sign: sign as f32,
                advance: (self.solver.space == Space::Plane)
                    .then_some((0.125 / (wavenumber * wavenumber)) as f32),
            };
            trace_legs(&line, legs);
        }
    }
}

/// A row of the image as a station sees it.
struct Line {
    aside_squared: f32,
    below: f32,
    spacing: f32,
    nearest: f32,
    offset: f32,
    sign: f32,
    /// In 2D, a wave is ahead of its ray by this over the distance.
    advance: Option<f32>,
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn trace_legs(line: &Line, legs: &mut [Leg]) {
    let mut points = Tile(std::array::from_fn(|point| point as f32));
    for leg in legs {
        let depth = points * line.spacing + line.below;
        let distance =
            (depth * depth + line.aside_squared).map(f32::sqrt).clamp(line.nearest, f32::MAX);
        let root = inverse_root(distance);
        let inverse = root * root;
        *leg = match line.advance {
            Some(advance) => Leg {
                delay: distance - inverse * advance + line.offset,
                weight: root * (line.sign * line.nearest.sqrt()),
            },
            None => {
                Leg { delay: distance + line.offset, weight: inverse * (line.sign * line.nearest) }
            }
        };
        points = points + Tile::POINTS as f32;
    }
}

/// One over the square root, to five digits: halving the exponent's bits gives a start for Newton's
/// method, which is quicker than a second root and a division.
#[inline(always)]
fn inverse_root(value: Tile) -> Tile {
    let refine = |guess: Tile| guess * (Tile::splat(1.5) - value * 0.5 * guess * guess);
    refine(refine(value.map(|value| f32::from_bits(0x5f37_5a86 - (value.to_bits() >> 1)))))
}
