//! Visits every image point. The shot loop deals out blocks of them as it does shots.

use rayon::prelude::*;

use super::settings::Scan;
use crate::error::Result;
use crate::experiment::{Image, Look, Map, Point};
use crate::imaging::executor::Pass;
use crate::imaging::medium_picture::draw_medium;
use crate::imaging::noise_gate::{near, peaks_near, reach, verdict};
use crate::imaging::spot::measured;
use crate::imaging::{AMPLITUDE, Executor};
use crate::products::Products;
use crate::setup::Experiment;
use crate::signal::Vector;
use crate::wave::greens::Greens;

const LEAST_POINTS: usize = 2048;
const MOST_BLOCKS: usize = 256;
/// The noise around a spot is imaged at about so many points.
const NOISE_POINTS: usize = 400;

/// One pass over the points.
pub struct Sweep<'a> {
    pub pass: Pass<'a>,
    pub maps: &'a [(&'static str, Look)],
    /// Each set of Green's vectors that it needs, and the number of stations in it.
    pub greens: &'a [(&'a dyn Greens, usize)],
}

impl Sweep<'_> {
    /// Collective. `at` takes each set of vectors at a point to a value for each map. The images are
    /// on the root alone.
    pub fn run(
        &self,
        executor: &Executor,
        scan: &Scan,
        at: impl Fn(&[Vec<Vector>], &mut [f64]) + Sync,
    ) -> Result<Vec<Image>> {
        let (points, maps) = (scan.points(), self.maps.len());
        let length = points.div_ceil(MOST_BLOCKS).max(LEAST_POINTS);
        let scratch = || (self.room(scan), vec![0.0; maps]);
        let kept = executor.keep(self.pass, points.div_ceil(length), |block, team| {
            let mut values = vec![0.0; maps * length.min(points - block * length)];
            let own =
                values.par_chunks_mut(maps).enumerate().skip(team.member()).step_by(team.members());
            own.for_each_init(scratch, |(vectors, found), (index, values)| {
                self.fill(scan.point(block * length + index), vectors);
                found.fill(0.0);
                at(vectors, found);
                values.iter_mut().zip(found).for_each(|(value, found)| *value = *found as f32);
            });
            team.share(&mut values);
            Ok(values)
        })?;
        executor.cluster().on_root(|| {
            let mut values = Vec::with_capacity(points * maps);
            (0..points.div_ceil(length))
                .try_for_each(|block| kept.read(block).map(|part| values.extend(part)))?;
            Ok(self.images(scan, &values))
        })
    }

    /// For each place, a warning if noise hides what the first map of the `images` shows there. `noise`
    /// takes the vectors at a point to that map's value for the noise alone.
    pub fn hidden_by_noise(
        &self,
        scan: &Scan,
        (images, places): (&[Image], &[Point]),
        noise: impl Fn(&[Vec<Vector>]) -> f64,
    ) -> Vec<Option<String>> {
        let (region, mut vectors, within) = (&images[0], self.room(scan), scan.measure.within);
        let judge = |(&at, peak): (&Point, f64)| {
            let around = || {
                near(&region.grid, region.maps[0].values.view(), at, reach(&region.grid, within))
            };
            let sampled = around().step_by((around().count() / NOISE_POINTS) | 1);
            let values = sampled.map(|(point, _)| {
                self.fill(point, &mut vectors);
                noise(&vectors)
            });
            verdict(at, region.grid.space, peak, values)
        };
        places.iter().zip(peaks_near(images, places, within)).map(judge).collect()
    }

    /// For each set of vectors at one point.
    fn room(&self, scan: &Scan) -> Vec<Vec<Vector>> {
        let set =
            |&(_, stations): &(_, usize)| vec![Vector::zeros(stations); scan.frequencies.len()];
        self.greens.iter().map(set).collect()
    }

    fn fill(&self, point: Point, vectors: &mut [Vec<Vector>]) {
        self.greens.iter().zip(vectors).for_each(|((greens, _), set)| greens.at(point, set));
    }

    fn images(&self, scan: &Scan, mut values: &[f32]) -> Vec<Image> {
        let mut images = Vec::new();
        for grid in &scan.grids {
            let own =
                values.split_off(..grid.nodes() * self.maps.len()).expect("a value for each point");
            let column = |(first, &(name, look)): (usize, &(&'static str, Look))| {
                let values = own[first..].iter().step_by(self.maps.len()).copied().collect();
                Map::on(grid, name, AMPLITUDE, values).shown(look)
            };
            let maps = self.maps.iter().enumerate().map(column).collect();
            images.push(Image { grid: *grid, maps });
        }
        images
    }
}

/// Adds the images and their medium, and measures the spots in their first map that noise has not `hidden`.
pub fn publish<'a>(
    experiment: &'a Experiment,
    scan: &Scan,
    (images, hidden): (Vec<Image>, Vec<Option<String>>),
    products: &mut Products<'a>,
) {
    let measure = |&at: &Point| {
        let mut measured = measured(&images, at, scan.measure.within);
        measured.maps.retain(|&name, _| name == images[0].maps[0].name);
        measured
    };
    products.findings.add_spots(scan.measure.places(experiment).iter().map(measure), hidden);
    products.images = images;
    draw_medium(products, &experiment.solver);
}
