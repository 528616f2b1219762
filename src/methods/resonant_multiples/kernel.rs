//! The time at which an image point shows on a zero-offset trace.
//!
//! With `t` the time from the station to the point, and `u` from the point straight to the surface,
//! a scatterer's order `N` comes at `2 (t + N u)`. That is right for any reflector up to order 1,
//! and for a level one at any order. Beyond that, a dipping reflector is met at several places. The
//! point then stands for their mean, where the plane touches the envelope of all planes of equal time.

use std::f64::consts::FRAC_PI_2;

const STEPS: usize = 1024;

/// What is imaged.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    Reflector,
    Scatterers,
}

/// Half the time over `t`, and its rate of change with `t`, at even steps of `u / t` from 0 to 1.
pub struct Kernel(Vec<[f64; 2]>);

impl Kernel {
    pub fn new(order: usize, target: Target) -> Self {
        let entry = |step: usize| {
            let cosine = step as f64 / STEPS as f64;
            if order < 2 || target == Target::Scatterers {
                return [1.0 + order as f64 * cosine, 1.0];
            }
            of_wedge((order + 1) as f64, cosine.acos().max(1e-4))
        };
        Self((0..=STEPS).map(entry).collect())
    }

    /// The time, and its derivative with respect to `leg`, which is `t`. `cosine` is `u / t`.
    #[inline]
    pub fn at(&self, leg: f64, cosine: f64) -> [f64; 2] {
        let position = cosine.min(1.0) * STEPS as f64;
        let step = (position as u32 as usize).min(STEPS - 1);
        let (share, [before, after]) =
            (position - f64::from(step as u32), [self.0[step], self.0[step + 1]]);
        let [length, rate] = [0, 1].map(|at| before[at] + share * (after[at] - before[at]));
        [2.0 * leg * length, 2.0 * rate]
    }
}

/// The kernel's entry for a point at an `angle` from the vertical, by bisection on the plane's dip.
fn of_wedge(legs: f64, angle: f64) -> [f64; 2] {
    let angle_of = |dip: f64| dip + (dip.tan().recip() - legs / (legs * dip).tan()).atan();
    let (mut low, mut high) = (0.0, FRAC_PI_2 / legs);
    for _ in 0..50 {
        let dip = f64::midpoint(low, high);
        *(if angle_of(dip) < angle { &mut low } else { &mut high }) = dip;
    }
    let take_off = (legs * high).sin();
    [take_off / high.sin() * (angle - high).cos(), take_off / angle.sin()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_earliest_point_of_a_dipping_plane_comes_at_its_multiples_time() {
        let dip = 10_f64.to_radians();
        for order in 0..6 {
            let kernel = Kernel::new(order, Target::Reflector);
            let time = |step: i32| {
                let along = 1e-3 * f64::from(step);
                let leg = along.hypot(1.0);
                kernel.at(leg, (dip.cos() - along * dip.sin()) / leg)[0]
            };
            let expected = 2.0 * ((order + 1) as f64 * dip).sin() / dip.sin();
            let earliest = (-100..5000).map(time).fold(f64::MAX, f64::min);
            assert!((earliest / expected - 1.0).abs() < 2e-5, "{order}: {earliest} {expected}");
        }
    }
}
