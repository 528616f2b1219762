//! From the keys of `[invert]` to a plan.

use std::ops::Range;

use ndarray::ArrayView1;
use serde::Serialize;

use super::keys::{InvertKeys, MeasureKeys, MethodKind, MisfitKind, Settings, SourceKind};
use super::misfit::Misfit;
use super::optimiser::waveform::Rules;
use super::plan::{Algorithm, Inversion, Stage, Water};
use super::window::Window;
use crate::deck::forms::{Either, OneOrList};
use crate::deck::{Form, Key, Section};
use crate::digits::{significant, tidy};
use crate::error::Result;
use crate::experiment::{Grid, Point, Shot, Survey, is_between};
use crate::imaging::region;
use crate::imaging::traces::refuse_blank;
use crate::setup::keys::DataKeys;
use crate::setup::{Data, DirectWave, Experiment, Field, Needs, Role, Setup, treatment};
use crate::signal::{Band, Treatment, Wavelet, quantile};
use crate::wave::Mesh;

/// The default bounds, over the slowest and the fastest velocity at the start.
const BOUNDS: [f64; 2] = [0.7, 1.3];

/// Within so many cells of the source, a modelled direct wave depends on the grid.
const NEAREST_CELLS: f64 = 4.0;

/// Nearer than this, what `data.point_source` leaves of the direct wave is fitted as velocity.
const NEAREST_WAVELENGTHS: f64 = 2.0;

/// What a recorded trace may peak at, over the field beside a source. Within this, other units only draw a warning.
const PLAUSIBLE: Range<f64> = 1e-10..1e8;

/// Optimal transport reaches so many of a band's middle periods.
const SHIFT_PERIODS: f64 = 3.0;

/// First arrivals tell of no finer detail than so many of the slowest wavelengths at the pulse's peak.
const FIRST_ARRIVAL_SMOOTHING: f64 = 1.5;

/// Unless told, no more bytes of predicted traces are written.
const MOST_WRITTEN: u64 = 500_000_000;

pub fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, Inversion)> {
    let section = settings.invert;
    let is_waveform = section.method.or_default() == MethodKind::Fwi;
    let field = if is_waveform { Field::Total } else { Field::Scattered };
    let experiment = setup.experiment(Needs { field, role: Role::Inverts, ..Needs::MIGRATION })?;
    let Experiment { keys, solver, wavelet, survey, .. } = &experiment;
    let Some(mesh @ Mesh { grid, speeds, .. }) = solver.mesh() else {
        let cause =
            "an inversion changes the velocity at every node, which takes finite differences";
        return Err(keys.solver.kind.refuse(cause, "Remove this key, and give the medium a grid"));
    };
    let method = match is_waveform {
        true => waveform(&section, &experiment, mesh)?,
        false => Algorithm::LeastSquares { sparsity: section.sparsity.or(0.0) },
    };
    let water = Water {
        depth: section.water_depth.get().unwrap_or(f64::NEG_INFINITY),
        velocity: section.water_velocity.get().unwrap_or(0.0),
    };
    for (key, is_all) in [
        (&*section.water_depth, water.depth > grid.end().z),
        (&*section.water_velocity, water.velocity >= speeds.fastest),
    ] {
        if is_all {
            let cure = "Check its units, or remove it";
            return Err(key.refuse("this leaves no node free to change", cure));
        }
    }
    let is_converted = keys.data.point_source.get() == Some(true);
    let wavelength = if is_converted { speeds.slowest / wavelet.peak_frequency() } else { 0.0 };
    let nearest = tidy(NEAREST_WAVELENGTHS * wavelength).max(NEAREST_CELLS * grid.spacing);
    [&*section.gathers, &section.probes].iter().for_each(|key| key.set_aside());
    let fitting = (MOST_WRITTEN / experiment.gather_bytes()).max(1) as usize;
    // Where the truth is known, it shows what was not recovered.
    let probes = if experiment.data.truth().is_some() { 0 } else { 6 };
    let inversion = Inversion {
        window: Window::load(&section.window, &experiment)?,
        written_shots: section.gathers.unless_word().unwrap_or(fitting),
        probes: if is_waveform { section.probes.or(probes) } else { 0 },
        weighting: weighting(&keys.data, wavelet, survey)?,
        method,
        stages: stages(&section, method, &experiment, speeds.slowest)?,
        grid: *grid,
        speeds: speeds.clone(),
        water,
        offsets: offsets(&section, method, nearest, survey)?,
        whitens: section.whiten.or(!is_waveform),
        floor: section.illumination_floor.or(0.05),
        tolerance: section.tolerance.or(1e-4),
        measure: measure(&section.measure, grid)?,
        keys: section,
    };
    refuse_blank(&experiment)?;
    let is_scaled = inversion.stages.iter().any(|stage| stage.misfit == Misfit::LeastSquares);
    if inversion.is_waveform() && !inversion.estimates_source() && is_scaled {
        check_units(&inversion, &experiment)?;
    }
    Ok((experiment, inversion))
}

