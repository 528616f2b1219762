//! One pass over a deck, which keeps track of the defaults and the files that it meets.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::PathBuf;

use toml::Value;

use super::{Deck, FORMAT, Places, Section, key, schema};
use crate::experiment::Space;

pub struct Reading<'a> {
    deck: &'a Deck,
    notes: RefCell<Notes>,
}

#[derive(Default)]
struct Notes {
    defaults: BTreeMap<String, Value>,
    files: BTreeMap<String, Vec<PathBuf>>,
    /// Files that the deck's files name, by section.
    companions: BTreeMap<String, PathBuf>,
    aside: Vec<String>,
    warnings: Vec<String>,
}

impl<'a> Reading<'a> {
    pub fn new(deck: &'a Deck) -> Self {
        let reading = Self { deck, notes: RefCell::default() };
        reading.note_default("format".into(), (FORMAT as i64).into());
        reading
    }

    pub fn top(&self) -> Section<'_> {
        Section { reading: self, key: String::new(), value: Some(&self.deck.root) }
    }

    pub fn places(&self) -> &Places {
        &self.deck.places
    }

    /// The space that the deck's own points lie in, and the first key that shows it.
    pub fn space(&self) -> Option<(Space, &str)> {
        self.deck.space.as_ref().map(|(space, key)| (*space, key.as_str()))
    }

    /// The files met so far, in the order of their keys.
    pub fn inputs(&self) -> Vec<PathBuf> {
        let notes = self.notes.borrow();
        notes.files.values().flatten().chain(notes.companions.values()).cloned().collect()
    }

    pub fn warnings(&self) -> Vec<String> {
        self.notes.borrow().warnings.clone()
    }

    /// The deck with its defaults filled in and its paths made absolute, as TOML.
    pub fn full_deck(&self) -> String {
        let notes = self.notes.borrow();
        let defaults = notes.defaults.iter().filter(|(key, _)| !self.deck.places.is_set(key));
        let absolute = |path: &PathBuf| {
            Some(Value::from(std::path::absolute(path).ok()?.to_str()?.replace("${", "$${")))
        };
        let paths = notes.files.iter().filter_map(|(key, paths)| match &paths[..] {
            [only] => Some((key, absolute(only)?)),
            _ => Some((key, Value::Array(paths.iter().map(absolute).collect::<Option<_>>()?))),
        });
        let mut root = self.deck.root.clone();
        for (key, value) in defaults.map(|(key, value)| (key, value.clone())).chain(paths) {
            key::insert(&mut root, key, value).expect("a section's keys lead through tables");
        }
        written(&root)
    }

    /// One line for each key that bears on the result. A key at its default is left out, so the
    /// text is the same whether or not the deck, or the release, has that key.
    pub fn physics(&self) -> String {
        let notes = self.notes.borrow();
        let bears = |(key, value): &(String, &Value)| {
            notes.defaults.get(key) != Some(value)
                && !notes.aside.iter().any(|aside| key::is_within(key, aside))
        };
        let line = |(key, value): (String, &Value)| {
            let value =
                if notes.files.contains_key(&key) { "file".into() } else { canonical(value) };
            format!("{key} = {value}\n")
        };
        leaves(&self.deck.root).into_iter().filter(bears).map(line).collect()
    }

    pub(super) fn note_default(&self, key: String, value: Value) {
        self.notes.borrow_mut().defaults.insert(key, value);
    }

    pub(super) fn note_files(&self, key: String, paths: Vec<PathBuf>) {
        self.notes.borrow_mut().files.insert(key, paths);
    }

    pub(super) fn note_companion(&self, section: String, path: PathBuf) {
        self.notes.borrow_mut().companions.insert(section, path);
    }

    pub(super) fn note_aside(&self, key: String) {
        self.notes.borrow_mut().aside.push(key);
    }

    pub(super) fn note_warning(&self, warning: String) {
        let warnings = &mut self.notes.borrow_mut().warnings;
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
}

/// Every value that is neither a table nor a list of tables, by its full key.
fn leaves(root: &Value) -> BTreeMap<String, &Value> {
    let mut leaves = BTreeMap::new();
    let mut pending = key::children("", root);
    while let Some((key, value)) = pending.pop() {
        if value.is_table() || value.get(0).is_some_and(Value::is_table) {
            pending.extend(key::children(&key, value));
        } else {
            leaves.insert(key, value);
        }
    }
    leaves
}

/// A spelling that does not depend on how the TOML library writes values.
fn canonical(value: &Value) -> String {
    match value {
        Value::Float(number) => format!("{number:e}"),
        Value::String(word) => word.clone(),
        Value::Array(items) => {
            format!("[{}]", items.iter().map(canonical).collect::<Vec<_>>().join(", "))
        }
        other => other.to_string(),
    }
}

/// TOML in the schema's order, with one line for each key of a section.
fn written(root: &Value) -> String {
    let mut lines = Vec::new();
    for (name, kind) in schema::DECK.keys() {
        match root.get(name) {
            Some(Value::Table(table)) => {
                let order = kind.keys();
                let mut entries: Vec<_> = table.iter().collect();
                entries.sort_by_key(|(name, _)| order.iter().position(|key| key.0 == *name));
                lines.push(format!("\n[{name}]\n"));
                lines.extend(entries.iter().map(|(name, value)| format!("{name} = {value}\n")));
            }
            Some(value) => lines.push(format!("{name} = {value}\n")),
            None => {}
        }
    }
    lines.concat()
}
