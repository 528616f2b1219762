//! `[invert]`.

use super::optimiser::waveform::Rules;
use super::plan::{Inversion, Method, Stage, Water};
use crate::deck::Section;
use crate::digits::{significant, tidy};
use crate::error::Result;
use crate::experiment::{Grid, Point, Shot, Survey};
use crate::imaging::settings;
use crate::run::job::{Data, DirectWave};
use crate::setup::treatment;
use crate::signal::{Band, Treatment, Wavelet};
use crate::wave::{Mesh, Solver};

const WAVEFORM_KEYS: [&str; 3] = ["bounds", "source", "inner_iterations"];

/// The default bounds, over the slowest and the fastest velocity at the start.
const BOUNDS: [f64; 2] = [0.7, 1.3];

/// Within so many cells of the source, a modelled direct wave depends on the grid.
const NEAREST_CELLS: f64 = 4.0;

/// Nearer than this, what `data.point_source` leaves of the direct wave is fitted as velocity.
const NEAREST_WAVELENGTHS: f64 = 2.0;

pub fn is_waveform(top: &Section) -> bool {
    top.get("task") == Some("invert") && top.section("invert").get("method") != Some("lsrtm")
}

pub fn load(
    top: &Section,
    data: Data,
    world: &Solver,
    wavelet: &Wavelet,
    survey: &Survey,
) -> Result<Inversion> {
    let section = top.section("invert");
    let Some(mesh @ Mesh { grid, speeds, .. }) = world.mesh() else {
        let cause =
            "an inversion changes the velocity at every node, which takes finite differences";
        return Err(top.section("solver").refuse(
            "kind",
            cause,
            "Remove this key, and give the medium a grid",
        ));
    };
    top.section("image").set_aside(&[""]);
    let method = match section.or("method", "fwi") {
        "fwi" => waveform(top, &data, mesh)?,
        _ => {
            section.set_aside(&WAVEFORM_KEYS);
            Method::LeastSquares { sparsity: section.or("sparsity", 0.0) }
        }
    };
    let water = Water {
        depth: section.get("water_depth").unwrap_or(f64::NEG_INFINITY),
        velocity: section.get("water_velocity").unwrap_or(0.0),
    };
    for (name, is_all) in [
        ("water_depth", water.depth > grid.end().z),
        ("water_velocity", water.velocity >= speeds.fastest),
    ] {
        if is_all {
            return Err(section.refuse(
                name,
                "this leaves no node free to change",
                "Check its units, or remove it",
            ));
        }
    }
    let is_converted = top.section("data").get("point_source") == Some(true);
    let wavelength = if is_converted { speeds.slowest / wavelet.peak_frequency() } else { 0.0 };
    let nearest = tidy(NEAREST_WAVELENGTHS * wavelength).max(NEAREST_CELLS * grid.spacing);
    Ok(Inversion {
        weighting: weighting(&top.section("data"), wavelet, survey)?,
        data,
        method,
        stages: stages(&section, method, wavelet, survey)?,
        grid: *grid,
        speeds: speeds.clone(),
        water,
        offsets: offsets(&section, method, nearest, survey)?,
        whitens: section.or("whiten", !is_waveform(top)),
        floor: section.or("illumination_floor", 0.05),
        smoothing: section.or("smoothing", 0.0),
        tolerance: section.or("tolerance", 1e-4),
        measure: measure(&section.section("measure"), grid)?,
    })
}

/// What decides the run, though the deck's keys leave it out so that the last band can be prolonged.
pub fn physics(plan: &Inversion) -> String {
    let earlier = &plan.stages[..plan.stages.len() - 1];
    earlier.iter().map(|stage| format!("{} iterations\n", stage.iterations)).collect()
}

fn waveform(top: &Section, data: &Data, mesh: &Mesh) -> Result<Method> {
    let (section, speeds) = (top.section("invert"), &mesh.speeds);
    section.set_aside(&["sparsity"]);
    if matches!(data, Data::Recorded { direct_wave: DirectWave::Subtract, .. }) {
        let cause = "waveform inversion fits the whole field";
        return Err(top.section("data").refuse(
            "direct_wave",
            cause,
            "Remove this key, or set it to \"mute\"",
        ));
    }
    let default = [BOUNDS[0] * speeds.slowest, BOUNDS[1] * speeds.fastest].map(tidy);
    section.default("bounds", default.to_vec());
    let [low, high] = section.get("bounds").unwrap_or(default);
    // Interpolation can leave a velocity that is on a bound a rounding beyond it.
    if low >= high || low > speeds.slowest * (1.0 + 1e-6) || high < speeds.fastest * (1.0 - 1e-6) {
        let [slowest, fastest] = [speeds.slowest, speeds.fastest].map(tidy);
        let cause = format!(
            "[{low}, {high}] does not hold the starting model's {slowest} to {fastest} m/s"
        );
        return Err(section.refuse("bounds", cause, "Give [slowest, fastest], wide enough for it"));
    }
    if high > 10.0 * speeds.fastest {
        let cause = format!(
            "{high} m/s is over ten times the starting model's fastest, and sets the time step"
        );
        return Err(section.refuse("bounds", cause, "Give the highest velocity that is plausible"));
    }
    let limit = mesh.stability_limit(high);
    if let Some(step) = mesh.settings.step.filter(|&step| step >= limit) {
        return Err(top.section("solver").refuse(
            "step",
            format!(
                "{step} s is unstable at the upper bound of {high} m/s: the limit is {} s",
                limit as f32
            ),
            "Give a smaller step, leave it out, or lower invert.bounds",
        ));
    }
    let source = section.or("source", if data.truth().is_some() { "given" } else { "estimated" });
    Ok(Method::Waveform {
        rules: Rules {
            bounds: [low as f32, high as f32],
            inner_iterations: section.count_or("inner_iterations", 0),
        },
        estimates_source: source == "estimated",
    })
}

