//! The part of the record whose responses are decomposed. Any other echo takes up singular values.

use num_complex::Complex64;

use super::settings::Music;
use crate::error::Result;
use crate::experiment::{Gather, Point};
use crate::imaging::array::matrices::Responses;
use crate::imaging::array::responses::{SPECTRA, of_gathers, with_noise};
use crate::imaging::array::time_gate::TimeGate;
use crate::imaging::indications::list;
use crate::imaging::reflector_removal::{SEPARATION, Separation};
use crate::imaging::traces::Traces;
use crate::imaging::{Executor, Revision};
use crate::products::{Findings, Products};
use crate::setup::Experiment;
use crate::signal::{spectra_at, taper_along_array};

pub const RECORD: Revision = Revision::new(0, &[SPECTRA, SEPARATION]);

/// The gate is used if it takes away more than this share of the energy. Less does little harm, and
/// may be the targets' own coda, whose loss would raise the rank.
const STRAY: f64 = 0.1;
/// With under this share left, the gate has probably missed the echoes.
const LITTLE: f64 = 1e-6;
/// The share of the array that is tapered in the migration that finds the targets.
const TAPER: f64 = 0.2;

/// The gate is judged on so many shots.
const SHOTS_SAMPLED: usize = 8;

pub struct Record {
    pub responses: Responses,
    /// Whether nothing was taken from it.
    pub is_whole: bool,
    /// The targets in it, if they are known.
    pub targets: Option<Vec<Point>>,
}

/// Collective.
pub fn chosen<'a>(
    music: &'a Music,
    executor: &'a Executor<'a>,
    products: &mut Products<'a>,
) -> Result<Record> {
    let scan = &music.scan;
    if let Some(measured) = &scan.measured {
        let responses = with_noise(executor, scan, measured.clone())?;
        return Ok(Record { responses, is_whole: true, targets: None });
    }
    let traces = Traces::prepare(executor)?;
    let record = match &music.separation {
        Some(separation) => of_targets(music, separation, executor, &traces, products)?,
        None => of_region(music, executor, &traces, products)?,
    };
    products.draw_gather(move |shot| traces.gather(shot));
    Ok(Record { responses: with_noise(executor, scan, record.responses)?, ..record })
}

fn of_region(
    music: &Music,
    executor: &Executor,
    traces: &Traces,
    products: &mut Products,
) -> Result<Record> {
    let experiment = executor.experiment;
    let mut gate =
        executor.agree(useful_gate(music, experiment, traces, &mut products.findings))?;
    let is_whole = gate.is_none();
    let pass = if is_whole { ("spectra", SPECTRA) } else { ("gated-spectra", RECORD) };
    let responses = of_gathers(executor, &music.scan, pass, |shot| {
        let mut gather = traces.gather(shot)?;
        if let Some(gate) = &mut gate {
            gate.apply(&mut gather, &experiment.survey.shots[shot]);
        }
        Ok(gather)
    })?;
    Ok(Record { responses, is_whole, targets: None })
}

fn useful_gate<'a>(
    music: &Music,
    experiment: &'a Experiment,
    traces: &Traces,
    findings: &mut Findings,
) -> Result<Option<TimeGate<'a>>> {
    if !music.gates {
        return Ok(None);
    }
    let (survey, mut gate) = (&experiment.survey, TimeGate::new(experiment, &music.scan.grids[0])?);
    let energy = |gather: &Gather| -> f64 {
        spectra_at(gather, &survey.time, &music.scan.frequencies)
            .iter()
            .map(Complex64::norm_sqr)
            .sum()
    };
    let (mut whole, mut gated) = (0.0, 0.0);
    for shot in (0..survey.shots.len()).step_by(survey.shots.len().div_ceil(SHOTS_SAMPLED)) {
        let mut gather = traces.gather(shot)?;
        whole += energy(&gather);
        gate.apply(&mut gather, &survey.shots[shot]);
        gated += energy(&gather);
    }
    let is_useful = (LITTLE * whole..(1.0 - STRAY) * whole).contains(&gated);
    if is_useful {
        let share = 100.0 * (1.0 - gated / whole);
        findings.lines.push(format!(
            "The time gate leaves out {share:.1}% of the energy, which cannot come from the region"
        ));
    } else if gated < LITTLE * whole {
        findings.warnings.push(format!(
            "{}: almost nothing arrives when the region's echoes should, so the whole record is used. Check the region, the velocity and the wavelet's delay.",
            music.keys.time_gate.place()
        ));
    }
    Ok(is_useful.then_some(gate))
}

fn of_targets(
    music: &Music,
    separation: &Separation,
    executor: &Executor,
    traces: &Traces,
    products: &mut Products,
) -> Result<Record> {
    let survey = &executor.experiment.survey;
    let (remainder, found) = separation.run(executor, |shot| {
        let mut gather = traces.gather(shot)?;
        taper_along_array(&mut gather, &survey.shots[shot].receivers, TAPER);
        Ok(gather)
    })?;
    list(&mut products.findings, survey.space, &found, &[]);
    let targets = Some(found.iter().map(|one| one.at).collect());
    if found.is_empty() {
        products.findings.warnings.push(format!(
            "{}: without its reflectors, the region holds no target. The images are those of the whole record, and no peak of them counts.",
            music.keys.separation.reflectors.place()
        ));
        return Ok(Record { targets, ..of_region(music, executor, traces, products)? });
    }
    let echoes = separation.demigrated(executor, &remainder, &found)?;
    let pass = ("demigrated-spectra", RECORD);
    let responses = of_gathers(executor, &music.scan, pass, |shot| echoes.gather(shot))?;
    Ok(Record { responses, is_whole: false, targets })
}
