//! The repeated records at each shot position, before and after the change.

use std::f64::consts::TAU;
use std::sync::Arc;

use ndarray::Axis;
use num_complex::Complex64;

use super::settings::{Before, Mirror};
use crate::cluster::Kept;
use crate::error::Result;
use crate::experiment::{Gather, Point, Recording, Shot, Survey, TimeAxis};
use crate::imaging::Executor;
use crate::imaging::memo::Basis;
use crate::imaging::revision::MODELLING;
use crate::imaging::station_errors::{StationErrors, in_random_medium, misplaced};
use crate::imaging::traces::{deviation, largest_amplitude};
use crate::setup::noise::AddedNoise;
use crate::setup::{Data, Experiment};
use crate::signal::{Resampler, Synthesiser};
use crate::wave::Modeller;

pub const AFTER: usize = 0;
pub const BEFORE: usize = 1;

pub struct Records<'a> {
    pub experiment: &'a Experiment,
    pub method: &'a Mirror,
    /// After, and then before if there is one.
    phases: Vec<Phase<'a>>,
    /// Of the noise, if `sigma` sets it.
    deviation: f64,
    /// With this realisation's seed.
    added: Option<AddedNoise>,
    /// The same before and after, unlike the jitter.
    errors: Option<StationErrors>,
}

enum Phase<'a> {
    Recorded(&'a Survey, &'a dyn Recording),
    /// One gather for each position, which its repeats share.
    Modelled(Arc<Kept>),
}

impl<'a> Records<'a> {
    /// Collective.
    pub fn prepare(executor: &Executor<'a>, method: &'a Mirror) -> Result<Self> {
        let experiment = executor.experiment;
        let receivers: Arc<[Point]> = method.receivers.stations[..].into();
        let time = experiment.survey.time;
        let model = |key @ (_, name): (Basis, &str), mut modeller: Box<dyn Modeller>| {
            let mut keep = || {
                executor.keep((name, MODELLING), method.positions.len(), |number, team| {
                    let shot =
                        Shot { source: method.positions[number], receivers: receivers.clone() };
                    Ok(modeller.record(&shot, team)?.into_raw_vec_and_offset().0)
                })
            };
            executor.once(key, || keep().map(Arc::new)).map(Phase::Modelled)
        };
        let mut phases = vec![match &experiment.data {
            Data::Recorded { recording, .. } => Phase::Recorded(&experiment.survey, &**recording),
            Data::Modelled { truth } => model((Basis::Method, "after"), truth.total_field(time))?,
            Data::Spectra => unreachable!("the data are traces"),
        }];
        match &method.before {
            Some(Before::Recorded { survey, recording }) => {
                phases.push(Phase::Recorded(survey, &**recording))
            }
            Some(Before::Modelled(solver)) => {
                phases.push(model((Basis::Method, "before"), solver.total_field(time))?)
            }
            None => {}
        }
        let errors = StationErrors::drawn(experiment);
        let mut records = Self { experiment, method, phases, deviation: 0.0, added: None, errors };
        let Some(added) = &experiment.noise else { return Ok(records) };
        let name = if method.before.is_some() { "change" } else { "records" };
        let largest = || largest_amplitude(executor, |shot| records.scattered(shot));
        records.deviation = deviation(executor, added.level, name, largest)?;
        records.added =
            Some(AddedNoise { noise: experiment.reseeded(added.noise), ..added.clone() });
        if added.remodels() {
            let other = match &method.before {
                Some(Before::Modelled(solver)) => solver,
                _ => &experiment.solver,
            };
            let [mut after, mut before] =
                executor.agree(in_random_medium(experiment, added, other))?;
            if method.before.is_some() {
                executor.agree(after.step_alike(&mut before))?;
            }
            let solvers = [("remodelling-after", after), ("remodelling-before", before)];
            for (phase, (name, solver)) in records.phases.iter_mut().zip(solvers) {
                *phase = model(
                    (Basis::Realisation, name),
                    misplaced(experiment, added, solver.total_field(time)),
                )?;
            }
        }
        Ok(records)
    }

