//! The images and what is measured on them, as written and drawn.

use ndarray::{Array1, Array2};

use super::findings::{NAME, Review, plane};
use super::kernel::Target;
use super::noise::{CLEAR, level};
use super::picks::{NONE, Pick, figures, horizons};
use super::pictures::{horizon_picture, sections_picture};
use super::plan::Multiples;
use super::section::Section;
use super::stacking::{Isolated, Stacked};
use super::statistics::median;
use crate::error::Result;
use crate::experiment::{ArrayGroup, Map, Space};
use crate::products::Products;
use crate::report::image_pictures;
use crate::setup::Experiment;

impl Multiples {
    /// Adds to the `products`' images. `height` is what the followed echo should have in the primary's.
    /// `noise` has an image of it for each order.
    pub fn publish<'a>(
        &'a self,
        experiment: &Experiment,
        stacked: Stacked,
        height: f64,
        noise: &[Map],
        mut products: Products<'a>,
    ) -> Result<Products<'a>> {
        let (region, maps) = (&products.images[0], products.images.iter().flat_map(|it| &it.maps));
        if maps.flat_map(|map| map.values.iter()).any(|it| !it.is_finite()) {
            let cause = "the images are too large for single precision";
            let cure = "Scale the traces down with data.gain.scale";
            return Err(experiment.keys.data.file.refuse(cause, cure));
        }
        let (z, wavelength) = (region.grid.coordinates(2), self.wavelength(experiment, &stacked)?);
        let mut picks = match self.settings.target {
            Target::Reflector => {
                let planes: Vec<_> = region.maps.iter().map(plane).collect();
                let planes = Vec::from_iter(planes.iter().map(|plane| plane.view()));
                horizons(&planes, &z, (0.5 * wavelength, height), self.settings.is_envelope)
            }
            Target::Scatterers => Vec::new(),
        };
        let mut clearances = Vec::new();
        for (order, (map, noise)) in region.maps.iter().zip(noise).enumerate() {
            let reach = (0.5 * wavelength / (order + 1) as f64).max(region.grid.spacing);
            clearances.push(match picks.get(order) {
                Some(own) => {
                    let around = |x: usize| own[x].depth - reach..=own[x].depth + reach;
                    median(own.iter().map(|pick| pick.amplitude.abs()))
                        / level(&region.grid, noise, around)
                }
                None => {
                    let highest = map.values.iter().fold(0.0, |most, it| it.abs().max(most));
                    f64::from(highest) / level(&region.grid, noise, |_| f64::MIN..=f64::MAX)
                }
            });
        }
        // Each multiple was looked for where the primary is, so it falls with it.
        for (own, clearance) in picks.iter_mut().zip(&clearances) {
            if clearance.min(clearances[0]) < CLEAR {
                own.fill(NONE);
            }
        }
        let review = Review {
            experiment,
            method: self,
            stacked: &stacked,
            picks: &picks,
            clearances: &clearances,
            wavelength,
        };
        products.findings = review.findings(region);
        products.groups.push(self.group(&stacked, &picks));
        // The first map after the standard one is the one that is compared with it.
        products.images.iter_mut().for_each(|image| image.maps[1..].rotate_right(1));
        products.draw_several(|scene| {
            // In 3D too, a line images one plane.
            let mut planes = scene.images.to_vec();
            planes.iter_mut().for_each(|image| image.grid.space = Space::Plane);
            image_pictures(&planes, scene.title)
        });
        products.draws_patches = true;
        let (x, picked) = (&self.midpoints.x, picks.len());
        products.draw(move |scene| sections_picture(x, &stacked, picked, scene.title));
        if picked > 0 {
            products.draw(move |scene| horizon_picture(&scene.images[0], &picks, scene.title));
        }
        Ok(products)
    }

    /// At the peak frequency: just above the reflector, or else in the middle of the region.
    fn wavelength(&self, experiment: &Experiment, stacked: &Stacked) -> Result<f64> {
        let below = self.overburden(&experiment.solver.medium, self.midpoints.x.len() / 2)?;
        let middle = self.grids[0].origin.z.midpoint(self.grids[0].end().z) - self.line.z;
        let time = match median(stacked.primaries.iter().map(|primary| primary.time)) {
            time if time.is_nan() => below.time_to(middle),
            time => time - 0.5 / self.settings.peak_frequency,
        };
        Ok(below.velocity(time) / self.settings.peak_frequency)
    }

    /// `picks` are there for a reflector.
    fn group(&self, stacked: &Stacked, picks: &[Vec<Pick>]) -> ArrayGroup {
        let times = |section: &Section, first: f64| {
            (0..section.traces.ncols()).map(|at| first + at as f64 * section.interval).collect()
        };
        let mut group = ArrayGroup::new(NAME)
            .axis("midpoint", "m", self.midpoints.x.clone())
            .axis("time", "s", times(&stacked.stack, 0.0))
            .array("stack", "1", &["midpoint", "time"], stacked.stack.traces.mapv(f64::from));
        if !picks.is_empty() {
            let arrival = stacked.arrivals();
            let fold = Array2::from_shape_fn(arrival.dim(), |(order, bin)| {
                stacked.orders[order].fold[bin]
            });
            let dip: Array1<f64> = stacked.primaries.iter().map(|it| it.dip.to_degrees()).collect();
            group = group
                .counted("order", 0..picks.len())
                .axis("x", "m", self.grids[0].coordinates(0))
                .array("depth", "m", &["order", "x"], figures(picks, |it| it.depth))
                .array("thickness", "m", &["order", "x"], figures(picks, |it| it.thickness))
                .array("arrival", "s", &["order", "midpoint"], arrival)
                .array("fold", "1", &["order", "midpoint"], fold)
                .array("dip", "degrees", &["midpoint"], dip);
        }
        for (order, Isolated { section, .. }) in stacked.orders[..picks.len()].iter().enumerate() {
            let (name, lag) = (format!("section_{order}"), format!("lag_{order}"));
            let (lags, traces) = (times(section, -0.5 * section.duration()), &section.traces);
            group = group.axis(&lag, "s", lags);
            group = group.array(&name, "1", &["midpoint", &lag], traces.mapv(f64::from));
        }
        group
    }
}
