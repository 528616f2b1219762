//! Kaiser-windowed sinc interpolation between nodes (Hicks, "Arbitrary source and receiver
//! positioning in finite-difference schemes using Kaiser windowed sinc functions").

use std::f64::consts::PI;

use crate::signal::{kaiser, lagrange};

/// How many nodes the interpolation reaches to either side.
pub const REACH: usize = 4;
pub const TAPS: usize = 2 * REACH;

/// Keeps the error near 0.1% down to four nodes a wavelength.
const SHAPE: f64 = 6.31;

/// Weights on consecutive nodes. A position on a node has a single one.
#[derive(Clone, Debug, PartialEq)]
pub struct Footprint {
    pub first: usize,
    pub weights: Vec<f64>,
}

impl Footprint {
    /// `index` is at least `REACH - 1`, or whole.
    pub fn at(index: f64) -> Self {
        let (first, weights) = taps(index);
        Self { first: first as usize, weights }
    }

    /// For a field that is odd about node 0, as the pressure is about a free surface.
    pub fn below_mirror(index: f64) -> Self {
        Self::folded(taps(index))
    }

    /// For the change over one cell, by Lagrange's polynomial, which unlike the sinc is exact for long
    /// waves. Unless it is `below_mirror`, `index` is at least `REACH - 1`.
    pub fn derivative(index: f64, below_mirror: bool) -> Self {
        let first = index.floor() as isize + 1 - REACH as isize;
        let weights = lagrange::weights(index - first as f64, 0..TAPS).map(|[_, it]| it).collect();
        if below_mirror {
            Self::folded((first, weights))
        } else {
            Self { first: first as usize, weights }
        }
    }

    fn folded((first, unfolded): (isize, Vec<f64>)) -> Self {
        if first > 0 {
            return Self { first: first as usize, weights: unfolded };
        }
        let mut weights = vec![0.0; (first + unfolded.len() as isize) as usize];
        for (node, weight) in (first..).zip(unfolded) {
            weights[node.unsigned_abs()] += node.signum() as f64 * weight;
        }
        Self { first: 0, weights }
    }

    pub fn nodes(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.weights.len()
    }

    pub fn taps(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.nodes().zip(self.weights.iter().copied())
    }
}

fn taps(index: f64) -> (isize, Vec<f64>) {
    if index.fract() == 0.0 {
        return (index as isize, vec![1.0]);
    }
    let first = index.floor() as isize + 1 - REACH as isize;
    let weight = |node: isize| {
        let distance = node as f64 - index;
        (PI * distance).sin() / (PI * distance) * kaiser(distance / REACH as f64, SHAPE)
    };
    (first, (first..first + TAPS as isize).map(weight).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waves_of_four_nodes_are_interpolated_to_two_thousandths_even_beside_a_mirror() {
        for step in 0..200 {
            let index = 0.05 * f64::from(step);
            for wavenumber in [0.1, 0.5, 1.0, PI / 2.0] {
                let footprint = Footprint::below_mirror(index);
                let value: f64 =
                    footprint.taps().map(|(node, w)| w * (wavenumber * node as f64).sin()).sum();
                assert!((value - (wavenumber * index).sin()).abs() < 2e-3, "{index} {wavenumber}");
            }
        }
    }
}
