//! A condition that needs only a few weighted sums of the adjoint field, around the incident arrival.
//!
//! With no free surface, the incident field is one pulse at every point. A weighted sum of the adjoint
//! field's frames is then the delay-and-sum of traces that have been filtered by those weights. So each
//! trace is tabulated with all of its sums side by side, and a path reads two rows of that table.

use std::ops::Range;

use multiversion::multiversion;
use ndarray::ArrayView2;
use num_complex::Complex64;
use rayon::prelude::*;

use super::Exact;
use super::delay_and_sum::{DelayAndSum, both_legs, sharpening};
use super::lookup::rows::{GROUP, Read, STRIDE, add_rows, weigh_frames};
use super::lookup::{self, Leg, MARGIN, ORDER, SIDE};
use crate::experiment::{Grid, Point, TimeAxis};
use crate::signal::{Band, Resampler, Synthesiser};
use crate::wave::fields::incident_spectrum;
use crate::wave::rays::RayTables;
use crate::wave::{Condensed, Condition, Instructions, Tile};

/// A longer history has too many sums to gain by them.
const MOST_FRAMES: usize = 160;
/// Tiles side by side read much the same rows of a table, so up to so many strips are summed together.
pub const MOST_STRIPS: usize = 4;

pub struct WeightedSums {
    condition: Condensed,
    instructions: Instructions,
    /// From a trace to its part in the standard image's quadrature, and in the adjoint field.
    turned: Resampler,
    adjoint: Resampler,
    adjoint_samples: usize,
    delays: usize,
    /// In 2D a pulse is behind its phase, by this over the distance. Both are in samples.
    retard: f32,
}

/// Some traces, at each delay of the standard image's table.
pub struct Tables {
    /// Each one's parts in the standard image and in the quadrature.
    pairs: Vec<Vec<[f32; 2]>>,
    /// Indexed `[trace, plane, delay]`. Here a tile holds sixteen sums. Many small blocks would go back
    /// to the system after each shot.
    sums: Vec<Tile>,
}

impl WeightedSums {
    /// For histories of `seconds` to either side of the arrival. `None` if the condition needs them whole.
    pub fn new(
        (solver, standard): (&Exact, &DelayAndSum),
        (record, band): (TimeAxis, Band),
        seconds: f64,
        condition: &dyn Condition,
    ) -> Option<Self> {
        let (delays, support) = (standard.delays, solver.wavelet.support());
        let (interval, length) = (delays.interval, support.end - support.start);
        // That leaves three frames in the band's shortest period.
        let frame = STRIDE as f64 * interval;
        let around = (seconds / frame) as usize;
        if around > MOST_FRAMES / 2 {
            return None;
        }
        let back = |f: f64| both_legs(solver, band, interval, f).sqrt();
        let incident = |f: f64| incident_spectrum(&solver.wavelet, &band, f) * back(f).conj();
        let reach = around as f64 * frame;
        let pulse = |start: f64, samples: usize| {
            let time = TimeAxis { start, interval, samples };
            Synthesiser::new(time, 8.0 * length + 2.0 * reach, 2.0 * band.high).normalised(incident)
        };
        let (whole, _) = pulse(support.start - length, (4.0 * length / interval) as usize + 1);
        let strongest =
            (0..whole.len()).max_by(|&a, &b| whole[a].abs().total_cmp(&whole[b].abs()))?;
        let first = support.start - length + strongest as f64 * interval - reach;
        let (frames, peak) = pulse(first, 2 * STRIDE * around + 1);
        let condition =
            condition.condensed(&Vec::from_iter(frames.into_iter().step_by(STRIDE)), frame)?;

        let span = record.end() - record.start + 2.0 * (band.ringing() + length + reach);
        let filter = |time: TimeAxis, gain: &dyn Fn(f64) -> Complex64| {
            let common = |f| back(f) * band.gain(f) * sharpening(f, interval) / standard.scale();
            let output = Synthesiser::new(time, span, band.cutoff());
            Resampler::new(record, output, |f| (f, gain(f) * common(f)))
        };
        let samples = delays.samples.next_multiple_of(STRIDE) + 2 * STRIDE * around;
        let adjoint_time = TimeAxis { start: delays.start + first, interval, samples };
        let slowing = 1.0 + mean_square_period(solver, band, |f| incident(f) * back(f));
        Some(Self {
            condition,
            instructions: solver.instructions,
            turned: filter(delays, &|f| Complex64::I * incident(f).conj()),
            adjoint: filter(adjoint_time, &|_| (peak * frame).into()),
            adjoint_samples: samples,
            delays: delays.samples,
            retard: standard.advance.map_or(0.0, |advance| advance * slowing as f32),
        })
    }

