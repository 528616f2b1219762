//! The noise in each order's image, so that nothing is measured that does not stand above it.
//!
//! An echo changes slowly along the line and noise does not, so a trace less the mean of its
//! neighbours is a sample of the noise. Migrated as the order was, it shows what noise alone makes.

use std::ops::RangeInclusive;

use chacha20::ChaCha8Rng;
use chacha20::rand_core::{Rng, SeedableRng};

use super::findings::plane;
use super::section::Section;
use crate::experiment::{Grid, Map};

/// A peak must be so many times the noise's RMS. Below that, noise sets its width.
pub const CLEAR: f64 = 8.0;

/// The noise is migrated to about so many columns of the region.
const COLUMNS: usize = 32;

/// Every so many columns have it.
pub fn stride(region: &Grid) -> usize {
    region.shape[0].div_ceil(COLUMNS)
}

/// With the section's noise and none of its echoes. Random signs make neighbours independent again.
pub fn sample(section: &Section) -> Section {
    let (mut noise, mut stream) = (section.clone(), ChaCha8Rng::seed_from_u64(0));
    noise.traces.fill(0.0);
    let live =
        Vec::from_iter((0..section.starts.len()).filter(|&bin| section.starts[bin].is_finite()));
    for bins in live.windows(3) {
        let [before, own, after] = [0, 1, 2].map(|at| section.traces.row(bins[at]));
        let sign = if stream.next_u32() & 1 == 0 { 1.0 } else { -1.0 };
        let difference = &own - &((&before + &after) * 0.5);
        noise.traces.row_mut(bins[1]).assign(&(difference * (sign / 1.5_f32.sqrt())));
    }
    noise
}

/// The RMS of an image of the noise, over the depths that `around` gives for each x.
pub fn level(region: &Grid, noise: &Map, around: impl Fn(usize) -> RangeInclusive<f64>) -> f64 {
    let (mut energy, mut nodes) = (0.0, 0.0_f64);
    for (x, column) in plane(noise).rows().into_iter().enumerate().step_by(stride(region)) {
        let depths = around(x);
        for (_, &value) in
            column.indexed_iter().filter(|(z, _)| depths.contains(&region.coordinate(2, *z)))
        {
            (energy, nodes) = (energy + f64::from(value).powi(2), nodes + 1.0);
        }
    }
    (energy / nodes.max(1.0)).sqrt()
}
