//! How far an error in the velocities moves each sample of a gather.
//!
//! If they are all too high by the share `e`, a level reflector sinks by `e v T / cos a`, where `T` is
//! the time of the ray that meets it at the angle `a`. The rays see the medium under the gather as layers.

use ndarray::{Array2, Axis};

use super::settings::{ImageGathers, Kind, datum, offsets};
use crate::error::Result;
use crate::experiment::{Grid, Medium, Point};
use crate::setup::Experiment;
use crate::signal::spatial::smoothed_along;

const RAYS: usize = 600;

/// In wavelengths: the deviation by which the layers are smoothed, and the least depth that is measured.
const SMOOTHING: f64 = 0.5;
const SHALLOWEST: f64 = 1.0;

pub struct Fan {
    /// The moveout in cells for `e = 1`, from the depth at normal incidence. Indexed `[trace, depth]`.
    /// It is NaN where the angle is too wide, or no recorded trace has it.
    pub sensitivity: Array2<f64>,
}

/// One ray, down to the present depth.
#[derive(Clone, Copy, Default)]
struct Ray {
    offset: f64,
    time: f64,
    /// In degrees. NaN once it has turned.
    angle: f64,
}

impl Fan {
    pub fn under(
        plan: &ImageGathers,
        column: &Grid,
        Experiment { survey, wavelet, .. }: &Experiment,
        medium: &Medium,
    ) -> Result<Self> {
        let (top, step, farthest) = (datum(survey), column.spacing, offsets(survey)[1]);
        let above = ((column.origin.z - top) / step).ceil().max(0.0) as usize;
        let origin = Point { z: column.origin.z - above as f64 * step, ..column.origin };
        let whole = Grid { origin, shape: [1, 1, above + column.shape[2]], ..*column };
        let deviation = (SMOOTHING * plan.wavelength / step) as f32;
        let slowness =
            smoothed_along(&medium.velocities(&whole, 0..1)?.recip(), Axis(2), deviation);
        let steepest = f64::from(slowness.fold(0.0, |most, it| it.max(most)));
        let latest = 0.5 * (survey.time.end() - wavelet.peak_time());

        let mut rays = [Ray::default(); RAYS];
        let mut sensitivity = Array2::from_elem((plan.traces.len(), column.shape[2]), f64::NAN);
        for (node, &slowness) in slowness.iter().enumerate() {
            let (depth, velocity) = (whole.coordinate(2, node) - top, f64::from(slowness).recip());
            let thickness = depth.clamp(0.0, step);
            for (number, ray) in rays.iter_mut().enumerate().filter(|_| thickness > 0.0) {
                let angle = (velocity * steepest * number as f64 / RAYS as f64).asin();
                ray.offset += 2.0 * thickness * angle.tan();
                ray.time += thickness / (velocity * angle.cos());
                ray.angle = if ray.time.is_nan() { f64::NAN } else { angle.to_degrees() };
            }
            if node < above || depth < SHALLOWEST * plan.wavelength {
                continue;
            }
            let along = |ray: &Ray| if plan.kind == Kind::Angle { ray.angle } else { ray.offset };
            for (trace, &wanted) in plan.traces.iter().enumerate() {
                let after = rays.partition_point(|ray| along(ray) <= wanted);
                let Some([one, next]) = rays.get(after.max(1) - 1..after + 1) else { continue };
                let share = (wanted - along(one)) / (along(next) - along(one));
                let at = |of: fn(&Ray) -> f64| of(one) + share * (of(next) - of(one));
                let (angle, time) = (at(|ray| ray.angle), at(|ray| ray.time));
                if angle <= plan.widest + 1e-6 && time <= latest && at(|ray| ray.offset) <= farthest
                {
                    sensitivity[[trace, node - above]] =
                        velocity * (time / angle.to_radians().cos() - rays[0].time) / step;
                }
            }
        }
        Ok(Self { sensitivity })
    }
}
