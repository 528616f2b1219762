//! Where each key of a deck was set.

use std::collections::BTreeMap;
use std::fmt::Display;

use toml::Value;
use toml::de::{DeTable, DeValue};

use super::names;
use super::stand_in::UNWRITTEN;
use crate::error::Error;

/// Keys are written in full, as in `truth.scatterers[0].size`.
#[derive(Clone)]
pub struct Places {
    file: String,
    /// The place of each key that is set.
    origins: BTreeMap<String, String>,
}

impl Places {
    /// `deck.toml:14: solver.step`, `--set solver.step`, or `deck.toml: solver.step` if it is not set.
    pub fn of(&self, key: &str) -> String {
        match self.origins.get(key) {
            Some(place) => place.clone(),
            None if key.is_empty() => self.file.clone(),
            None => format!("{}: {key}", self.file),
        }
    }

    /// A bad-input error at `key`.
    pub fn refuse(&self, key: &str, cause: impl Display, cure: impl Display) -> Error {
        Error::bad_input(self.of(key), cause, cure)
    }

    pub(super) fn is_set(&self, key: &str) -> bool {
        self.origins.contains_key(key)
    }

    pub(super) fn in_file(file: String, text: &str) -> Self {
        let line_ends: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
        let mut places = Self { file, origins: BTreeMap::new() };
        let root = DeValue::Table(DeTable::parse_recoverable(text).0.into_inner());
        places.note_lines("", &root, &line_ends);
        places
    }

    fn note_lines(&mut self, parent: &str, value: &DeValue, line_ends: &[usize]) {
        let mut note = |key: String, start: usize, value: &DeValue| {
            self.note_lines(&key, value, line_ends);
            let line = line_ends.partition_point(|&end| end < start) + 1;
            let line = if self.file == UNWRITTEN { String::new() } else { format!(":{line}") };
            self.origins.insert(key.clone(), format!("{}{line}: {key}", self.file));
        };
        match value {
            DeValue::Table(table) => table.iter().for_each(|(name, value)| {
                note(names::join(parent, name.get_ref()), name.span().start, value.get_ref());
            }),
            DeValue::Array(items) => items.iter().enumerate().for_each(|(index, item)| {
                note(format!("{parent}[{index}]"), item.span().start, item.get_ref());
            }),
            _ => {}
        }
    }

    pub(super) fn forget(&mut self, key: &str) {
        self.origins.retain(|known, _| !names::is_within(known, key));
    }

    /// `place` gives that of the key, and of any table above it or value within it.
    pub(super) fn set(&mut self, key: &str, value: &Value, place: impl Fn(&str) -> String) {
        self.forget(key);
        for (end, _) in key.match_indices('.') {
            self.origins.entry(key[..end].into()).or_insert(place(&key[..end]));
        }
        let mut pending = vec![(key.to_owned(), value)];
        while let Some((key, value)) = pending.pop() {
            pending.extend(names::children(&key, value));
            self.origins.insert(key.clone(), place(&key));
        }
    }
}
