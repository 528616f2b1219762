//! `inspect`: what a file holds, what would be assumed of it, and what looks wrong.

mod inspection;
mod starter;
mod survey;

use serde_json::json;

use crate::error::{Error, Result};
use crate::experiment::Space;
use crate::formats::{self, Stored, TraceOptions, write_derived};
use crate::methods::METHODS;
use crate::setup::keys::{Keys, ModelKeys};
use crate::setup::traces::trace_options;
pub use inspection::{Inspection, Request};
use survey::Opened;

pub fn inspect(request: &Request) -> Result<Inspection> {
    let (deck, path) = (METHODS.deck_of(&request.settings)?, &request.files[0]);
    let keys: Keys = deck.settings();
    let options = trace_options(&keys, deck.space.map_or(Space::Plane, |(space, _)| space))?;
    let contents = formats::contents(path, &options)?;

    let mut inspection = Inspection::default();
    let container = contents.format.map(|name| ("container", name.to_owned()));
    let facts = Vec::from_iter(container.into_iter().chain(contents.facts));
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
        let why = inspection.warnings.last().map_or("it holds no traces", String::as_str);
        let cause = "there is no survey for a picture or a deck";
        return Err(Error::bad_input(path.display(), cause, why.trim_end_matches('.')));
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
}