/// A given source also gives the traces' size, so those in other units could never be fitted.
fn check_units(plan: &Inversion, experiment: &Experiment) -> Result<()> {
    let Experiment { data: Data::Recorded { recording, .. }, survey, wavelet, .. } = experiment
    else {
        return Ok(());
    };
    let peak = |values: ArrayView1<f32>| values.fold(0.0_f32, |peak, it| it.abs().max(peak));
    let (frequency, mut peaks) = (wavelet.peak_frequency(), Vec::new());
    for number in survey.sampled_shots() {
        let mut gather = recording.gather(number)?;
        let own = Vec::from_iter(gather.rows().into_iter().map(peak).filter(|&it| it > 0.0));
        gather.fill(1.0);
        plan.weighting.apply(&mut gather, &survey.shots[number], &survey.time);
        let weight = f64::from(gather.rows().into_iter().map(peak).fold(0.0, f32::max));
        peaks.extend(own.into_iter().map(|it| f64::from(it) / weight));
    }
    // The median of the live traces, since one spike or one odd shot says nothing of the units.
    let recorded = quantile(peaks, 0.5).unwrap_or(0.0);
    // About the most that the pulse reaches: a cell from its source.
    let spreading = plan.grid.spacing.powi(2 - survey.space.dimensions() as i32);
    let share = recorded / (wavelet.spectrum(frequency).norm() * frequency * spreading);
    if share == 0.0 || !share.is_finite() || PLAUSIBLE.contains(&share) {
        return Ok(());
    }
    let cause = format!(
        "the traces peak at {share:.0e} of what the given wavelet does beside its source, so they are in other units"
    );
    Err(plan
        .keys
        .source
        .refuse(cause, "Set it to \"estimated\", or convert them with data.gain.scale"))
}

fn waveform(section: &InvertKeys, experiment: &Experiment, mesh: &Mesh) -> Result<Algorithm> {
    let (Experiment { keys, data, .. }, speeds) = (experiment, &mesh.speeds);
    if data.direct_wave() == DirectWave::Subtract {
        let cause = "waveform inversion fits the whole field";
        return Err(keys.data.direct_wave.refuse(cause, "Remove this key, or set it to \"mute\""));
    }
    let default = [BOUNDS[0] * speeds.slowest, BOUNDS[1] * speeds.fastest].map(tidy);
    let [low, high] = section.bounds.or(default);
    // Interpolation can leave a velocity that is on a bound a rounding beyond it.
    if low >= high || low > speeds.slowest * (1.0 + 1e-6) || high < speeds.fastest * (1.0 - 1e-6) {
        let [slowest, fastest] = [speeds.slowest, speeds.fastest].map(tidy);
        let cause = format!(
            "[{low}, {high}] does not hold the starting model's {slowest} to {fastest} m/s"
        );
        return Err(section.bounds.refuse(cause, "Give [slowest, fastest], wide enough for it"));
    }
    if high > 10.0 * speeds.fastest {
        let cause = format!(
            "{high} m/s is over ten times the starting model's fastest, and sets the time step"
        );
        return Err(section.bounds.refuse(cause, "Give the highest velocity that is plausible"));
    }
    let limit = mesh.stability_limit(high);
    if let Some(step) = mesh.settings.step.filter(|&step| step >= limit) {
        let limit = limit as f32;
        let cause = format!(
            "{step} s is unstable at the upper bound of {high} m/s: the limit is {limit} s"
        );
        let cure = "Give a smaller step, leave it out, or lower invert.bounds";
        return Err(keys.solver.step.refuse(cause, cure));
    }
    let usual = if data.truth().is_some() { SourceKind::Given } else { SourceKind::Estimated };
    let estimates_source = section.source.or(usual) == SourceKind::Estimated;
    let bounds = [low as f32, high as f32];
    let rules = Rules { bounds, inner_iterations: section.inner_iterations.or(0) };
    Ok(Algorithm::Waveform { rules, estimates_source })
}

