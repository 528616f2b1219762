//! Waves that bounce between the surface and plane reflectors or points.
//!
//! A wave of order `N` meets the surface `N` times, and changes sign each time. Reflectors are
//! mirrors that weaken it by the same factor at any angle, and that hide nothing behind them.

use ndarray::Array1;
use num_complex::Complex64;

use super::{Exact, Orders, PointScatterer};
use crate::experiment::Point;

/// By default there is no reflector, and nothing bounces.
#[derive(Clone, Debug, PartialEq)]
pub struct Reverberation {
    pub reflectors: Vec<Reflector>,
    /// The z of the surface. Whether the stations have ghosts in it is the medium's affair.
    pub surface: f64,
    /// The orders that are recorded, rising.
    pub orders: Vec<usize>,
    /// Whether a wave may come back down to another reflector, or point, than the one that it left.
    pub is_mixed: bool,
}

/// The plane `z = depth + x tan(dip)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reflector {
    pub depth: f64,
    /// In radians.
    pub dip: f64,
    pub reflectivity: f64,
}

impl Default for Reverberation {
    fn default() -> Self {
        Self { reflectors: Vec::new(), surface: 0.0, orders: vec![0], is_mixed: true }
    }
}

impl Reflector {
    /// How far a point is above the plane, at right angles to it.
    pub fn clearance(&self, point: Point) -> f64 {
        let (sine, cosine) = self.dip.sin_cos();
        (self.depth - point.z) * cosine + point.x * sine
    }

    fn mirror(&self, point: Point) -> Point {
        let ((sine, cosine), twice) = (self.dip.sin_cos(), 2.0 * self.clearance(point));
        Point::new(point.x - twice * sine, point.y, point.z + twice * cosine)
    }
}

/// The source, as a wave that has just left `mirror` sees it.
#[derive(Clone, Copy)]
struct Bounce {
    mirror: Reflector,
    image: Point,
}

impl Reverberation {
    pub fn highest_order(&self) -> usize {
        self.orders.last().copied().unwrap_or(0)
    }

    fn top(&self) -> Reflector {
        Reflector { depth: self.surface, dip: 0.0, reflectivity: -1.0 }
    }

    /// The length and the strength of each path by way of the reflectors.
    pub(super) fn reflections(&self, source: Point, receiver: Point) -> Vec<(f64, f64)> {
        let mut found = Vec::new();
        for &mirror in &self.reflectors {
            let first = Bounce { mirror, image: mirror.mirror(source) };
            self.follow(&mut vec![first], receiver, &mut found);
        }
        found
    }

    /// Adds the path of `bounces`, and those of higher order that begin as it does.
    fn follow(&self, bounces: &mut Vec<Bounce>, receiver: Point, found: &mut Vec<(f64, f64)>) {
        let (order, last) = (bounces.len() / 2, bounces[bounces.len() - 1]);
        if self.orders.contains(&order) && self.is_real(bounces, receiver) {
            let strength = bounces.iter().map(|bounce| bounce.mirror.reflectivity).product();
            found.push((last.image.distance(receiver), strength));
        }
        if order == self.highest_order() {
            return;
        }
        let above = Bounce { mirror: self.top(), image: self.top().mirror(last.image) };
        let next = if self.is_mixed { &self.reflectors[..] } else { &[last.mirror] };
        for &mirror in next {
            bounces.extend([above, Bounce { mirror, image: mirror.mirror(above.image) }]);
            self.follow(bounces, receiver, found);
            bounces.truncate(bounces.len() - 2);
        }
    }

    /// Whether the ray, traced back from the receiver, meets each mirror from its proper side.
    /// In a wedge it turns round, so an image alone does not make a path.
    fn is_real(&self, bounces: &[Bounce], receiver: Point) -> bool {
        let mut here = receiver;
        bounces.iter().enumerate().rev().all(|(number, Bounce { mirror, image })| {
            let side = if number % 2 == 0 { 1.0 } else { -1.0 };
            let [near, far] = [here, *image].map(|point| side * mirror.clearance(point));
            let (from, to, share) = (here.coordinates(), image.coordinates(), near / (near - far));
            here = [0, 1, 2].map(|axis| from[axis] + share * (to[axis] - from[axis])).into();
            near > 0.0 && far < 0.0 && (side < 0.0 || here.z > self.surface)
        })
    }

    /// The path from one point up to the surface and down to another.
    fn hop(&self, from: &PointScatterer, to: &PointScatterer) -> f64 {
        self.top().mirror(from.at).distance(to.at)
    }

    /// The most that the bounces between points add to a path.
    pub(super) fn longest_detour(&self, points: &[PointScatterer]) -> f64 {
        if self.highest_order() == 0 {
            return 0.0;
        }
        let hops = points.iter().flat_map(|from| points.iter().map(|to| self.hop(from, to)));
        self.highest_order() as f64 * hops.fold(0.0, f64::max)
    }

    /// What the points emit in all the recorded orders, from what they emit when first struck.
    pub(super) fn emissions(
        &self,
        solver: &Exact,
        points: &[PointScatterer],
        mut emitted: Array1<Complex64>,
        frequency: f64,
    ) -> Array1<Complex64> {
        if self.orders == [0] {
            return emitted;
        }
        let mut sum = Array1::zeros(points.len());
        for order in 0..=self.highest_order() {
            if order > 0 {
                let returning = |to: usize| {
                    let sources = if self.is_mixed { 0..points.len() } else { to..to + 1 };
                    let green =
                        |from| solver.green(self.hop(&points[from], &points[to]), frequency);
                    -sources.map(|from| emitted[from] * green(from)).sum::<Complex64>()
                };
                let incident = (0..points.len()).map(returning).collect();
                emitted = solver.emissions(points, Orders::Single, incident, frequency);
            }
            if self.orders.contains(&order) {
                sum += &emitted;
            }
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wedge(degrees: f64, order: usize) -> Reverberation {
        let dip = degrees.to_radians();
        let reflectors = vec![Reflector { depth: 1000.0 / dip.cos(), dip, reflectivity: 0.5 }];
        Reverberation { reflectors, orders: vec![order], ..Reverberation::default() }
    }

    #[test]
    fn a_wedge_returns_an_order_until_its_ray_would_leave_level() {
        let here = Point::default();
        for (order, seconds, strength) in [(2, 2.8794, 0.125), (3, 3.7017, -0.0625)] {
            let paths = wedge(10.0, order).reflections(here, here);
            assert!((paths[0].0 / 2000.0 - seconds).abs() < 1e-4 && paths[0].1 == strength);
        }
        for order in 1..6 {
            let limit = 90.0 / (order + 1) as f64;
            assert_eq!(wedge(limit - 0.1, order).reflections(here, here).len(), 1);
            assert_eq!(wedge(limit + 0.1, order).reflections(here, here), []);
        }
    }
}
