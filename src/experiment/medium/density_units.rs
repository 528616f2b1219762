//! Tells densities in g/cm3 from those in kg/m3.

use super::{Medium, Property};
use crate::error::{Error, Result};

/// No liquid or solid is this light in kg/m3, and none is this heavy in g/cm3.
pub const GRAMS_BELOW: f64 = 25.0;

/// In pascals. No gas in the open is stiffer than this.
pub const GAS_MODULUS: f64 = 1.75e5;

/// Every rank reads for itself, so a file of more batches than this is sampled.
const MOST_BATCHES: usize = 16;

impl Medium {
    /// Refuses a file that is partly in each unit. `is_scaled` if the deck gives it a scale.
    pub fn check_density_units(&self, is_scaled: bool) -> Result<()> {
        let Property::File { file, name, grid, scale } = &self.density else { return Ok(()) };
        let refuse = |node: [usize; 3], value: f32, fault: &str, cure: &str| {
            let at = grid.point(node).written(grid.space);
            let at = Vec::from_iter(at.into_iter().map(|it| it as f32));
            let cause =
                format!("its units look mixed: the density at {at:?} m is {value}, {fault}");
            Err(Error::bad_input(name, cause, format!("Save all of it in one unit{cure}")))
        };
        let (count, planes) = (grid.shape[0], self.planes_per_batch(grid));
        let (mut gaseous, mut stiff, mut example) = (0_usize, 0_usize, None);
        for first in (0..count).step_by(planes.max(count.div_ceil(MOST_BATCHES))) {
            let batch = first..count.min(first + planes);
            let values = file.planes(batch.clone())?;
            let nodes = || values.indexed_iter().map(|((x, y, z), &it)| ([first + x, y, z], it));
            let is_heavy = |it: f32| it.is_finite() && f64::from(it) * scale > 1e3 * GRAMS_BELOW;
            let is_light = |it: f32| it > 0.0 && f64::from(it) < GRAMS_BELOW;
            if *scale > 1.0
                && let Some((node, value)) = nodes().find(|&(_, it)| is_heavy(it))
            {
                let fault = format!("and nothing is {scale} times as heavy in kg/m3");
                return refuse(node, value, &fault, ". If it is all in kg/m3, give scale = 1");
            }
            if is_scaled || *scale != 1.0 || !values.iter().any(|&it| is_light(it)) {
                continue;
            }
            for ((node, value), &velocity) in nodes().zip(&self.velocities(grid, batch)?) {
                if is_light(value) && f64::from(value * velocity * velocity) > GAS_MODULUS {
                    example.get_or_insert((node, value, velocity));
                    stiff += 1;
                } else {
                    gaseous += usize::from(is_light(value));
                }
            }
        }
        // The blurred edge of a gas is light and stiff too, but has fewer nodes than the gas.
        let Some((node, value, velocity)) = example.filter(|_| stiff > gaseous) else {
            return Ok(());
        };
        let fault =
            format!("which looks like g/cm3, since {velocity} m/s is too fast for such a gas");
        refuse(node, value, &fault, ". If that is kg/m3, write { file = \"...\", scale = 1 }")
    }
}
