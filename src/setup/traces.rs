//! `[data]`: which files of traces to open, and how to read them.

use super::keys::{Keys, Missing, Polarity, Triangle, WaveletKeys};
use super::medium::Assumed;
use super::stations;
use crate::deck::Key;
use crate::deck::forms::{Either, FilePath, OneOrList, word};
use crate::error::Result;
use crate::experiment::Space;
use crate::formats::{Pairs, TraceFile, TraceOptions, open_traces};

/// An open file of traces.
pub struct Traces {
    pub name: String,
    pub file: TraceFile,
}

/// `key` is the one that names the files.
pub fn open(keys: &Keys, assumed: &Assumed, key: &Key<OneOrList<FilePath>>) -> Result<Traces> {
    open_with_shots(keys, assumed, key, None)
}

/// `shots` is their number, if something other than `survey.sources` gives it.
pub fn open_with_shots(
    keys: &Keys,
    assumed: &Assumed,
    key: &Key<OneOrList<FilePath>>,
    shots: Option<usize>,
) -> Result<Traces> {
    let paths = key.files()?;
    let name = match &paths[..] {
        [] => return Err(key.missing("the traces' path")),
        [only] => only.display().to_string(),
        [first, others @ ..] => format!("{} with {} more", first.display(), others.len()),
    };
    let mut options = trace_options(keys, assumed.space)?;
    options.counts[0] = options.counts[0].or(shots);
    let file =
        open_traces(&paths, &TraceOptions { line: options.line.or(assumed.line), ..options })?;
    key.pass_on(file.warnings.iter().cloned());
    file.companions.iter().for_each(|path| key.note_link(path));
    if file.is_reread {
        key.note_rereading();
    }
    if file.axes.is_some() && file.interval.is_ok() {
        keys.survey.interval.had_another_default_in_format_1();
        keys.survey.start.had_another_default_in_format_1();
    }
    file.variable.iter().for_each(|name| keys.data.variable.found(name));
    file.axes.iter().for_each(|axes| keys.data.axes.found(axes));
    Ok(Traces { name, file })
}

pub fn trace_options(keys: &Keys, space: Space) -> Result<TraceOptions> {
    let (data, survey) = (&keys.data, &keys.survey);
    let count = |key| Ok(stations::load(key, survey, space)?.map(|points| points.len()));
    let variable = |key: &Key<String>| key.need("the variable of their numbers");
    Ok(TraceOptions {
        line: stations::line(survey, space)?,
        datum: survey.datum.or(0.0),
        coordinate_scale: data.coordinate_scale.get(),
        source_depth: data.source_depth.get(),
        receiver_depth: data.receiver_depth.get(),
        vertical: data.z_from.get(),
        component: data.component.get(),
        is_reversed: data.polarity.get().map(|polarity| polarity == Polarity::Reversed),
        has_negative_gain: data.gain.scale.get().is_some_and(|scale| scale < 0.0),
        zeroes_missing: data.missing.get() == Some(Missing::Zero),
        has_start: survey.start.is_set(),
        has_interval: survey.interval.is_set(),
        has_early_pulse: match &*keys.wavelet {
            WaveletKeys::Ricker(pulse) => pulse.delay.peek(),
            WaveletKeys::Burst(burst) => burst.pulse.delay.peek(),
            WaveletKeys::File(sampled) => sampled.start.peek(),
            WaveletKeys::Estimated(own) => own.window.peek().map(|[_, end]| end),
        }
        .is_some_and(|time| time < 0.0),
        is_complex: data.carrier.is_set(),
        frame: data.frame.get().map(|number| number - 1),
        headers: data.headers.get().unwrap_or_default().overrides()?,
        variable: data.variable.get(),
        axes: data.axes.get().map(|axes| axes.iter().map(word).collect()),
        pairs: match data.pairs.get() {
            Some(Either::First(Triangle::Full)) => Some(Pairs::Full),
            Some(Either::First(Triangle::Upper)) => Some(Pairs::Upper),
            Some(Either::First(Triangle::Lower)) => Some(Pairs::Lower),
            Some(Either::Second(listed)) => {
                Some(Pairs::Listed([variable(&listed.sources)?, variable(&listed.receivers)?]))
            }
            None => None,
        },
        counts: [
            count(&survey.sources)?.map(|count| count * survey.repeats.get().unwrap_or(1)),
            count(&survey.receivers)?,
        ],
        ..TraceOptions::new(space)
    })
}
