//! Visits every image point. The shot loop deals out blocks of them as it does shots.

use rayon::prelude::*;

use super::Context;
use super::job::Scan;
use crate::error::Result;
use crate::experiment::{Image, Look, Map, Point};
use crate::imaging::medium_picture::draw_medium;
use crate::imaging::migration::AMPLITUDE;
use crate::imaging::spot::measured;
use crate::products::Products;
use crate::run::job::Job;
use crate::signal::Vector;
use crate::wave::greens::Greens;

const LEAST_POINTS: usize = 2048;
const MOST_BLOCKS: usize = 256;

/// One pass over the points.
pub struct Pass<'a> {
    /// Its name in the journal.
    pub name: &'a str,
    pub maps: &'a [(&'static str, Look)],
    /// Each set of Green's vectors that it needs, and the number of stations in it.
    pub greens: &'a [(&'a dyn Greens, usize)],
}

impl Pass<'_> {
    /// Collective. `at` takes each set of vectors at a point to a value for each map. The images are
    /// on the root alone.
    pub fn run(
        &self,
        context: Context,
        scan: &Scan,
        at: impl Fn(&[Vec<Vector>], &mut [f64]) + Sync,
    ) -> Result<Vec<Image>> {
        let (points, maps) = (scan.points(), self.maps.len());
        let length = points.div_ceil(MOST_BLOCKS).max(LEAST_POINTS);
        let scratch = || {
            let vectors =
                |&(_, stations): &(_, usize)| vec![Vector::zeros(stations); scan.frequencies.len()];
            (self.greens.iter().map(vectors).collect::<Vec<_>>(), vec![0.0; maps])
        };
        let kept = context.shots.keep(self.name, points.div_ceil(length), |block, team| {
            let mut values = vec![0.0; maps * length.min(points - block * length)];
            let own =
                values.par_chunks_mut(maps).enumerate().skip(team.member()).step_by(team.members());
            own.for_each_init(scratch, |(vectors, found), (index, values)| {
                let point = point(scan, block * length + index);
                self.greens
                    .iter()
                    .zip(&mut *vectors)
                    .for_each(|((greens, _), set)| greens.at(point, set));
                found.fill(0.0);
                at(vectors, found);
                values.iter_mut().zip(found).for_each(|(value, found)| *value = *found as f32);
            });
            team.share(&mut values);
            Ok(values)
        })?;
        context.shots.shot_loop.cluster().on_root(|| {
            let mut values = Vec::with_capacity(points * maps);
            (0..points.div_ceil(length))
                .try_for_each(|block| kept.read(block).map(|part| values.extend(part)))?;
            Ok(self.images(scan, &values))
        })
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
            images.push(Image {
                grid: *grid,
                maps: self.maps.iter().enumerate().map(column).collect(),
            });
        }
        images
    }
}

/// Points are numbered through one grid after another.
pub fn point(scan: &Scan, mut index: usize) -> Point {
    for grid in &scan.grids {
        let [_, rows, depth] = grid.shape;
        match index.checked_sub(grid.nodes()) {
            None => {
                return grid.point([index / (rows * depth), index / depth % rows, index % depth]);
            }
            Some(beyond) => index = beyond,
        }
    }
    unreachable!("a point of the scan")
}

/// Adds the images and their medium, and measures the spots in their first map.
pub fn publish<'a>(job: &'a Job, scan: &Scan, images: Vec<Image>, products: &mut Products<'a>) {
    let measure = |&at: &Point| {
        let mut measured = measured(&images, at, scan.measure_within);
        measured.maps.retain(|&name, _| name == images[0].maps[0].name);
        measured
    };
    products.findings.spots = scan.measure_at.iter().map(measure).collect();
    products.images = images;
    draw_medium(products, &job.world);
}

/// The responses and what is made of them, a gather and its transform, and the maps as they are drawn.
pub fn bytes(job: &Job, scan: &Scan, maps: usize) -> u64 {
    let (receivers, frequencies) = (scan.receivers.stations.len(), scan.frequencies.len());
    let copies = 2 + usize::from(scan.measured.is_some());
    let rows = copies * job.survey.shots.len() + 3 + rayon::current_num_threads();
    let spectra = 16 * frequencies * (receivers * rows + 128);
    (spectra + 12 * receivers * job.survey.time.samples + (8 * maps + 4) * scan.points()) as u64
}