    /// What `sigma` is relative to: the change if it is modelled, or else the record itself.
    fn scattered(&self, shot: usize) -> Result<Gather> {
        match self.phases.get(BEFORE) {
            Some(Phase::Modelled(_)) => Ok(self.clean(AFTER, shot)? - self.clean(BEFORE, shot)?),
            _ => self.clean(AFTER, shot),
        }
    }

    fn survey(&self, phase: usize) -> &'a Survey {
        let Phase::Recorded(survey, _) = self.phases[phase] else { return &self.experiment.survey };
        survey
    }

    fn clean(&self, phase: usize, shot: usize) -> Result<Gather> {
        let (survey, spread) = (self.survey(phase), &self.method.receivers);
        let kept = match &self.phases[phase] {
            Phase::Recorded(_, recording) => return recording.gather(shot),
            Phase::Modelled(kept) => kept,
        };
        let Shot { source, receivers } = &survey.shots[shot];
        let position =
            self.method.positions.iter().position(|at| at == source).expect("a shot's position");
        let shape = (spread.stations.len(), survey.time.samples);
        let gather = Gather::from_shape_vec(shape, kept.read(position)?);
        Ok(gather.expect("the journal is this run's").select(Axis(0), &spread.numbers(receivers)))
    }

    /// One shot's traces, with the deck's errors, jitter and noise.
    pub fn gather(&self, phase: usize, shot: usize) -> Result<Gather> {
        let (method, survey, mut gather) =
            (self.method, self.survey(phase), self.clean(phase, shot)?);
        let noise = self.experiment.reseeded(method.noise);
        let level = || gather.mapv(f64::from).pow2().mean().unwrap_or(0.0).sqrt();
        let deviation = method.noise_ratio.map_or(self.deviation, |ratio| ratio * level());
        self.errors.iter().for_each(|errors| errors.apply(&mut gather, survey, shot));
        if self.method.jitter != [0.0; 2] {
            let ([early, strong], [seconds, share]) =
                (noise.even_pair(phase, shot), self.method.jitter);
            jitter(&mut gather, survey.time, [early, seconds], 1.0 + strong * share);
        }
        if deviation > 0.0 {
            let drawn = match self.added.as_ref().filter(|_| method.noise_ratio.is_none()) {
                Some(added) => added.gather(survey, phase, shot),
                None => noise.gather(survey, phase, shot),
            };
            gather.scaled_add(deviation as f32, &drawn);
        }
        Ok(gather)
    }

    /// The records at a position, each over the whole spread. A receiver's second trace belongs to the
    /// second record, whether that is a shot of its own or was joined to the first.
    pub fn at(&self, phase: usize, position: usize) -> Result<Vec<Gather>> {
        let (mut records, spread) = (Vec::new(), &self.method.receivers);
        if phase >= self.phases.len() {
            return Ok(records);
        }
        let (survey, mut seen) = (self.survey(phase), vec![0; spread.stations.len()]);
        let source = self.method.positions[position];
        for (number, shot) in survey.shots.iter().enumerate().filter(|(_, it)| it.source == source)
        {
            let gather = self.gather(phase, number)?;
            for (trace, station) in gather.rows().into_iter().zip(spread.numbers(&shot.receivers)) {
                if seen[station] == records.len() {
                    records.push(Gather::zeros((seen.len(), trace.len())));
                }
                records[seen[station]].row_mut(station).assign(&trace);
                seen[station] += 1;
            }
        }
        Ok(records)
    }
}

/// As if the shot had fired `early` by that share of so many `seconds`, and with this `gain`.
pub fn jitter(gather: &mut Gather, time: TimeAxis, [early, seconds]: [f64; 2], gain: f64) {
    let output = Synthesiser::new(time, 2.0 * (time.end() - time.start), time.nyquist());
    let shift = Resampler::new(time, output, |f| (f, Complex64::cis(TAU * f * early * seconds)));
    for mut trace in gather.rows_mut() {
        let steady = trace.to_vec();
        shift.apply(&steady, gain as f32, trace.as_slice_mut().expect("a whole trace"));
    }
}
