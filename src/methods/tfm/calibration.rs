//! Time zero and the part's velocity, from a back wall of known depth.
//!
//! The wall's `n`th echo images at `n` thicknesses if both are right. A late time zero moves every echo
//! down by the same amount, and a wrong velocity moves each by a share of its depth. So the first
//! echo gives one of the two, and the first two give both.

use ndarray::Array1;

use super::analytic::Analytic;
use super::block::Lattice;
use super::imager::{Imager, Rig};
use super::part::Part;
use super::settings::Unknown;
use super::view::View;
use crate::experiment::Point;
use crate::report::length;
use crate::signal::{profile, quantile};

const ROUNDS: usize = 3;
/// An echo is looked for within this share of the thickness, for each trip through it.
const WITHIN: f64 = 0.15;
const COLUMNS: usize = 16;
const NODES_A_WAVELENGTH: f64 = 16.0;
const MOST_DEPTHS: usize = 10_000;
/// An echo over the lower quartile of the depths that are searched.
const ABOVE_BACKGROUND: f64 = 5.0;

/// Corrects the part's velocity, and returns the pulse's delay. The error says what was not seen.
pub fn calibrate(
    mut rig: Rig,
    part: &mut Part,
    unknowns: &[Unknown],
    traces: &Analytic,
) -> Result<f64, String> {
    let thickness = part.thickness().expect("the plan has a back wall");
    for _ in 0..ROUNDS {
        let (velocity, first) = (part.velocity(), echo(rig, part, traces, 1)?);
        let (stretch, lag) =
            match [Unknown::Velocity, Unknown::Delay].map(|it| unknowns.contains(&it)) {
                [true, true] => {
                    let second = echo(rig, part, traces, 2)?;
                    ((second - first) / thickness, 2.0 * first - second)
                }
                [true, false] => (first / thickness, 0.0),
                [false, _] => (1.0, first - thickness),
            };
        rig.delay += 2.0 * lag / velocity;
        part.velocities[part.faces.len()] = velocity / stretch;
    }
    Ok(rig.delay)
}

/// How far below the part's top the wall's `order`th echo shows.
fn echo(rig: Rig, part: &Part, traces: &Analytic, order: usize) -> Result<f64, String> {
    let (thickness, top) =
        (part.thickness().unwrap_or_default(), part.top().plane().expect("the plan has a plane"));
    let (wavelength, [first, last]) =
        (part.velocity() / rig.frequency, Point::bounds(rig.probe.places()));
    let (due, cosine) = (order as f64 * thickness, top.normal().z);
    let reach = (WITHIN * due + wavelength).min(0.45 * thickness);
    let count = ((2.0 * reach / wavelength * NODES_A_WAVELENGTH) as usize + 3).min(MOST_DEPTHS);
    let mut profile = Array1::<f64>::zeros(count);
    // Under the middle half of the probe, where the wall is a mirror for the most pairs.
    for column in 0..COLUMNS {
        let above = first + (last - first) * (0.25 + 0.5 * (column as f64 + 0.5) / COLUMNS as f64);
        let foot = above + top.normal() * ((top.depth_at(above) - above.z) * cosine + due);
        let lattice = Lattice::between(foot.either_side(2, 2.0 * reach / cosine), [1, 1, count]);
        let image = Imager::new(rig, part, &[View::direct()], lattice).image(traces);
        profile.iter_mut().zip(image).for_each(|(sum, value)| *sum += f64::from(value));
    }
    let background = quantile(profile.iter().copied(), 0.25).unwrap_or_default();
    let top =
        profile::peak(profile.view()).filter(|&top| profile[top] > ABOVE_BACKGROUND * background);
    let at = top.and_then(|top| profile::summit(profile.view(), top)).ok_or_else(|| {
        let which = if order == 1 {
            "back wall's echo"
        } else {
            "back wall's second echo, which tells the delay from the velocity,"
        };
        format!("the {which} does not stand out within {} of its place", length(reach))
    })?;
    Ok(due + reach * (2.0 * at / (count - 1) as f64 - 1.0))
}