fn stages(
    section: &InvertKeys,
    method: Algorithm,
    experiment: &Experiment,
    slowest: f64,
) -> Result<Vec<Stage>> {
    let bands = section.bands.or(vec![region::default_band(experiment)]);
    let survey = &experiment.survey;
    let most = if matches!(method, Algorithm::Waveform { .. }) { 100 } else { 1 };
    if !(1..=most).contains(&bands.len()) {
        let cause =
            format!("there are {} bands, and this method takes from 1 to {most}", bands.len());
        return Err(section.bands.refuse(cause, "Give a list such as [[3, 10]]"));
    }
    let record = survey.time.end() - survey.time.start;
    for &[low, high] in &bands {
        region::checked_band(&section.bands, [low, high], experiment)?;
        if (high - low) * record < 2.0 {
            let [low, high, record, least] = [low, high, record, 2.01 / record].map(significant);
            let cause = format!("{low} to {high} Hz is too narrow for a record of {record} s");
            return Err(section.bands.refuse(cause, format!("Make it at least {least} Hz wide")));
        }
    }
    let iterations = for_each_band(&section.iterations, Either::First(20), bands.len())?;
    // The last band can be prolonged in the same folder.
    let earlier = &iterations[..bands.len() - 1];
    section.iterations.set_aside();
    section.iterations.pin(earlier);
    section.iterations.stood_in_format_1_as(String::from_iter(
        earlier.iter().map(|count| format!("{count} iterations\n")),
    ));
    let kinds = misfit_kinds(section, method, bands.len())?;
    let is_early = |kind: &MisfitKind| *kind == MisfitKind::FirstArrival;
    let wide = tidy(FIRST_ARRIVAL_SMOOTHING * slowest / experiment.wavelet.peak_frequency());
    let usual = match kinds.iter().any(is_early) {
        true => {
            Either::Second(kinds.iter().map(|it| if is_early(it) { wide } else { 0.0 }).collect())
        }
        false => Either::First(0.0),
    };
    let smoothing = for_each_band(&section.smoothing, usual, bands.len())?;
    let stage = |(number, [low, high]): (usize, [f64; 2])| Stage {
        band: Band { low, high },
        iterations: iterations[number],
        misfit: misfit(section, kinds[number], [low, high]),
        is_on_first_arrivals: is_early(&kinds[number]),
        smoothing: smoothing[number],
    };
    Ok(bands.into_iter().enumerate().map(stage).collect())
}

/// A key's one value for all the `bands`, or its list.
fn for_each_band<F: Form<Value: Serialize>>(
    key: &Key<OneOrList<F>>,
    default: Either<F::Value, Vec<F::Value>>,
    bands: usize,
) -> Result<Vec<F::Value>> {
    match key.or(default) {
        Either::First(each) => Ok(vec![each; bands]),
        Either::Second(listed) if listed.len() == bands => Ok(listed),
        Either::Second(listed) => {
            let noun =
                if serde_json::json!(listed[..])[0].is_string() { "words" } else { "numbers" };
            let cause = format!("there are {} {noun} for {bands} bands", listed.len());
            Err(key.refuse(cause, "Give one, or one for each band"))
        }
    }
}

