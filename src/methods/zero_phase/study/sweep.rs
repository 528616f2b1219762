//! One realisation of noise: the radius of every image, at every sigma and tau.

use std::ops::Range;

use multiversion::multiversion;
use rayon::prelude::*;

use super::fields::{Fields, Tiling};
use crate::experiment::{Grid, Image, Map, Point};
use crate::imaging::spot::share_of_space;
use crate::methods::zero_phase::automatic::Spots;
use crate::methods::zero_phase::masks::Gate;
use crate::methods::zero_phase::mixture::{Mixture, gates, is_shut};
use crate::wave::{Frames, Tile};

/// Sums are made over this many tiles and then added in order, whatever the threads.
const TILES_AT_ONCE: usize = 64;

pub struct Sweep<'a> {
    pub grids: &'a [Grid],
    pub sigmas: &'a [f64],
    pub taus: &'a [f64],
    pub gate: Gate,
    pub frames: Frames,
    /// The pulse's period and the medium's velocity, for the automatic tau.
    pub period: f64,
    pub velocity: f64,
    pub weights: Weights,
}

/// For each tile: a point's share of space, and that times its squared distance from the nearest target.
pub struct Weights(Vec<[Tile; 2]>);

/// What one sigma gives. The radius of an empty image is NaN.
pub struct Outcome {
    /// The standard image, its envelope and the lag, on each grid.
    pub images: Vec<Image>,
    pub standard_radius: f32,
    /// For the broadband mask and the per-frequency one.
    pub automatic_taus: [f64; 2],
    /// For each mask: at each of the sweep's taus, and then at the automatic one.
    pub radii: [Vec<f32>; 2],
}

impl Weights {
    pub fn new(grids: &[Grid], targets: &[Point], within: f64) -> Self {
        let tiling = Tiling(grids);
        let mut tiles = vec![[Tile::ZERO; 2]; tiling.count()];
        for (number, grid) in grids.iter().enumerate() {
            let tiles = &mut tiles[tiling.first(number)..];
            for (node, (x, y, z)) in ndarray::indices(grid.shape).into_iter().enumerate() {
                let point = grid.point([x, y, z]);
                let distance =
                    targets.iter().map(|target| target.distance(point)).fold(f64::MAX, f64::min);
                if distance <= within {
                    let share = share_of_space(grids, number, point);
                    let [weight, spread] = &mut tiles[node / Tile::POINTS];
                    weight.0[node % Tile::POINTS] = share as f32;
                    spread.0[node % Tile::POINTS] = (share * distance * distance) as f32;
                }
            }
        }
        Self(tiles)
    }
}

impl Sweep<'_> {
    pub fn run(&self, signal: &Fields, noise: &Fields) -> Vec<Outcome> {
        let (tiling, fields) = (Tiling(self.grids), [signal, noise]);
        let chunks = || {
            let firsts = (0..tiling.count()).into_par_iter().step_by(TILES_AT_ONCE);
            firsts.map(|first| first..tiling.count().min(first + TILES_AT_ONCE))
        };
        let unmasked: Vec<_> = chunks().map(|tiles| unmasked(self, fields, tiles)).collect();
        let outcome = |(index, &sigma): (usize, &f64)| {
            let images = self.images(|tile| {
                &unmasked[tile / TILES_AT_ONCE][tile % TILES_AT_ONCE * self.sigmas.len() + index]
            });
            let spots = Spots::find(&images, self.period, self.velocity);
            let scatter = |grid: usize, node: [usize; 3]| {
                let node = images[grid].grid.number(node);
                let mixture = mixture(fields, tiling.first(grid) + node / Tile::POINTS);
                f64::from(mixture.scatter(sigma as f32).0[node % Tile::POINTS])
                    * self.frames.interval
            };
            let automatic_taus = [spots.broadband_tau(), spots.per_frequency_tau(scatter)];
            Outcome { images, standard_radius: f32::NAN, automatic_taus, radii: Default::default() }
        };
        let mut outcomes: Vec<Outcome> = self.sigmas.par_iter().enumerate().map(outcome).collect();

        let in_frames = |automatic: f64| {
            let taus = self.taus.iter().chain([&automatic]);
            taus.map(|tau| (tau / self.frames.interval) as f32).collect()
        };
        let taus: Vec<_> =
            outcomes.iter().map(|outcome| outcome.automatic_taus.map(in_frames)).collect();
        let sums: Vec<_> = chunks()
            .zip(&unmasked)
            .map(|(tiles, unmasked)| masked(self, fields, tiles, unmasked, &taus))
            .collect();
        let mut radii = (0..sums[0].len()).map(|image| {
            let [weight, spread] =
                [0, 1].map(|part| sums.iter().map(|sums| sums[image][part]).sum::<f64>());
            (spread / weight).sqrt() as f32
        });
        for outcome in &mut outcomes {
            outcome.standard_radius = radii.next().expect("one for each image");
            outcome.radii = [0, 1].map(|_| radii.by_ref().take(self.taus.len() + 1).collect());
        }
        outcomes
    }

    fn images<'t>(&self, tile: impl Fn(usize) -> &'t [Tile; 3]) -> Vec<Image> {
        let image = |(number, grid): (usize, &Grid)| {
            let tiles = Tiling(self.grids).first(number)..Tiling(self.grids).first(number + 1);
            let interval = self.frames.interval as f32;
            let maps = [("standard", "1", 1.0), ("envelope", "1", 1.0), ("lag", "s", interval)];
            let map = |(map, (name, units, factor)): (usize, (_, _, f32))| {
                let scaled = tiles.clone().map(|number| (tile(number)[map] * factor).0);
                let mut values = Vec::from_iter(scaled).into_flattened();
                values.truncate(grid.nodes());
                Map::on(grid, name, units, values)
            };
            Image { grid: *grid, maps: maps.into_iter().enumerate().map(map).collect() }
        };
        self.grids.iter().enumerate().map(image).collect()
    }
}

