//! `inspect`: what a file holds, what would be assumed of it, and what looks wrong.

pub mod starter;
pub mod survey;

use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};

use crate::digits::significant;
use crate::error::{Error, Result};
use crate::experiment::{Point, Space};
use crate::formats;
use crate::formats::{Amplitudes, Stored, TraceOptions, write_derived};
use crate::methods::METHODS;
use crate::setup::keys::{Keys, ModelKeys};
use crate::setup::medium::model_options;
use crate::setup::traces::trace_options;
use survey::Opened;

pub struct Request {
    pub files: Vec<PathBuf>,
    /// Keys of a deck that say how to read them.
    pub settings: Vec<String>,
    /// The shot to look at closely, from 1. The default is the middle one.
    pub shot: Option<usize>,
    /// The folder for pictures.
    pub plot: Option<PathBuf>,
    pub wants_deck: bool,
}

#[derive(Default)]
pub struct Inspection {
    /// Facts for programs to read.
    pub figures: Map<String, Value>,
    /// A heading and its text, for each line.
    pub found: Vec<(&'static str, String)>,
    pub assumed: Vec<String>,
    pub warnings: Vec<String>,
    pub deck: Option<String>,
}

pub fn inspect(request: &Request) -> Result<Inspection> {
    let (deck, path) = (METHODS.deck_of(&request.settings)?, &request.files[0]);
    let keys: Keys = deck.settings();
    let options = trace_options(&keys, deck.space.map_or(Space::Plane, |(space, _)| space))?;
    let contents = formats::contents(path, &options)?;

    let mut inspection = Inspection::default();
    let facts = contents
        .format
        .map(|name| ("container", name.to_owned()))
        .into_iter()
        .chain(contents.facts);
    let facts: Vec<_> = facts.collect();
    inspection.figures.extend(facts.iter().map(|(key, value)| (key.to_string(), json!(value))));
    if let [(_, name), encoding @ ..] = &facts[..] {
        let encoding =
            encoding.iter().map(|(key, value)| format!("; {} {value}", key.replace('_', " ")));
        inspection.found.push(("format", name.clone() + &encoding.collect::<String>()));
    }
    inspection.found.extend(contents.arrays.into_iter().map(|line| ("array", line)));

    let medium = &*keys.medium.model;
    let wants_survey = request.wants_deck || request.plot.is_some();
    let opened = match contents.format {
        None if !medium.shape.is_set() => inspection.table(path).map(|()| None)?,
        None | Some("RSF") => inspection.model(path, medium).map(|()| None)?,
        Some(_) if contents.is_in_depth && request.files.len() == 1 && !wants_survey => {
            let untimed = |stored| Stored { interval: None, start: None, ..stored };
            contents.stored.map(untimed).iter().for_each(|stored| inspection.stored(stored));
            inspection.found.push(("samples", "in depth, as in an image or a model".into()));
            inspection.model(path, medium).map(|()| None)?
        }
        Some(_) => inspection.traces(request, options, contents.stored, medium)?,
    };
    if !wants_survey {
        return Ok(inspection);
    }
    let Some(opened) = opened else {
        let why = inspection
            .warnings
            .last()
            .map_or("it holds no traces", |why| why.trim_end_matches('.'));
        return Err(Error::bad_input(
            path.display(),
            "there is no survey for a picture or a deck",
            why,
        ));
    };
    if let Some(folder) = &request.plot {
        std::fs::create_dir_all(folder).map_err(|cause| {
            Error::failed(folder.display(), cause, "Give --plot another folder")
        })?;
        for picture in opened.pictures(&request.files)? {
            write_derived(&folder.join(&picture.name), &picture.png)?;
            inspection.found.push(("picture", folder.join(picture.name).display().to_string()));
        }
    }
    inspection.deck = request.wants_deck.then(|| starter::deck(request, &opened)).transpose()?;
    Ok(inspection)
}

impl Inspection {
    fn figure(&mut self, key: &str, value: impl Into<Value>) {
        self.figures.insert(key.into(), value.into());
    }

