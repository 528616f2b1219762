//! `[image]`.

use super::Method;
use crate::deck::Section;
use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::{Grid, Point, Survey, TimeAxis};
use crate::methods::resonant_scattering::settings;
use crate::methods::zero_phase::{Gate, Mask, ZeroPhase};
use crate::run::job::Imaging;
use crate::setup::bounds::Extent;
use crate::setup::medium::{Assumed, check_size};
use crate::signal::{Band, Wavelet};
use crate::wave::Solver;

const ZERO_PHASE_KEYS: [&str; 4] = ["mask", "gate", "tau_res", "window"];

/// What is imaged.
pub struct Scene<'a> {
    pub assumed: &'a Assumed,
    pub world: &'a Solver,
    /// There if the traces are modelled.
    pub truth: Option<&'a Solver>,
}

pub fn load(top: &Section, scene: &Scene, wavelet: &Wavelet, survey: &Survey) -> Result<Imaging> {
    let (section, time) = (&top.section("image"), &survey.time);
    let mut method = match section.or("method", "zero-phase") {
        "zero-phase" => Method::ZeroPhase(zero_phase(section, wavelet, time)?),
        // An array method gets here only under a task that has no use for it.
        // Resonant scattering needs the region first.
        _ => {
            section.set_aside(&ZERO_PHASE_KEYS);
            Method::Rtm
        }
    };
    let (grids, bounds) = grids(section, scene)?;
    if settings::is_chosen(top) {
        let kernel = settings::load(top, scene, bounds.centre(), (survey, wavelet))?;
        method = Method::ResonantScattering(kernel);
    }
    let (measure_at, measure_within) =
        measure(&section.section("measure"), scene, &bounds, wavelet)?;
    Ok(Imaging {
        method,
        band: band(section, wavelet, time)?,
        grids,
        taper: section.or("taper", 0.2),
        drop_facing_receivers: section.or("facing_receivers", "keep") == "drop",
        aperture: section.unless("aperture", "none"),
        measure_at,
        measure_within,
    })
}

/// The region and then each patch, and the region's extent.
pub fn grids(section: &Section, scene: &Scene) -> Result<(Vec<Grid>, Extent)> {
    let (region, bounds) = region(&section.section("region"), scene)?;
    let mut grids = vec![region];
    for patch in section.sections("refine") {
        let spacing = patch.need("spacing", "the distance between the patch's nodes")?;
        let corners = [patch.need("from", "its lowest corner")?, patch.need("to", "its highest")?];
        check_inside(&patch, corners, &bounds)?;
        if spacing >= region.spacing {
            let cause = format!("{spacing} m is no finer than the region's {} m", region.spacing);
            return Err(patch.refuse("spacing", cause, "Give a smaller spacing"));
        }
        grids.push(spanning(&patch, scene.assumed, corners, spacing)?);
    }
    Ok((grids, bounds))
}

fn zero_phase(section: &Section, wavelet: &Wavelet, time: &TimeAxis) -> Result<ZeroPhase> {
    let mask = match section.or("mask", "broadband") {
        "per-frequency" => Mask::PerFrequency,
        _ => Mask::Broadband,
    };
    if mask == Mask::Broadband {
        // These two are applied to the finished sums.
        section.set_aside(&["tau_res", "gate"]);
    }
    let gate = match section.or("gate", "standard") {
        "envelope" => Gate::Envelope,
        _ => Gate::Standard,
    };
    let window = section.or("window", 0.75 / wavelet.peak_frequency());
    let window = (section.get("window") != Some("none")).then_some(window);
    let record = time.end() - time.start.min(wavelet.support().start);
    for name in ["tau_res", "window"] {
        if let Some(seconds) = section.get::<f64>(name).filter(|&seconds| seconds > record) {
            let cause = format!("{seconds} s is longer than the whole record");
            return Err(section.refuse(
                name,
                cause,
                "Give it in seconds, or with a unit: \"2 ms\"",
            ));
        }
    }
    Ok(ZeroPhase { mask, gate, tau_res: section.unless("tau_res", "auto"), window })
}

pub fn band(section: &Section, wavelet: &Wavelet, time: &TimeAxis) -> Result<Band> {
    let default = default_band(wavelet, time);
    section.default("band", default.to_vec());
    checked_band(section, "band", section.get("band").unwrap_or(default), wavelet, time)
}

