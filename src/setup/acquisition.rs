//! What a file of ultrasound says of itself, beside what the deck says. The deck wins, with a warning.

use ndarray::Axis;

use super::keys::{Keys, WaveletKeys};
use super::medium::Assumed;
use super::needs::{Needs, Role};
use super::stations;
use super::traces::{Traces, trace_options};
use crate::deck::Entry;
use crate::deck::forms::Either;
use crate::digits::{significant, to_digits};
use crate::error::Result;
use crate::experiment::{Point, Shot, Space, Spread, Survey};
use crate::formats::open_if_described;
use crate::signal::median_frequency;

const START: &str = "Start from the deck that `wavefocus inspect FILE --deck` prints";

/// The file's velocity and space, if the deck lacks either and the file says.
pub fn preview(keys: &Keys, written: Option<Space>) -> Result<(Option<f64>, Option<Space>)> {
    let has_space = written.is_some() || keys.survey.sources.is_set();
    if !keys.data.file.is_set() || has_space && keys.medium.model.velocity.is_set() {
        return Ok((None, None));
    }
    let options = || trace_options(keys, written.unwrap_or(Space::Plane));
    let Some(file) = open_if_described(&keys.data.file.files()?, options)? else {
        return Ok((None, None));
    };
    let places = file.shots.iter().flatten().flat_map(|shot| shot.receivers.iter().copied());
    let [low, high] = Point::bounds(places);
    let is_volume = !has_space && high.y - low.y > 1e-3 * (high.x - low.x).max(0.0);
    Ok((file.acquisition.velocity, is_volume.then_some(Space::Volume)))
}

/// Whether the deck leaves the pulse to the file: it has no frequency, and no kind but a burst.
pub fn gives_the_pulse(keys: &Keys) -> bool {
    let is_set = |name| keys.wavelet.entry.child(name).is_set();
    !is_set("frequency") && (!is_set("kind") || matches!(*keys.wavelet, WaveletKeys::Burst(_)))
}

/// Warns if a key that is set is not what the file says.
pub fn compare(key: &Entry, used: f64, stated: Option<f64>, unit: &str) {
    if let Some(stated) = stated.filter(|stated| key.is_set() && (used / stated - 1.0).abs() > 1e-3)
    {
        key.warn(format!("{used} {unit} is used, though the file says {stated} {unit}"));
    }
}

/// Where a method has its own delay laws, each of an array's shots stands at the receivers' middle.
pub fn place_laws(keys: &Keys, space: Space, traces: &mut Traces) -> Result<()> {
    if traces.file.shots.is_none()
        && let Some(receivers) = stations::load(&keys.survey.receivers, &keys.survey, space)?
    {
        let shot = Shot { source: Point::mean(&receivers), receivers: receivers.into() };
        traces.file.shots = Some(vec![shot; traces.file.receivers_per_shot.len()]);
    }
    Ok(())
}

/// Holds the file's word against the deck, and against what the method can follow.
pub fn reconcile(
    keys: &Keys,
    assumed: &Assumed,
    survey: &Survey,
    traces: &mut Traces,
    needs: Needs,
) -> Result<()> {
    let (file, velocity) = (&mut traces.file, &keys.medium.model.velocity);
    let stated = &mut file.acquisition;
    if let Some(used) = assumed
        .medium
        .uniform_velocity()
        .filter(|_| matches!(velocity.peek(), Some(Either::Second(_))))
    {
        compare(velocity, used, stated.velocity, "m/s");
    }
    if let (Some(_), Some(shots)) = (stated.convention, &file.shots) {
        let moved = |pairs: &mut dyn Iterator<Item = (&Point, &Point)>| {
            pairs.map(|(own, used)| own.distance(*used)).fold(0.0, f64::max)
        };
        let both = || shots.iter().zip(&survey.shots);
        let sources = moved(&mut both().map(|(own, used)| (&own.source, &used.source)));
        let receivers =
            moved(&mut both().flat_map(|(own, used)| own.receivers.iter().zip(&*used.receivers)));
        for (key, most) in [(&keys.survey.sources, sources), (&keys.survey.receivers, receivers)] {
            if key.is_set()
                && most > 1e-3 * survey.time.interval * stated.velocity.unwrap_or(1500.0) + 1e-6
            {
                key.warn(format!(
                    "these are used, though the file has them up to {} m away",
                    significant(most)
                ));
            }
        }
        // The elements that fire are those that listen, wherever the deck has put them.
        for (law, (own, used)) in
            stated.laws.iter_mut().zip(both()).filter(|_| keys.survey.receivers.is_set())
        {
            let known = Spread::of(own.receivers.iter().copied());
            law.iter_mut()
                .for_each(|(at, _)| *at = known.find(*at).map_or(*at, |it| used.receivers[it]));
        }
    }
    if keys.survey.sources.is_set() && !stated.laws.is_empty() {
        keys.survey.sources.warn("each shot is taken to come from its source alone, though the file has a delay law for it");
        stated.laws.clear();
    }
    if needs.follows_acquisition {
        return measure_frequency(keys, survey, traces);
    }
    if !stated.laws.is_empty() {
        return Err(keys.data.file.refuse(
            "its shots are fired by delay laws, and this run needs a point source for each",
            START,
        ));
    }
    let is_layered = stated.couplant.is_some() || !stated.layers.is_empty();
    if is_layered && assumed.medium.uniform_velocity().is_some() && needs.role != Role::Idle {
        const CAUSE: &str = "the file has a wedge, a liquid or layers under its probe, and this run's medium is uniform";
        if !velocity.is_set() {
            return Err(velocity.refuse(CAUSE, format!("{START}, or give the layers in [medium]")));
        }
        velocity.warn(CAUSE);
    }
    if stated.frames > 1 {
        keys.data.frame.warn(format!(
            "the file has {} frames, and this run takes the first. Set this key to choose",
            stated.frames
        ));
    }
    Ok(())
}

/// Stands in for the file's if that has none, and else checks it.
fn measure_frequency(keys: &Keys, survey: &Survey, traces: &mut Traces) -> Result<()> {
    const SHOTS: usize = 16;
    const FAR_OFF: f64 = 2.5;
    let file = &mut traces.file;
    if !gives_the_pulse(keys) {
        return Ok(());
    }
    let shots = (0..survey.shots.len()).step_by(survey.shots.len().div_ceil(SHOTS));
    let gathers: Vec<_> = shots.map(|shot| file.recording.gather(shot)).collect::<Result<_>>()?;
    let views =
        Vec::from_iter(gathers.iter().map(|it| it.slice(ndarray::s![.., ..survey.time.samples])));
    let all = ndarray::concatenate(Axis(0), &views).expect("traces of one length");
    let Some(measured) = median_frequency(&all, &survey.time).map(|it| to_digits(it, 3)) else {
        return Ok(());
    };
    if let Some(stated) = file.acquisition.frequency {
        if (measured / stated).max(stated / measured) > FAR_OFF {
            keys.wavelet.entry.child("frequency").warn(format!(
                "the file's {stated} Hz is used, though the traces' median frequency is {measured} Hz. Set this key to settle that"
            ));
        }
        return Ok(());
    }
    file.acquisition.frequency = Some(match file.acquisition.band {
        Some([low, high]) => measured.clamp(low, high),
        None => {
            keys.wavelet.entry.child("frequency").warn(format!(
                "neither the deck nor the file gives it, so the traces' median frequency is used: {measured} Hz"
            ));
            measured
        }
    });
    Ok(())
}
