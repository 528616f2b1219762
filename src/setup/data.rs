//! `[data]`: which traces to read, and how.

use super::medium::Assumed;
use super::{bounds, stations, treatment};
use crate::deck::Section;
use crate::error::Result;
use crate::experiment::{Space, Survey};
use crate::formats::{Overrides, Pairs, TraceFile, TraceOptions, open_traces};
use crate::run::job::{Data, DirectWave};
use crate::signal::Wavelet;

/// An open file of traces.
pub struct Traces {
    pub name: String,
    pub file: TraceFile,
}

/// `key` is the one that names the files.
pub fn open(top: &Section, assumed: &Assumed, key: &str) -> Result<Traces> {
    let section = top.section("data");
    let paths = section.files(key)?;
    let name = match &paths[..] {
        [] => return Err(section.missing(key, "the traces' path")),
        [only] => only.display().to_string(),
        [first, others @ ..] => format!("{} with {} more", first.display(), others.len()),
    };
    let options = trace_options(top, assumed.space)?;
    let file =
        open_traces(&paths, &TraceOptions { line: options.line.or(assumed.line), ..options })?;
    section.pass_on(file.warnings.iter().cloned());
    file.variable.iter().for_each(|name| section.default("variable", name.as_str()));
    file.axes.iter().for_each(|axes| section.default("axes", axes.clone()));
    Ok(Traces { name, file })
}

pub fn trace_options(top: &Section, space: Space) -> Result<TraceOptions> {
    let (section, survey) = (top.section("data"), top.section("survey"));
    let count = |name| Ok(stations::load(&survey, name, space)?.map(|points| points.len()));
    let listed = section.section("pairs");
    let variable = |name| listed.need(name, "the variable of their numbers");
    Ok(TraceOptions {
        line: stations::line(&survey, space)?,
        datum: survey.or("datum", 0.0),
        coordinate_scale: section.get("coordinate_scale"),
        source_depth: section.get("source_depth"),
        receiver_depth: section.get("receiver_depth"),
        headers: overrides(&section.section("headers"))?,
        variable: section.get("variable"),
        axes: section.get("axes"),
        pairs: match section.get("pairs") {
            Some("full") => Some(Pairs::Full),
            Some("upper") => Some(Pairs::Upper),
            Some(_) => Some(Pairs::Lower),
            None if listed.exists() => {
                Some(Pairs::Listed([variable("sources")?, variable("receivers")?]))
            }
            None => None,
        },
        counts: [
            count("sources")?.map(|count| count * survey.get("repeats").unwrap_or(1)),
            count("receivers")?,
        ],
        ..TraceOptions::new(space)
    })
}

fn overrides(headers: &Section) -> Result<Overrides> {
    let mut overrides = Overrides::NONE;
    for name in Overrides::names().filter(|name| headers.has(name)) {
        let field = headers.section(name);
        match (field.get("byte"), field.get("type"), field.get("value")) {
            (None, None, Some(value)) => overrides.fix(name, value),
            (Some(byte), number, None) => {
                (overrides.relocate(name, byte, number)).map_err(|cause| {
                    field.refuse("byte", cause, "Count bytes from 1, as SEG-Y does")
                })?
            }
            _ => {
                let cure = "Write { byte = 181, type = \"i32\" } or { value = -100 }";
                return Err(field.refuse("", "a field is either moved or given a value", cure));
            }
        }
    }
    Ok(overrides)
}

pub fn recorded(
    section: &Section,
    Traces { file, .. }: Traces,
    assumed: &Assumed,
    survey: &Survey,
    wavelet: &Wavelet,
) -> Result<Data> {
    let direct_wave = match section.or("direct_wave", "absent") {
        "mute" => {
            let slowest = assumed.slowest_at(bounds::stations(survey).map(|station| station.at))?;
            DirectWave::Mute { velocity: section.or("mute_velocity", slowest) }
        }
        other => {
            section.set_aside(&["mute_velocity"]);
            if other == "subtract" { DirectWave::Subtract } else { DirectWave::Absent }
        }
    };
    let recording = treatment::treated(section, file.recording, assumed, survey, wavelet)?;
    Ok(Data::Recorded { recording, direct_wave })
}