pub fn default_band(wavelet: &Wavelet, time: &TimeAxis) -> [f64; 2] {
    let usable = wavelet.usable_band();
    [usable.low, usable.high.min(time.nyquist())]
}

pub fn checked_band(
    section: &Section,
    key: &str,
    [low, high]: [f64; 2],
    wavelet: &Wavelet,
    time: &TimeAxis,
) -> Result<Band> {
    let (emitted, nyquist) = (wavelet.band_above(0.01), time.nyquist());
    let cause = if low >= high {
        format!("{low} Hz is not below {high} Hz")
    } else if high > nyquist * (1.0 + 1e-9) {
        format!("{high} Hz is beyond the traces' Nyquist frequency, {} Hz", tidy(nyquist))
    } else if low >= emitted.high || high <= emitted.low {
        format!("the wavelet has under 1% of its peak from {low} to {high} Hz")
    } else {
        return Ok(Band { low, high });
    };
    let [low, high] = default_band(wavelet, time).map(|frequency| frequency as f32);
    Err(section.refuse(
        key,
        cause,
        format!("Give [low, high], or leave it out for [{low}, {high}]"),
    ))
}

/// The region's nodes, and its extent as written, which can reach beyond the last of them.
fn region(section: &Section, Scene { assumed, world, .. }: &Scene) -> Result<(Grid, Extent)> {
    let (corners, spacing) = match assumed.grid {
        Some(grid) => {
            let corners = [("from", grid.origin), ("to", grid.end())]
                .map(|(name, default)| section.point_or(name, default, grid.space));
            if world.grid().is_some() {
                check_inside(section, corners, &Extent::of_model(&grid))?;
            }
            (corners, section.or("spacing", grid.spacing))
        }
        None => {
            let what = "region = { from, to, spacing }, as the medium has no grid to image on";
            (
                [section.need("from", what)?, section.need("to", what)?],
                section.need("spacing", what)?,
            )
        }
    };
    let grid = spanning(section, assumed, corners, spacing)?;
    Ok((grid, Extent { name: "the image region", corners, spacing }))
}

fn spanning(
    section: &Section,
    assumed: &Assumed,
    corners: [Point; 2],
    spacing: f64,
) -> Result<Grid> {
    let [from, to] = corners;
    if from.x > to.x || from.y > to.y || from.z > to.z {
        let [from, to] = corners.map(|corner| corner.written(assumed.space));
        let cure = "Give the lowest x and z in `from`, and the highest in `to`";
        return Err(section.refuse(
            "",
            format!("it runs backwards, from {from:?} to {to:?}"),
            cure,
        ));
    }
    let grid = Grid::spanning(assumed.space, from, to, spacing);
    if grid.shape == [1; 3] {
        let cause = format!("at {spacing} m it has a single node");
        return Err(section.refuse("spacing", cause, "Check the units of its corners and spacing"));
    }
    check_size(section, "spacing", grid)
}

fn check_inside(section: &Section, corners: [Point; 2], within: &Extent) -> Result<()> {
    for (key, corner) in ["from", "to"].into_iter().zip(corners) {
        if let Some(position) = within.outside(corner) {
            let cure = format!("Move it inside, or widen {}", within.name);
            return Err(section.refuse(key, format!("the corner is at {position}"), cure));
        }
    }
    Ok(())
}

pub fn measure(
    section: &Section,
    scene: &Scene,
    region: &Extent,
    wavelet: &Wavelet,
) -> Result<(Vec<Point>, f64)> {
    section.set_aside(&[""]);
    let beyond = |point| region.outside(point);
    let mut known: Vec<Point> = scene.truth.into_iter().flat_map(Solver::targets).collect();
    known.retain(|&point| beyond(point).is_none());
    let written: Vec<Vec<f64>> = known.iter().map(|at| at.written(scene.assumed.space)).collect();
    section.default("at", written);
    let points: Vec<Point> = section.get("at").unwrap_or(known);
    if let Some(position) = points.iter().find_map(|&point| beyond(point)) {
        let cure = "Move it inside, or widen image.region";
        return Err(section.refuse("at", format!("a point is at {position}"), cure));
    }
    let centre = points.is_empty().then(|| region.centre());
    let velocity = scene.assumed.slowest_at(points.iter().copied().chain(centre))?;
    let within = section.or("within", velocity / wavelet.peak_frequency());
    Ok((points, within))
}
