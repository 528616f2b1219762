//! Green's vectors: the field at one point of a unit source at each of some stations.

mod element;
mod held;
mod table;

pub use element::{Directive, Element};
pub use held::HeldGreens;
pub use table::GreensTable;

use std::f64::consts::PI;

use crate::experiment::{Grid, Point};
use crate::signal::Vector;

/// One solver's Green's vectors, for the stations and frequencies that it was made with.
pub trait Greens: Send + Sync {
    /// Fills in one vector for each frequency.
    fn at(&self, point: Point, vectors: &mut [Vector]);
}

/// The vectors that will be read, anywhere in some regions.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub stations: &'a [Point],
    /// In rising order.
    pub frequencies: &'a [f64],
    pub regions: &'a [Grid],
}

/// Seconds of one core: to make every station's vectors, and to read them at every point once.
pub struct GreensCost {
    pub making: f64,
    pub reading: f64,
}

/// The cosine and sine of so many whole turns, to 1e-9. It has no branch, so that it vectorises.
#[inline(always)]
pub(super) fn turn(turns: f64) -> (f64, f64) {
    // Adding this leaves no bits below the point.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    let half = PI * (turns - (turns + ROUNDER - ROUNDER));
    let square = half * half;
    let series = |terms: [f64; 8]| terms.into_iter().rfold(0.0, |sum, term| sum * square + term);
    let (cosine, sine) = (series(const { taylor(0) }), half * series(const { taylor(1) }));
    (1.0 - 2.0 * sine * sine, 2.0 * sine * cosine)
}

/// Every second term of the series of the cosine, from power 0, or of the sine, from power 1.
const fn taylor(power: usize) -> [f64; 8] {
    let (mut terms, mut index) = ([1.0; 8], 1);
    while index < terms.len() {
        let power = power + 2 * index;
        terms[index] = -terms[index - 1] / (power * (power - 1)) as f64;
        index += 1;
    }
    terms
}