    /// A file that decodes but makes no survey is still described, with the reason as a warning.
    fn traces(
        &mut self,
        request: &Request,
        options: TraceOptions,
        stored: Option<Stored>,
        medium: &ModelKeys,
    ) -> Result<Option<Opened>> {
        let opened = Opened::new(request, options);
        let stored = match (stored, &opened) {
            (Some(stored), _) if request.files.len() == 1 => Some(stored),
            (_, Ok(opened)) => {
                opened.stored().map_err(|why| self.warnings.push(why.to_string())).ok()
            }
            (_, Err(_)) => None,
        };
        stored.iter().for_each(|stored| self.stored(stored));
        let could_be_model = stored.is_none_or(|stored| stored.amplitudes.min > 0.0);
        if could_be_model && request.files.len() == 1 {
            // If it is no model, that is no fault.
            self.model(&request.files[0], medium).ok();
        }
        opened.iter().for_each(|opened| opened.describe(self));
        Ok(opened.map_err(|why| self.warnings.push(why.to_string())).ok())
    }

    fn stored(&mut self, stored: &Stored) {
        let &Stored { traces, samples, interval, start, ends, amplitudes } = stored;
        let Amplitudes { min, max, sum_abs, silent_traces, first_broken, .. } = amplitudes;
        self.figure("traces", traces);
        self.figure("samples", samples);
        for (key, value) in [
            ("dt_s", interval),
            ("t0_s", start),
            ("min", Some(min)),
            ("max", Some(max)),
            ("sum_abs", Some(sum_abs)),
            ("source_x_first", ends[0][0]),
            ("receiver_x_first", ends[0][1]),
            ("source_x_last", ends[1][0]),
            ("receiver_x_last", ends[1][1]),
        ] {
            self.figure(key, value);
        }
        let timing = [(", every", interval), (", from", start)].map(|(word, time)| {
            time.map(|time| format!("{word} {:?} s", time as f32)).unwrap_or_default()
        });
        self.found.push(("traces", format!("{traces} of {samples} samples{}", timing.concat())));
        self.found
            .push(("values", format!("from {:?} to {:?}", significant(min), significant(max))));
        if silent_traces > 0 {
            self.warnings.push(format!("{silent_traces} of the {traces} traces are all zeros."));
        }
        if let Some(trace) = first_broken {
            self.warnings
                .push(format!("Trace {} has a sample that is NaN or infinite.", trace + 1));
        }
    }

    fn model(&mut self, path: &Path, medium: &ModelKeys) -> Result<()> {
        let model = formats::open_model(path, &model_options(medium))?;
        let [planes, rows, depth] = model.shape;
        let (mut values, run) =
            (Amplitudes::NONE, (1_usize << 22).div_ceil(rows.saturating_mul(depth)));
        for x in (0..planes).step_by(run) {
            values.add(
                model.file.planes(x..planes.min(x + run))?.as_slice().expect("in standard order"),
            );
        }
        let space = if rows == 1 { Space::Plane } else { Space::Volume };
        let shape: Vec<usize> = space.axes().iter().map(|&axis| model.shape[axis]).collect();
        let (min, max) = (significant(values.min), significant(values.max));
        let mut line = format!("{shape:?} nodes, with values from {min:?} to {max:?}");
        line.extend(
            model
                .steps
                .map(|steps| format!(", cells of {:?} m", Point::from(steps).written(space))),
        );
        line.extend(
            model.origin.map(|origin| format!(", origin at {:?} m", origin.written(space))),
        );
        self.found.push(("as a model", line));
        self.assumed
            .extend(model.axes.map(|axes| format!("A model's axes are {axes:?} (medium.axes).")));
        self.warnings.extend(model.warnings);
        if (0.1..20.0).contains(&max) && min > 0.0 {
            self.warnings
                .push("As velocities these look like km/s (medium.velocity_scale).".into());
        }
        Ok(())
    }

    fn table(&mut self, path: &Path) -> Result<()> {
        let table = formats::read_table(path)?;
        let (rows, last) = (&table.rows, table.rows.len() - 1);
        self.figure("container", "table");
        self.found.push(("table", format!("{} rows of {} numbers", rows.len(), rows[0].len())));
        self.found.extend(table.columns.iter().map(|names| ("columns", format!("{names:?}"))));
        for (heading, row) in [("first row", 0), ("last row", last)] {
            self.found.push((heading, format!("{:?}, on line {}", rows[row], table.lines[row])));
        }
        Ok(())
    }
}
