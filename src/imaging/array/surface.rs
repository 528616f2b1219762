//! `image.form`, and the share of a surface that each station stands for.

use std::f64::consts::TAU;

use num_complex::Complex64;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::Key;
use crate::deck::forms::words;
use crate::error::Result;
use crate::experiment::{Point, Space, Spread};
use crate::setup::keys::Stations;
use crate::setup::{Experiment, rings, stations};

words!(
    /// In the full form, the first half of the stations is an inner layer, and the second lies just outside it.
    pub Form: Matched, FarField, Full
);

#[derive(Deserialize, JsonSchema)]
pub struct SurfaceKeys {
    pub form: Key<Form>,
}

/// How a closed or open array stands in for a surface integral.
#[derive(Clone, Debug)]
pub struct Surface {
    pub form: Form,
    /// Each station's share of the surface: an area in 3D, a length in 2D.
    pub areas: Vec<f64>,
    /// Of the medium at each station.
    pub velocities: Vec<f64>,
}

impl Surface {
    /// `key` may have placed `points`.
    pub fn new(
        form: Form,
        experiment: &Experiment,
        key: &Key<Stations>,
        points: &[Point],
    ) -> Result<Self> {
        let mut areas: Vec<f64> =
            stations::layouts(key).iter().flat_map(rings::areas_on_sphere).collect();
        if areas.len() != points.len() {
            let (layers, space) = (if form == Form::Full { 2 } else { 1 }, experiment.survey.space);
            let layers = points.chunks(points.len().div_ceil(layers));
            areas = layers.flat_map(|layer| areas_from_spacing(layer, space)).collect();
        }
        let velocity = |&point: &Point| experiment.assumed.slowest_at([point].into_iter());
        Ok(Self { form, areas, velocities: points.iter().map(velocity).collect::<Result<_>>()? })
    }

    /// What multiplies `G* p` at a station, in the far-field or matched form.
    pub fn weight(&self, station: usize, frequency: f64) -> Complex64 {
        let wavenumber = TAU * frequency / self.velocities[station];
        match self.form {
            Form::FarField => Complex64::new(0.0, -2.0 * wavenumber * self.areas[station]),
            Form::Full | Form::Matched => self.areas[station].into(),
        }
    }
}

/// The distance to the nearest other place, squared in 3D. Stations in one place share it.
fn areas_from_spacing(points: &[Point], space: Space) -> Vec<f64> {
    let spread = Spread::of(points.iter().copied());
    let (line, axis) = in_line(spread.stations.clone());
    let (mut areas, mut sharing) = (vec![1.0; line.len()], vec![0.0; line.len()]);
    for (index, (&point, number)) in line.iter().zip(spread.numbers(&line)).enumerate() {
        let apart = |other: &Point| (other.coordinates()[axis] - point.coordinates()[axis]).abs();
        let mut nearest = f64::INFINITY;
        for side in [
            &mut line[..index].iter().rev() as &mut dyn Iterator<Item = _>,
            &mut line[index + 1..].iter(),
        ] {
            while let Some(other) = side.next().filter(|other| apart(other) < nearest) {
                nearest = nearest.min(point.distance(*other));
            }
        }
        if nearest.is_finite() {
            areas[number] = nearest.powi(space.dimensions() as i32 - 1);
        }
    }
    let numbers = spread.numbers(points);
    numbers.iter().for_each(|&number| sharing[number] += 1.0);
    numbers.iter().map(|&number| areas[number] / sharing[number]).collect()
}

/// The points in rising order along the axis on which they spread the most, and that axis.
pub fn in_line(mut points: Vec<Point>) -> (Vec<Point>, usize) {
    let extent = |axis: &usize| {
        let along = points.iter().map(|point| point.coordinates()[*axis]);
        along.clone().fold(f64::MIN, f64::max) - along.fold(f64::MAX, f64::min)
    };
    let axis = (0..3).rev().max_by(|a, b| extent(a).total_cmp(&extent(b))).unwrap_or(0);
    points.sort_by(|a, b| a.coordinates()[axis].total_cmp(&b.coordinates()[axis]));
    (points, axis)
}
