//! Where an image has its horizon, and how thick it is there.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};

use super::statistics::quantile;
use crate::signal::profile::{leading_edge, peak, summit, width};

/// A column has the horizon if it reaches this share of the strength that a tenth of them exceed.
const CLEAR: f64 = 0.4;

/// And only if it reaches this share of the height that the followed echo should have.
const FOLLOWED: f64 = 0.05;

/// Every figure is NaN in a column that has no horizon.
#[derive(Clone, Copy)]
pub struct Pick {
    pub depth: f64,
    /// The full width at half the height, along z. It is NaN if the region cuts the horizon short.
    pub thickness: f64,
    pub amplitude: f64,
}

pub const NONE: Pick = Pick { depth: f64::NAN, thickness: f64::NAN, amplitude: f64::NAN };

/// For the image of each order, which is indexed `[x, z]`, one pick in each column. A multiple is
/// looked for within `reach` of the primary, since its window may also hold a deeper primary.
/// `height` is what the primary should have in its image, if the region holds it.
/// An echo of sonar trails off into the sediment, so `by_edge` takes its leading edge for the depth.
pub fn horizons(
    images: &[ArrayView2<f32>],
    z: &[f64],
    (reach, height): (f64, f64),
    by_edge: bool,
) -> Vec<Vec<Pick>> {
    // A narrow band's lobes are nearly alike, so only the highest can show the polarity.
    let excess = |column: ArrayView1<f32>| {
        let most = column.fold(0.0, |most, it| it.max(most));
        f64::from(most + column.fold(0.0, |least, it| it.min(least)))
    };
    let sign = images[0].rows().into_iter().map(excess).sum::<f64>().signum();
    let mut orders: Vec<Vec<Pick>> = Vec::new();
    for (order, image) in images.iter().enumerate() {
        let polarity = sign.powi(order as i32 + 1);
        let pick = |(x, column): (usize, ArrayView1<f32>)| {
            let nodes = orders.first().map_or(0..z.len(), |primary| {
                let [first, end] =
                    [-reach, reach].map(|by| z.partition_point(|&at| at < primary[x].depth + by));
                first..end
            });
            let column: Array1<f64> = column.mapv(|value| polarity * f64::from(value));
            let (top, column) = (nodes.start + peak(column.slice(s![nodes]))?, column.view());
            let thickness = width(column, z, top).unwrap_or(f64::NAN);
            let place = if by_edge { leading_edge(column, top) } else { summit(column, top) }?;
            let depth = z[0] + place * (z[1] - z[0]);
            Some(Pick { depth, thickness, amplitude: polarity * column[top] })
        };
        let picks: Vec<Pick> =
            image.rows().into_iter().enumerate().map(|it| pick(it).unwrap_or(NONE)).collect();
        let least = CLEAR * quantile(picks.iter().map(|pick| pick.amplitude.abs()), 0.9);
        let least = if order == 0 { least.max(FOLLOWED * height) } else { least };
        let clear = |pick: Pick| if pick.amplitude.abs() >= least { pick } else { NONE };
        orders.push(picks.into_iter().map(clear).collect());
    }
    orders
}

/// Indexed `[order, x]`.
pub fn figures(picks: &[Vec<Pick>], figure: impl Fn(&Pick) -> f64) -> Array2<f64> {
    Array2::from_shape_fn((picks.len(), picks[0].len()), |(order, x)| figure(&picks[order][x]))
}
