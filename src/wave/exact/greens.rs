//! Green's vectors of a uniform medium, by series that vectorise.

use std::f64::consts::{PI, TAU};

use multiversion::multiversion;

use super::{Absorption, Exact};
use crate::experiment::{Point, Space};
use crate::signal::Vector;
use crate::wave::greens::{Greens, turn};
use crate::wave::rays::RayTables;

/// From this phase on, the asymptotic series of the Hankel function is good to 2e-8.
const FAR: f64 = 12.0;

pub struct ExactGreens {
    pub solver: Exact,
    pub stations: Vec<Point>,
    pub frequencies: Vec<f64>,
    /// No point counts as nearer to a station than this.
    pub nearest: f64,
}

impl Greens for ExactGreens {
    fn at(&self, point: Point, vectors: &mut [Vector]) {
        vectors.iter_mut().for_each(Vector::clear);
        for (image, sign) in self.solver.top.images(point) {
            let distance = |station: &Point| station.distance(image).max(self.nearest);
            let distances: Vec<f64> = self.stations.iter().map(distance).collect();
            add(self, &distances, &vec![sign; distances.len()], vectors);
        }
    }
}

/// Green's vectors along rays. The tables hold every station and its image.
pub struct BentGreens(pub ExactGreens, pub RayTables);

impl Greens for BentGreens {
    fn at(&self, point: Point, vectors: &mut [Vector]) {
        let (Self(greens, rays), mut sets) = (self, [(); 2].map(|_| (Vec::new(), Vec::new())));
        let place = rays.place(point);
        for &station in &greens.stations {
            for ((image, sign), (distances, gains)) in
                greens.solver.top.images(station).zip(&mut sets)
            {
                let [stretch, gain] = rays.of(image).at(&place);
                distances.push(image.distance(point).max(greens.nearest) * stretch);
                gains.push(sign * gain);
            }
        }
        vectors.iter_mut().for_each(Vector::clear);
        sets.iter().for_each(|(distances, gains)| add(greens, distances, gains, vectors));
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn add(greens: &ExactGreens, distances: &[f64], gains: &[f64], vectors: &mut [Vector]) {
    let ExactGreens { solver, frequencies, .. } = greens;
    let roots: Vec<f64> = distances.iter().map(|distance| 1.0 / distance.sqrt()).collect();
    let least = distances.iter().copied().fold(f64::MAX, f64::min);
    let mut shares = gains.to_vec();
    for (vector, &frequency) in vectors.iter_mut().zip(frequencies) {
        // The turns that a wave makes in a metre, and those by which it starts behind in 2D.
        let (mut turns_a_metre, mut lag) = (frequency / solver.velocity, 0.125);
        let paths = shares.iter_mut().zip(distances.iter().zip(gains));
        match solver.absorption {
            Absorption::None => {}
            Absorption::Acausal(quality) => paths.for_each(|(share, (&distance, gain))| {
                *share = gain * solver.surviving(quality, distance, frequency)
            }),
            Absorption::Causal(law) => {
                let slowing = law.slowing(frequency);
                let decay = TAU * turns_a_metre * slowing.im;
                paths
                    .for_each(|(share, (distance, gain))| *share = gain * (decay * distance).exp());
                turns_a_metre *= slowing.re;
                lag += 0.5 * slowing.arg() / TAU;
            }
        }
        let paths = distances.iter().zip(&roots).zip(&shares);
        let entries = vector.re.iter_mut().zip(&mut vector.im).zip(paths);
        if solver.space == Space::Volume {
            for ((re, im), ((distance, root), share)) in entries {
                let (cosine, sine) = turn(turns_a_metre * distance);
                let size = 0.25 / PI * root * root * share;
                (*re, *im) = (*re + size * cosine, *im - size * sine);
            }
            continue;
        }
        let metres_a_radian = 1.0 / (TAU * turns_a_metre);
        let (near, scale) = (FAR * metres_a_radian, (metres_a_radian / (8.0 * PI)).sqrt());
        for ((re, im), ((&distance, root), share)) in entries {
            let (p, q) = hankel_series(metres_a_radian * root * root);
            let (cosine, sine) = turn(turns_a_metre * distance + lag);
            let size = if distance < near { 0.0 } else { scale * root * share };
            *re += size * (p * cosine - q * sine);
            *im -= size * (p * sine + q * cosine);
        }
        if least < near {
            for (station, &distance) in distances.iter().enumerate().filter(|(_, r)| **r < near) {
                let green = gains[station] * solver.green(distance, frequency);
                vector.re[station] += green.re;
                vector.im[station] += green.im;
            }
        }
    }
}

/// `P` and `Q` in `H(x) = sqrt(2 / (pi x)) (P - iQ) exp(-i (x - pi / 4))`, from `1 / x`.
#[inline(always)]
fn hankel_series(inverse: f64) -> (f64, f64) {
    let square = inverse * inverse;
    let p = 1.0 + square * (-0.0703125 + square * (0.112152099609 - square * 0.572501420975));
    let q = -0.125 + square * (0.0732421875 + square * (-0.227108001709 + square * 1.72772750258));
    (p, q * inverse)
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;
    use crate::experiment::Top;
    use crate::signal::ConstantQ;

    #[test]
    fn series_match_the_library_functions_near_and_far_under_a_free_surface() {
        let stations: Vec<_> = (0..99).map(|i| Point::new(1.13_f64.powi(i), 0.0, 20.0)).collect();
        let spaces = [Space::Plane, Space::Volume];
        let absorptions = [
            Absorption::None,
            Absorption::Acausal(300.0),
            Absorption::Causal(ConstantQ::new(1e-3, 9.0)),
        ];
        for (space, absorption) in
            spaces.into_iter().flat_map(|it| absorptions.map(|one| (it, one)))
        {
            let bound = if matches!(absorption, Absorption::Causal(_)) { 1e-5 } else { 5e-8 };
            let solver = Exact { absorption, ..Exact::example(space, Top::Free { z: 0.0 }) };
            let (frequencies, stations) = (vec![3.0, 47.0], stations.clone());
            let greens = ExactGreens { solver, stations, frequencies, nearest: 0.0 };
            let (point, mut vectors) = (Point::new(0.0, 0.0, 25.0), vec![Vector::zeros(99); 2]);
            greens.at(point, &mut vectors);
            for (vector, &frequency) in vectors.iter().zip(&greens.frequencies) {
                for (number, station) in greens.stations.iter().enumerate() {
                    let green =
                        |from: Point| greens.solver.green(from.distance(*station), frequency);
                    let images = greens.solver.top.images(point);
                    let expected: Complex64 = images.map(|(at, sign)| sign * green(at)).sum();
                    assert!((vector.get(number) - expected).norm() < bound * green(point).norm());
                }
            }
        }
    }
}
