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
/// In thicknesses: where the first echo is looked for, and the second behind it.
const FIRST: [f64; 2] = [0.6, 1.8];
const SECOND: [f64; 2] = [0.75, 1.25];
const COLUMNS: usize = 16;
const NODES_A_WAVELENGTH: f64 = 16.0;
const MOST_DEPTHS: usize = 10_000;
/// An echo over the median of the depths that are searched.
const ABOVE_BACKGROUND: f64 = 5.0;
/// No nominal velocity is further out.
const MOST_CHANGE: f64 = 0.05;

/// Corrects the part's velocity, and returns the pulse's delay and any doubt. The error says what was not seen.
pub fn calibrate(
    mut rig: Rig,
    part: &mut Part,
    unknowns: &[Unknown],
    traces: &Analytic,
) -> Result<(f64, Option<String>), String> {
    let (thickness, nominal) =
        (part.thickness().expect("the plan has a back wall"), part.velocity());
    let mut doubt = None;
    for _ in 0..ROUNDS {
        let velocity = part.velocity();
        let look = |which: &str, depths: [f64; 2]| {
            echo(rig, part, traces, depths).ok_or_else(|| {
                format!(
                    "the back wall's {which} does not stand out from {} to {} under the part's top",
                    length(depths[0]),
                    length(depths[1])
                )
            })
        };
        let first = look("echo", FIRST.map(|it| it * thickness))?;
        let second = look(
            "second echo, which tells the delay from the velocity,",
            SECOND.map(|it| first + it * thickness),
        );
        let is_off = |second: &&f64| {
            (*second - first - thickness).abs() > 0.02 * thickness + 0.25 * velocity / rig.frequency
        };
        doubt = second.as_ref().ok().filter(is_off).map(|second| {
            format!("the wall's first two echoes are still {} apart, not {}. Calibrate both the velocity and the delay", length(second - first), length(thickness))
        });
        let (stretch, lag) =
            match [Unknown::Velocity, Unknown::Delay].map(|it| unknowns.contains(&it)) {
                [true, true] => {
                    second.map(|second| ((second - first) / thickness, 2.0 * first - second))?
                }
                [true, false] => (first / thickness, 0.0),
                [false, _] => (1.0, first - thickness),
            };
        rig.delay += 2.0 * lag / velocity;
        part.velocities[part.faces.len()] = velocity / stretch;
    }
    let change = part.velocity() / nominal - 1.0;
    let far = (change.abs() > MOST_CHANGE).then(|| format!("the velocity changes by {:.0}%. Check the wall's depth, and that the echo is the wall's", 100.0 * change));
    Ok((rig.delay, doubt.or(far)))
}

/// How far under the part's top the strongest wall shows, between two `depths`.
fn echo(rig: Rig, part: &Part, traces: &Analytic, depths: [f64; 2]) -> Option<f64> {
    let (top, [first, last]) =
        (part.top().plane().expect("the plan has a plane"), Point::bounds(rig.probe.places()));
    let (wavelength, normal) = (part.velocity() / rig.frequency, top.normal());
    let count =
        (((depths[1] - depths[0]) / wavelength * NODES_A_WAVELENGTH) as usize + 3).min(MOST_DEPTHS);
    // Under the middle half of the probe, where the wall is a mirror for the most pairs.
    let middle = (first + last) * 0.5;
    let foot = middle
        + normal * ((top.depth_at(middle) - middle.z) * normal.z + depths[0].midpoint(depths[1]));
    let start = Point { x: foot.x - 0.25 * (last.x - first.x), ..foot };
    let lattice = Lattice {
        origin: Point { z: top.depth_at(start) + depths[0] / normal.z, ..start },
        steps: [
            0.5 * (last.x - first.x) / (COLUMNS - 1) as f64,
            0.0,
            (depths[1] - depths[0]) / normal.z / (count - 1) as f64,
        ],
        shape: [COLUMNS, 1, count],
        dip: top.slopes[0],
    };
    let image = Imager::new(rig, part, &[View::direct()], lattice).image(traces);
    // A flaw is in too few columns to raise their median.
    let across = |depth: usize| {
        quantile(image[depth..].iter().step_by(count).map(|&it| f64::from(it)), 0.5)
            .unwrap_or_default()
    };
    let profile = Array1::from_iter((0..count).map(across));
    let background = quantile(profile.iter().copied().filter(|&it| it > 0.0), 0.5)?;
    let peak = profile::peak(profile.view())
        .filter(|&peak| profile[peak] > ABOVE_BACKGROUND * background)?;
    // The flank of something beyond the search is no echo.
    profile::width(profile.view(), &Vec::from_iter((0..count).map(|it| it as f64)), peak)?;
    Some(
        depths[0]
            + (depths[1] - depths[0]) * profile::summit(profile.view(), peak)? / (count - 1) as f64,
    )
}