/// One for each band.
fn misfit_kinds(section: &InvertKeys, method: Algorithm, bands: usize) -> Result<Vec<MisfitKind>> {
    let Algorithm::Waveform { rules, .. } = method else {
        return Ok(vec![MisfitKind::LeastSquares]);
    };
    let kinds = for_each_band(&section.misfit, Either::First(MisfitKind::LeastSquares), bands)?;
    if rules.inner_iterations > 0 && kinds.iter().any(|&kind| kind != MisfitKind::LeastSquares) {
        let cause = "inner iterations solve a problem of least squares";
        return Err(section.misfit.refuse(cause, "Remove this key, or invert.inner_iterations"));
    }
    Ok(kinds)
}

fn misfit(section: &InvertKeys, kind: MisfitKind, [low, high]: [f64; 2]) -> Misfit {
    match kind {
        MisfitKind::LeastSquares => Misfit::LeastSquares,
        MisfitKind::Normalised => Misfit::Normalised,
        MisfitKind::Envelope | MisfitKind::FirstArrival => Misfit::Envelope,
        MisfitKind::OptimalTransport => {
            let usual = SHIFT_PERIODS / low.midpoint(high);
            Misfit::Transport { shift: section.shift.unless_word().unwrap_or(usual) }
        }
    }
}

fn weighting(section: &DataKeys, wavelet: &Wavelet, survey: &Survey) -> Result<Treatment> {
    let gain = &section.gain;
    if gain.balance.get() == Some(true) {
        let cause = "no model can explain traces that have each been rescaled";
        return Err(gain.balance.refuse(cause, "Remove it. `time_power` is allowed"));
    }
    if section.band.is_set() {
        let cause = "an inversion must filter the modelled traces as it does the recorded ones";
        return Err(section.band.refuse(cause, "Remove it, and give invert.bands"));
    }
    treatment::weighting(section, wavelet, survey)
}

/// The direct wave is modelled well from the `nearest` offset on.
fn offsets(
    section: &InvertKeys,
    method: Algorithm,
    nearest: f64,
    survey: &Survey,
) -> Result<[f64; 2]> {
    let is_total = matches!(method, Algorithm::Waveform { .. });
    let default = [if is_total { nearest } else { 0.0 }, 1e9];
    let [least, most] = section.offsets.or(default);
    let counted = |shot: &Shot| {
        let offsets = shot.receivers.iter().map(|&at| shot.source.distance(at));
        offsets.filter(|offset| is_between(*offset, [least, most])).count()
    };
    match (survey.shots.iter().map(counted).max(), method) {
        (Some(0), _) => {
            let cause = format!("no receiver is from {least} to {most} m from its source");
            Err(section.offsets.refuse(cause, "Give [nearest, farthest], wide enough for some"))
        }
        (Some(1), Algorithm::Waveform { estimates_source: true, .. }) => {
            let cause = "with one trace a shot, an estimated source would explain any data";
            let cure = "Set it to \"given\", and give the pulse in [wavelet]";
            Err(section.source.refuse(cause, cure))
        }
        _ => Ok([least, most]),
    }
}

fn measure(section: &Section<MeasureKeys>, grid: &Grid) -> Result<[Point; 2]> {
    let corners = [
        section.from.point_or(grid.origin, grid.space),
        section.to.point_or(grid.end(), grid.space),
    ];
    let holds_nodes = (0..3).all(|axis| {
        let [from, to] = corners.map(|corner| grid.cells_to(axis, corner.coordinates()[axis]));
        from.ceil().max(0.0) <= to.floor().min((grid.shape[axis] - 1) as f64)
    });
    if holds_nodes {
        return Ok(corners);
    }
    let cure = "Give the lowest x and z in `from`, and the highest in `to`";
    Err(section.refuse("this box holds no node of the model", cure))
}