    fn planes(&self) -> usize {
        self.condition.weights.len()
    }

    pub fn bytes_a_trace(&self) -> usize {
        (self.delays + 2 * MARGIN) * self.bytes_a_point()
    }

    /// That are carried from one batch of traces to the next.
    pub fn bytes_a_point(&self) -> usize {
        2 * size_of::<f32>() + self.planes() * size_of::<Tile>()
    }

    /// Filters the traces, times `factor`.
    pub fn tabulate(&self, standard: &DelayAndSum, gather: ArrayView2<f32>, factor: f32) -> Tables {
        let table = |(receiver, (standard, sums)): (usize, (Vec<f32>, &mut [Tile]))| {
            let trace = gather.row(receiver).to_vec();
            let (mut turned, mut field) =
                (vec![0.0; standard.len()], vec![0.0; self.adjoint_samples]);
            self.turned.apply(&trace, factor, &mut turned[MARGIN..][..self.delays]);
            self.adjoint.apply(&trace, factor, &mut field);
            for (run, weights) in sums.chunks_mut(standard.len()).zip(&self.condition.weights) {
                weigh_frames(self.instructions, &field, weights, &mut run[MARGIN..][..self.delays]);
            }
            standard.into_iter().zip(turned).map(|(own, turned)| [own, turned]).collect::<Vec<_>>()
        };
        let each = self.planes() * (self.delays + 2 * MARGIN);
        let mut sums = vec![Tile::ZERO; gather.nrows() * each];
        let traces =
            standard.tabulate(gather, factor).into_par_iter().zip(sums.par_chunks_mut(each));
        let pairs = traces.enumerate().map(table).collect();
        Tables { pairs, sums }
    }

    /// Adds some of a shot's traces to what is `carried` for a few consecutive rows of a grid. After the
    /// last, it makes the standard image and the condition's maps of that.
    pub fn sum(
        &self,
        (standard, rays): (&DelayAndSum, Option<&RayTables>),
        Batch { source, receivers, tables, is_last }: &Batch,
        (grid, first_row): (&Grid, usize),
        rows: &mut [Vec<&mut [f32]>],
        carried: &mut Vec<Tile>,
    ) {
        let (tiles, strips) = (grid.shape[2].div_ceil(SIDE), rows.len().div_ceil(SIDE));
        let strip = |first: usize| {
            let own = first_row + first..first_row + rows.len().min(first + SIDE);
            let mut view = standard.view(rays, grid, own);
            let out = standard.departures(*source, rays, &mut view, tiles).remove(0);
            (view, Timing::new(standard, out.delays, self.retard), out.weights)
        };
        let mut ways = Vec::from_iter((0..rows.len()).step_by(SIDE).map(strip));
        // The images are indexed `[strip, tile]`, the reads `[tile, strip]`, and the sums `[plane, tile, strip]`.
        let count = strips * tiles;
        carried.resize(count * (2 + self.planes() * Tile::POINTS), Tile::ZERO);
        let (images, sums) = carried.split_at_mut(2 * count);
        let (images, sums) =
            (images.as_chunks_mut::<2>().0, sums.as_chunks_mut::<{ Tile::POINTS }>().0);
        let [mut back, mut paths] = [(); 2].map(|()| vec![Leg::default(); tiles]);
        let (mut reads, run) = (vec![[Read::default(); GROUP]; count], self.delays + 2 * MARGIN);
        let limits = lookup::limits(run);
        for (group, receivers) in receivers.chunks(GROUP).enumerate() {
            if receivers.len() < GROUP {
                reads.fill(Default::default());
            }
            for (place, &receiver) in receivers.iter().enumerate() {
                let pairs = &tables.pairs[group * GROUP + place];
                for (strip, (view, timing, _)) in ways.iter_mut().enumerate() {
                    view.aim(receiver, &timing.out, limits, &mut back, &mut paths);
                    let images = &mut images[strip * tiles..][..tiles];
                    lookup::add_pairs(self.instructions, pairs, &paths, images);
                    plan(timing, &paths, limits, (&mut reads[strip..], strips), place);
                }
            }
            for (plane, sums) in sums.chunks_mut(count).enumerate() {
                let runs = std::array::from_fn(|place| {
                    let trace = group * GROUP + place.min(receivers.len() - 1);
                    &tables.sums[(trace * self.planes() + plane) * run..][..run]
                });
                add_rows(self.instructions, runs, &reads, sums);
            }
        }
        if *is_last {
            for (strip, (rows, (.., sizes))) in rows.chunks_mut(SIDE).zip(&ways).enumerate() {
                let sums = |plane: usize, tile: usize| &sums[plane * count + tile * strips + strip];
                self.finish(&images[strip * tiles..], sums, sizes, rows);
            }
            *carried = Vec::new();
        }
    }

