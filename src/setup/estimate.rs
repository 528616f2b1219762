//! A `[wavelet]` that is estimated from the traces.

use super::keys::EstimateKeys;
use super::medium::Site;
use super::traces::Traces;
use super::treatment;
use crate::error::Result;
use crate::experiment::{Point, Space, TimeAxis, Top, is_between};
use crate::signal::{PulseFit, Wavelet};

/// So many shots, and traces in each, are spread evenly over those that there are.
const SHOTS: usize = 8;
const TRACES: usize = 200;
const MOST_SAMPLES: usize = 10_000;

pub fn load(keys: &EstimateKeys, site: Site, traces: Option<&Traces>) -> Result<Wavelet> {
    let (data, survey) = (&site.keys.data, site.survey);
    let Some(Traces { file, .. }) = traces else {
        let kind = site.keys.wavelet.entry.child("kind");
        return Err(kind.refuse("there are no traces to estimate it from", "Add [data]"));
    };
    let is_point = treatment::is_point_source(data, survey)?;
    let space = if is_point { Space::Volume } else { survey.space };
    let velocity = treatment::velocity(site)?;
    let mut fit = PulseFit::new(window(keys, &survey.time)?, space, velocity);
    let echo = &keys.echo;
    let echo = match echo.is_set() {
        true => Some((echo.depth.need("the z of a level reflector")?, echo.reflectivity.or(1.0))),
        false => None,
    };
    if site.assumed.medium.topography.is_some() {
        let cause = "a wavelet is estimated with the ghosts of a level surface only";
        return Err(site
            .keys
            .wavelet
            .refuse(cause, "Give it another kind. Task \"invert\" fits its own"));
    }
    let surfaces = match (site.assumed.medium.top, treatment::ghosts(site)?) {
        (Top::Free { z }, _) => [Some(z); 2],
        (_, Some(ghosts)) => {
            [ghosts.source, ghosts.receiver].map(|is_ghosted| is_ghosted.then_some(0.0))
        }
        _ => [None; 2],
    };

    let offsets = keys.offsets.get().unwrap_or([0.0, f64::INFINITY]);
    let steady = treatment::steady(data, survey)?;
    for (index, shot) in survey.shots.iter().enumerate().step_by(survey.shots.len().div_ceil(SHOTS))
    {
        let gather = treatment::conditioned(&*file.recording, &steady, survey, index)?;
        let rows = gather.rows().into_iter().zip(shot.receivers.iter());
        let rows: Vec<_> =
            rows.filter(|(_, at)| is_between(at.distance(shot.source), offsets)).collect();
        for (trace, receiver) in rows.iter().step_by(rows.len().div_ceil(TRACES).max(1)) {
            let paths = paths([shot.source, **receiver], surfaces, echo);
            fit.add(&trace.to_vec(), &survey.time, &paths);
        }
    }
    let Some((wavelet, explained)) = fit.finish().filter(|fit| fit.0.peak_frequency() > 0.0) else {
        let cause = format!("no trace has an arrival at {velocity} m/s inside this window");
        return Err(keys.window.refuse(cause, "Check it, wavelet.offsets and data.velocity"));
    };
    if explained < 0.7 {
        let share = format!("one pulse explains only {:.0} % of the arrivals", 100.0 * explained);
        keys.window.warn(format!("{share}. Check data.velocity, or narrow wavelet.offsets"));
    }
    Ok(wavelet)
}

fn window(keys: &EstimateKeys, time: &TimeAxis) -> Result<TimeAxis> {
    let [start, end] = keys.window.need("[from, to]: when the source emits the pulse")?;
    let (samples, most) =
        (((end - start) / time.interval).round() + 1.0, time.samples.min(MOST_SAMPLES));
    if !(8.0..=most as f64).contains(&samples) {
        let cure = format!("Give [from, to], from 8 to {most} samples apart");
        return Err(keys.window.refuse(format!("it spans {samples} samples"), cure));
    }
    Ok(TimeAxis { start, interval: time.interval, samples: samples as usize })
}

/// The length and coefficient of each straight path from a source to a receiver. Either may have
/// an image in a free surface at some z, and an echo has a reflector's z and reflectivity.
fn paths(
    ends: [Point; 2],
    surfaces: [Option<f64>; 2],
    echo: Option<(f64, f64)>,
) -> Vec<(f64, f64)> {
    let mirrored = |point: Point, z: f64| Point { z: 2.0 * z - point.z, ..point };
    let images = |end: usize| {
        let ghost = surfaces[end].map(|z| (mirrored(ends[end], z), -1.0));
        [(ends[end], 1.0)].into_iter().chain(ghost)
    };
    match echo {
        // The direct wave has only one ghost, which both ends share.
        None => {
            let end = usize::from(surfaces[0].is_none());
            images(end).map(|(at, sign)| (at.distance(ends[1 - end]), sign)).collect()
        }
        Some((depth, reflectivity)) => (images(0))
            .flat_map(|(source, one)| {
                images(1).map(move |(receiver, other)| {
                    (mirrored(source, depth).distance(receiver), reflectivity * one * other)
                })
            })
            .collect(),
    }
}