fn stages(
    section: &Section,
    method: Method,
    wavelet: &Wavelet,
    survey: &Survey,
) -> Result<Vec<Stage>> {
    let default = settings::default_band(wavelet, &survey.time);
    section.default("bands", vec![default.to_vec()]);
    let bands: Vec<[f64; 2]> = section.get("bands").unwrap_or(vec![default]);
    let most = if matches!(method, Method::Waveform { .. }) { 100 } else { 1 };
    if !(1..=most).contains(&bands.len()) {
        let cause =
            format!("there are {} bands, and this method takes from 1 to {most}", bands.len());
        return Err(section.refuse("bands", cause, "Give a list such as [[3, 10]]"));
    }
    let record = survey.time.end() - survey.time.start;
    for &[low, high] in &bands {
        settings::checked_band(section, "bands", [low, high], wavelet, &survey.time)?;
        if (high - low) * record < 2.0 {
            let cause = format!(
                "{} to {} Hz is too narrow for a record of {} s",
                significant(low),
                significant(high),
                significant(record)
            );
            return Err(section.refuse(
                "bands",
                cause,
                format!("Make it at least {} Hz wide", significant(2.01 / record)),
            ));
        }
    }
    section.set_aside(&["iterations"]);
    let each = vec![section.count_or("iterations", 20); bands.len()];
    let iterations: Vec<usize> = section.get("iterations").unwrap_or(each);
    if iterations.len() != bands.len() {
        let cause = format!("there are {} numbers for {} bands", iterations.len(), bands.len());
        return Err(section.refuse("iterations", cause, "Give one number, or one for each band"));
    }
    let stage = |([low, high], iterations): ([f64; 2], usize)| Stage {
        band: Band { low, high },
        iterations,
    };
    Ok(bands.into_iter().zip(iterations).map(stage).collect())
}

fn weighting(section: &Section, wavelet: &Wavelet, survey: &Survey) -> Result<Treatment> {
    let gain = section.section("gain");
    if gain.get("balance") == Some(true) {
        let cause = "no model can explain traces that have each been rescaled";
        return Err(gain.refuse("balance", cause, "Remove it. `time_power` is allowed"));
    }
    if section.has("band") {
        let cause = "an inversion must filter the modelled traces as it does the recorded ones";
        return Err(section.refuse("band", cause, "Remove it, and give invert.bands"));
    }
    treatment::weighting(section, wavelet, survey)
}

/// The direct wave is modelled well from the `nearest` offset on.
fn offsets(section: &Section, method: Method, nearest: f64, survey: &Survey) -> Result<[f64; 2]> {
    let is_total = matches!(method, Method::Waveform { .. });
    let default = [if is_total { nearest } else { 0.0 }, 1e9];
    section.default("offsets", default.to_vec());
    let [least, most] = section.get("offsets").unwrap_or(default);
    let counted = |shot: &Shot| {
        shot.receivers
            .iter()
            .filter(|&&at| (least..=most).contains(&shot.source.distance(at)))
            .count()
    };
    match (survey.shots.iter().map(counted).max(), method) {
        (Some(0), _) => {
            let cause = format!("no receiver is from {least} to {most} m from its source");
            Err(section.refuse("offsets", cause, "Give [nearest, farthest], wide enough for some"))
        }
        (Some(1), Method::Waveform { estimates_source: true, .. }) => Err(section.refuse(
            "source",
            "with one trace a shot, an estimated source would explain any data",
            "Set it to \"given\", and give the pulse in [wavelet]",
        )),
        _ => Ok([least, most]),
    }
}

fn measure(section: &Section, grid: &Grid) -> Result<[Point; 2]> {
    let corners = [("from", grid.origin), ("to", grid.end())]
        .map(|(name, default)| section.point_or(name, default, grid.space));
    let holds_nodes = (0..3).all(|axis| {
        let [from, to] = corners.map(|corner| grid.cells_to(axis, corner.coordinates()[axis]));
        from.ceil().max(0.0) <= to.floor().min((grid.shape[axis] - 1) as f64)
    });
    if holds_nodes {
        return Ok(corners);
    }
    Err(section.refuse(
        "",
        "this box holds no node of the model",
        "Give the lowest x and z in `from`, and the highest in `to`",
    ))
}