    /// Of one strip. `sums` takes a plane and a tile, and `sizes` are the incident pulse's.
    fn finish<'s>(
        &self,
        images: &[[Tile; 2]],
        sums: impl Fn(usize, usize) -> &'s [Tile; Tile::POINTS],
        sizes: &[Tile],
        rows: &mut [Vec<&mut [f32]>],
    ) {
        let (mut by_sum, count) = (vec![[Tile::ZERO; Tile::POINTS]; self.planes()], rows[0].len());
        let mut made = vec![Tile::ZERO; sizes.len() * count];
        for (tile, (maps, &size)) in made.chunks_mut(count).zip(sizes).enumerate() {
            for (plane, by_sum) in by_sum.iter_mut().enumerate() {
                transpose(sums(plane, tile), size, by_sum);
            }
            let [standard, quadrature] = images[tile];
            maps[0] = standard * size;
            (self.condition.apply)(quadrature * size, by_sum.as_flattened(), &mut maps[1..]);
        }
        // The order of the lanes is its own inverse.
        for (maps, row) in rows.iter_mut().zip(ORDER) {
            for (map, values) in maps.iter_mut().enumerate() {
                let depths = |tile: usize| {
                    let lanes = made[tile * count + map].0.as_chunks::<SIDE>().0[row];
                    [lanes[ORDER[0]], lanes[ORDER[1]], lanes[ORDER[2]], lanes[ORDER[3]]]
                };
                let (whole, rest) = values.as_chunks_mut::<SIDE>();
                whole.iter_mut().enumerate().for_each(|(tile, own)| *own = depths(tile));
                rest.copy_from_slice(&depths(sizes.len() - 1)[..rest.len()]);
            }
        }
    }
}

/// Some of a shot's traces.
pub struct Batch<'a> {
    pub source: Point,
    pub receivers: &'a [Point],
    pub tables: Tables,
    pub is_last: bool,
}

/// In peak periods, over the band. Each frequency counts as it would in the echo of a point, whose
/// image has the pulse's spectrum times `matched`.
fn mean_square_period(solver: &Exact, band: Band, matched: impl Fn(f64) -> Complex64) -> f64 {
    const PARTS: Range<u32> = 0..32;
    let (mut total, mut sum) = (f64::MIN_POSITIVE, 0.0);
    for part in PARTS {
        let f = band.low + (band.high - band.low) * (f64::from(part) + 0.5) / f64::from(PARTS.end);
        let power = (matched(f) * solver.wavelet.spectrum(f) * f).norm_sqr();
        total += power;
        sum += power * (solver.wavelet.peak_frequency() / f).powi(2);
    }
    sum / total
}

/// The way out to each tile, in samples.
struct Timing {
    /// Counted from the first delay of a table.
    out: Vec<Tile>,
    /// How far the incident pulse is behind its phase.
    late: Vec<Tile>,
    retard: f32,
    /// No way counts as shorter.
    least: f32,
}

impl Timing {
    fn new(standard: &DelayAndSum, out: Vec<Tile>, retard: f32) -> Self {
        let own = Self { out, late: Vec::new(), retard, least: 0.5 * standard.nearest_samples() };
        let first = standard.first_delay();
        Self { late: own.out.iter().map(|&out| own.behind(out + first)).collect(), ..own }
    }

    #[inline(always)]
    fn behind(&self, way: Tile) -> Tile {
        Tile::splat(self.retard) / way.clamp(self.least, f32::MAX)
    }
}

/// Fills one `place` of every `step`th group, from `paths` that follow the phase.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn plan(
    timing: &Timing,
    paths: &[Leg],
    [first, last]: [f32; 2],
    (reads, step): (&mut [[Read; GROUP]], usize),
    place: usize,
) {
    for (tile, path) in paths.iter().enumerate() {
        let behind = timing.late[tile] + timing.behind(path.delay - timing.out[tile]);
        let delay = (path.delay + behind).clamp(first, last);
        reads[tile * step][place] = Read::new(Leg { delay, weight: path.weight });
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn transpose(by_point: &[Tile; Tile::POINTS], size: Tile, by_sum: &mut [Tile; Tile::POINTS]) {
    for (number, sum) in by_sum.iter_mut().enumerate() {
        let mut values = Tile::ZERO;
        #[allow(clippy::needless_range_loop, reason = "a fixed count unrolls into shuffles")]
        for point in 0..Tile::POINTS {
            values.0[point] = by_point[point].0[number];
        }
        *sum = values * size;
    }
}
