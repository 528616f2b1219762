//! From traces, or from a table of spectra, to the response matrices.

use std::rc::Rc;

use ndarray::{Array2, Axis, aview1};
use num_complex::{Complex32, Complex64};

use super::matrices::{Responses, pairs};
use super::settings::Scan;
use crate::cluster::Kept;
use crate::deck::Entry;
use crate::error::Result;
use crate::experiment::{Gather, Shot, Spread};
use crate::imaging::executor::Pass;
use crate::imaging::noise_gate::{are_noisy, noise_of};
use crate::imaging::revision::TRACES;
use crate::imaging::traces::Traces;
use crate::imaging::{Executor, Revision};
use crate::products::Products;
use crate::signal::matrix::Matrix;
use crate::signal::{single, spectra_at};

pub const SPECTRA: Revision = Revision::new(0, &[TRACES]);

/// Collective. Every rank gets them all, and any traces that they were made from, of which `products`
/// get a picture.
pub fn responses_and_traces<'a>(
    executor: &'a Executor<'a>,
    scan: &Scan,
    products: &mut Products<'a>,
) -> Result<(Responses, Option<Rc<Traces<'a>>>)> {
    let traces =
        scan.measured.is_none().then(|| Traces::prepare(executor).map(Rc::new)).transpose()?;
    let responses = as_given(executor, scan, traces.as_deref())?;
    if let Some(traces) = traces.clone() {
        products.draw_gather(move |shot| traces.gather(shot));
    }
    Ok((with_noise(executor, scan, responses)?, traces))
}

/// Collective. Before any noise of `snr`.
fn as_given(executor: &Executor, scan: &Scan, traces: Option<&Traces>) -> Result<Responses> {
    match traces {
        Some(traces) => {
            of_gathers(executor, scan, ("spectra", SPECTRA), |shot| traces.gather(shot))
        }
        None => Ok(scan.measured.clone().expect("there are spectra where there are no traces")),
    }
}

/// Collective. Responses that hold only noise like theirs, if there is any that can be told.
pub fn noise_alone(
    executor: &Executor,
    scan: &Scan,
    traces: Option<&Traces>,
) -> Result<Option<Responses>> {
    let (experiment, cluster) = (executor.experiment, executor.cluster());
    if scan.noise.is_some() {
        let clean = as_given(executor, scan, traces)?;
        let mut noise = with_noise(executor, scan, clean.clone())?;
        let pairs = noise.values.iter_mut().flatten().zip(clean.values.iter().flatten());
        pairs.for_each(|(noisy, clean)| *noisy -= clean);
        return Ok(Some(noise));
    }
    let Some(traces) = traces else { return Ok(None) };
    let is_noisy = cluster.on_root(|| are_noisy(experiment, |shot| traces.gather(shot)))?;
    let gather = |shot| Ok(noise_of(traces.gather(shot)?, &experiment.survey, shot));
    (cluster.broadcast(u8::from(is_noisy)) != 0)
        .then(|| of_gathers(executor, scan, ("noise-spectra", SPECTRA), gather))
        .transpose()
}

/// Refuses responses that are blank, and adds any noise of `snr` to others.
pub fn with_noise(executor: &Executor, scan: &Scan, mut responses: Responses) -> Result<Responses> {
    for (matrix, &frequency) in responses.values.iter_mut().zip(&scan.frequencies) {
        if matrix.iter().all(|&value| value == Complex64::ZERO) {
            let keys = &executor.experiment.keys;
            let key: &Entry =
                if keys.data.is_set() { &keys.data.file } else { &keys.survey.duration };
            return Err(key.refuse(
                format!("the data are zero at {frequency} Hz"),
                "Check that the record is long enough, and that no mute has emptied it",
            ));
        }
        if let Some((noise, ratio)) = scan.noise {
            executor.experiment.reseeded(noise).add_to_matrix(matrix, frequency, ratio);
        }
    }
    Ok(responses)
}

/// Collective. Every rank gets them all.
pub fn of_gathers(
    executor: &Executor,
    scan: &Scan,
    pass: Pass,
    mut gather: impl FnMut(usize) -> Result<Gather>,
) -> Result<Responses> {
    let survey = &executor.experiment.survey;
    let (receivers, pairs) = (scan.receivers.stations.clone(), pairs(survey, &scan.receivers));
    let kept = executor.keep(pass, survey.shots.len(), |shot, _| {
        let own = Spread::of(pairs[shot].iter().map(|&number| receivers[number]));
        let placed = onto(&own, &survey.shots[shot], &gather(shot)?);
        Ok(packed(&(spectra_at(&placed, &survey.time, &scan.frequencies) / survey.time.interval)))
    })?;
    let count = pairs.iter().map(|own| own.len()).sum();
    let mut values = Vec::from_iter(scan.frequencies.iter().map(|_| Vec::with_capacity(count)));
    executor.agree(pairs.iter().enumerate().try_for_each(|(shot, own)| {
        let mut spectra = unpacked(&kept, shot, values.len())?;
        // An older journal has a column for every receiver of the survey.
        if spectra.ncols() > own.len() {
            spectra = spectra.select(Axis(1), own);
        }
        for (values, spectrum) in values.iter_mut().zip(spectra.rows()) {
            let double = |value: &Complex32| Complex64::new(value.re.into(), value.im.into());
            values.extend(spectrum.iter().map(|value| double(value) * survey.time.interval));
        }
        Ok(())
    }))?;
    Ok(Responses { receivers, pairs, values })
}

/// One trace for each station of `spread`: the mean of the shot's traces there, or else zeros.
pub fn onto(spread: &Spread, shot: &Shot, gather: &Gather) -> Gather {
    let mut counts = vec![0.0_f32; spread.stations.len()];
    let numbers = spread.numbers(&shot.receivers);
    numbers.iter().for_each(|&station| counts[station] += 1.0);
    let mut placed = Gather::zeros((counts.len(), gather.ncols()));
    for (trace, station) in gather.rows().into_iter().zip(numbers) {
        placed.row_mut(station).scaled_add(1.0 / counts[station], &trace);
    }
    placed
}

/// As the journal holds it: row by row, with each real part before its imaginary one.
pub fn packed(matrix: &Matrix) -> Vec<f32> {
    matrix.iter().map(|&value| single(value)).flat_map(|value| [value.re, value.im]).collect()
}

fn unpacked(kept: &Kept, item: usize, rows: usize) -> Result<Array2<Complex32>> {
    let values = kept.read(item)?;
    let pairs = aview1(values.as_chunks().0).mapv(|[re, im]| Complex32::new(re, im));
    let shape = (rows, pairs.len() / rows);
    Ok(pairs.into_shape_with_order(shape).expect("the journal is this run's"))
}
