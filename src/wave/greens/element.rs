//! The directivity of flat transducer elements that face down the z axis.

use std::f64::consts::TAU;

use multiversion::multiversion;

use super::{Greens, turn};
use crate::experiment::Point;
use crate::signal::Vector;

/// A strip in 2D, or a square in 3D.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Element {
    pub width: f64,
    /// Whether the pressure vanishes beside the element, which adds a cosine.
    pub soft_baffle: bool,
    /// Of the medium that it faces.
    pub velocity: f64,
}

/// Green's vectors weighed by the elements' far-field pattern, along straight lines.
pub struct Directive {
    pub greens: Box<dyn Greens>,
    pub element: Element,
    pub stations: Vec<Point>,
    pub frequencies: Vec<f64>,
}

impl Greens for Directive {
    fn at(&self, point: Point, vectors: &mut [Vector]) {
        self.greens.at(point, vectors);
        weigh(self, point, vectors);
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn weigh(array: &Directive, point: Point, vectors: &mut [Vector]) {
    let Element { width, soft_baffle, velocity } = array.element;
    let [x, y, z] = [0, 1, 2].map(|axis| -> Vec<f64> {
        let along = |station: &Point| point.coordinates()[axis] - station.coordinates()[axis];
        let cosine = |station| along(station).abs() / point.distance(*station).max(1e-300);
        array.stations.iter().map(cosine).collect()
    });
    let sinc = |turns: f64| turn(turns + 1e-30).1 / (TAU * (turns + 1e-30));
    for (vector, frequency) in vectors.iter_mut().zip(&array.frequencies) {
        let half_width = 0.5 * width * frequency / velocity;
        let directions = x.iter().zip(&y).zip(&z);
        for ((re, im), ((x, y), z)) in vector.re.iter_mut().zip(&mut vector.im).zip(directions) {
            let obliquity = if soft_baffle { *z } else { 1.0 };
            let gain = sinc(half_width * x) * sinc(half_width * y) * obliquity;
            (*re, *im) = (*re * gain, *im * gain);
        }
    }
}