#[inline(always)]
fn mixture<'a>([signal, noise]: [&'a Fields; 2], tile: usize) -> Mixture<'a> {
    Mixture::new(signal.tile(tile), noise.tile(tile), signal.maps)
}

/// The standard image, its envelope and the lag in frames, indexed `[tile, sigma]`.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn unmasked(sweep: &Sweep, fields: [&Fields; 2], tiles: Range<usize>) -> Vec<[Tile; 3]> {
    let mut maps = Vec::with_capacity(tiles.len() * sweep.sigmas.len());
    let longest = sweep.frames.most as f32;
    for tile in tiles {
        let mixture = mixture(fields, tile);
        for &sigma in sweep.sigmas {
            let [standard, envelope, lag] = mixture.broadband(sigma as f32);
            let lag = lag.map(|lag| if lag < longest { lag } else { longest });
            maps.push([standard, envelope, lag]);
        }
    }
    maps
}

/// Both weighted sums of the square of each image. For each sigma, the images are the standard one,
/// the broadband mask's at each tau, and the per-frequency mask's.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn masked(
    sweep: &Sweep,
    fields: [&Fields; 2],
    tiles: Range<usize>,
    unmasked: &[[Tile; 3]],
    taus: &[[Vec<f32>; 2]],
) -> Vec<[f64; 2]> {
    let (count, gates_envelope) = (sweep.taus.len() + 1, sweep.gate == Gate::Envelope);
    let mut sums = vec![[Tile::ZERO; 2]; taus.len() * (1 + 2 * count)];
    let mut images = vec![[Tile::ZERO; 2]; count];
    for (tile, unmasked) in tiles.zip(unmasked.chunks(taus.len())) {
        let [weight, spread] = sweep.weights.0[tile];
        if weight == Tile::ZERO {
            continue;
        }
        let add = |sums: &mut [Tile; 2], square: Tile| {
            *sums = [sums[0] + weight * square, sums[1] + spread * square]
        };
        let mut mixture = mixture(fields, tile);
        for (index, sums) in sums.chunks_mut(1 + 2 * count).enumerate() {
            let ([standard, envelope, lag], [broadband, per_frequency]) =
                (unmasked[index], &taus[index]);
            add(&mut sums[0], standard * standard);
            for (sums, &tau) in sums[1..].iter_mut().zip(broadband) {
                if !is_shut(lag, tau) {
                    let image = gates(lag, tau) * if gates_envelope { envelope } else { standard };
                    add(sums, image * image);
                }
            }
            if mixture.per_frequency(sweep.sigmas[index] as f32, per_frequency, &mut images) {
                for (sums, image) in sums[1 + count..].iter_mut().zip(&mut images) {
                    let [real, imaginary] = std::mem::take(image);
                    let turned = imaginary * imaginary * f32::from(u8::from(gates_envelope));
                    add(sums, real * real + turned);
                }
            }
        }
    }
    sums.iter().map(|sums| sums.map(|sum| sum.0.into_iter().map(f64::from).sum())).collect()
}
