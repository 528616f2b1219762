//! What a run has made of its deck: the keys that it used, their defaults, and the files that it met.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard};

use toml::Value;

use super::kind::{Kind, number};
use super::names::{self, is_within};
use super::places::Places;
use super::stand_in::is_stand_in;
use crate::digits::tidy;

/// Each key that format 1 may or may not have hashed doubles the texts to try. Any more go with the last.
const MOST_IN_DOUBT: usize = 10;

pub struct Reading {
    pub(super) root: Arc<Value>,
    pub(super) places: Places,
    pub(super) kind: Arc<Kind>,
    pub(super) notes: Mutex<Notes>,
}

/// What becomes of a folder's saved work when values are added to a list.
#[derive(Clone, Copy, PartialEq)]
pub enum Growth {
    KeepsWork,
    RedoesWork,
}

#[derive(Default)]
pub(super) struct Notes {
    pub used: BTreeSet<String>,
    pub defaults: BTreeMap<String, Value>,
    pub files: BTreeMap<String, Vec<PathBuf>>,
    /// Files that the deck's files name, by section.
    pub companions: BTreeMap<String, Vec<PathBuf>>,
    /// Files to which the deck's HDF5 files link, by key.
    pub links: BTreeMap<String, Vec<PathBuf>>,
    pub is_reread: bool,
    pub aside: Vec<String>,
    pub ignored: Vec<String>,
    pub growing: BTreeMap<String, Growth>,
    pub pinned: BTreeMap<String, Value>,
    pub format_1_tail: Vec<(String, String)>,
    pub warnings: Vec<String>,
}

impl Reading {
    pub(super) fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().expect("no note is left half written")
    }

    /// The files met so far, in the order of their keys. Linked files come last.
    pub fn inputs(&self) -> Vec<PathBuf> {
        let mut inputs = self.format_1_inputs();
        inputs.extend(self.notes().links.values().flatten().cloned());
        inputs
    }

    /// The first of the inputs: those that a journal of format 1 counted.
    pub fn format_1_inputs(&self) -> Vec<PathBuf> {
        let notes = self.notes();
        notes.files.values().chain(notes.companions.values()).flatten().cloned().collect()
    }

    /// Whether some file was misread by the releases of journal format 1.
    pub fn is_reread(&self) -> bool {
        self.notes().is_reread
    }

    /// The lists that may grow in the run's folder.
    pub fn growing(&self) -> BTreeMap<String, Growth> {
        self.notes().growing.clone()
    }

    /// As it was checked, and so in SI units.
    pub fn value(&self, key: &str) -> Option<&Value> {
        key.split(['.', '[']).try_fold(&*self.root, |value, step| match step.strip_suffix(']') {
            Some(index) => value.get(index.parse::<usize>().ok()?),
            None => value.get(step),
        })
    }

    /// The word that a key is set to, or that it has by default.
    pub fn word(&self, key: &str) -> Option<String> {
        Some(self.value(key).or(self.notes().defaults.get(key))?.as_str()?.into())
    }

    pub fn warnings(&self) -> Vec<String> {
        self.notes().warnings.clone()
    }

    /// The name and the place of each key that is set to no effect. A table that holds nothing else
    /// stands for its keys.
    pub fn unused(&self) -> Vec<(String, String)> {
        let (notes, leaves) = (self.notes(), leaves(&self.root));
        let (idle, used): (Vec<_>, Vec<_>) = leaves.iter().partition(|(key, _)| notes.is_idle(key));
        let widest = |key: &String| {
            let tables = key.match_indices(['.', '[']).map(|(end, _)| &key[..end]);
            let mut tables =
                tables.filter(|table| !used.iter().any(|(it, _)| is_within(it, table)));
            // A section is named only for several keys.
            let is_crowded = |table| idle.iter().filter(|(it, _)| is_within(it, table)).count() > 1;
            tables.rfind(|table| is_crowded(table)).unwrap_or(key).to_owned()
        };
        let set = idle.iter().filter(|(key, value)| notes.defaults.get(*key) != Some(value));
        let keys = BTreeSet::from_iter(set.map(|(key, _)| widest(key)));
        let outermost =
            keys.iter().filter(|key| !keys.iter().any(|it| it != *key && is_within(key, it)));
        outermost.map(|key| (key.clone(), self.places.of(key))).collect()
    }

    /// The deck with its defaults filled in and its paths made absolute, as TOML.
    pub fn full_deck(&self) -> String {
        let notes = self.notes();
        let defaults = notes.defaults.iter().filter(|(key, _)| !self.places.is_set(key));
        let absolute = |path: &PathBuf| {
            let path = if is_stand_in(path) { path } else { &std::path::absolute(path).ok()? };
            Some(Value::from(path.to_str()?.replace("${", "$${")))
        };
        let paths = notes.files.iter().filter_map(|(key, paths)| match &paths[..] {
            [only] => Some((key, absolute(only)?)),
            _ => Some((key, Value::Array(paths.iter().map(absolute).collect::<Option<_>>()?))),
        });
        let mut root = Value::clone(&self.root);
        for (key, value) in defaults.map(|(key, value)| (key, value.clone())).chain(paths) {
            names::insert(&mut root, key, value).expect("a section's keys lead through tables");
        }
        written(&root, &self.kind)
    }

    /// Every key that decides the saved work, set or not: its value, and whether that is its default.
    pub fn resolved(&self) -> BTreeMap<String, (String, bool)> {
        self.settings(false)
    }

    /// Those, and the keys that are set aside.
    pub(super) fn effective(&self) -> BTreeMap<String, String> {
        self.settings(true).into_iter().map(|(key, (value, _))| (key, value)).collect()
    }

    fn settings(&self, is_whole: bool) -> BTreeMap<String, (String, bool)> {
        let notes = self.notes();
        let defaults = notes.defaults.iter().filter(|(key, _)| !self.places.is_set(key));
        let all = defaults.map(|(key, value)| (key.clone(), value)).chain(leaves(&self.root));
        let counted = all
            .filter(|(key, _)| !notes.is_idle(key) && (is_whole || !is_among(key, &notes.aside)));
        let pinned = notes.pinned.iter().map(|(key, value)| (key.clone(), value));
        let setting = |(key, value): (String, &Value)| {
            let is_default = notes.defaults.get(&key) == Some(value);
            // A computed default may differ in its last bit from one processor to the next.
            let text =
                notes.spelt(&key, value, if is_default { |it| number(tidy(it)) } else { number });
            (key, (text, is_default))
        };
        counted.chain(pinned).map(setting).collect()
    }

    /// The texts whose hash may name this run in a journal of format 1. That had a line for each key
    /// that was not at its default, and left out some, but not all, of those that have no effect.
    pub fn format_1_texts(&self) -> impl Iterator<Item = String> + use<> {
        let notes = self.notes();
        let (restated, tail): (Vec<_>, String) = notes.format_1_tail.iter().cloned().unzip();
        let (mut lines, mut in_doubt) = (Vec::new(), 0);
        for (key, value) in leaves(&self.root) {
            let is_in_doubt = notes.is_idle(&key) || is_among(&key, &restated);
            let is_default = notes.defaults.get(&key) == Some(value) && !is_among(&key, &restated);
            let is_left_out = is_default || is_among(&key, &notes.aside);
            if !is_left_out {
                let bit = usize::from(is_in_doubt) << in_doubt.min(MOST_IN_DOUBT - 1);
                lines.push((
                    bit,
                    format!("{key} = {}\n", notes.spelt(&key, value, |it| format!("{it:e}"))),
                ));
                in_doubt += usize::from(is_in_doubt);
            }
        }
        (0..1 << in_doubt.min(MOST_IN_DOUBT)).map(move |chosen| {
            let kept = lines.iter().filter(|(bit, _)| bit & chosen == *bit);
            kept.map(|(_, line)| line.as_str()).chain([&*tail]).collect()
        })
    }
}

impl Notes {
    pub fn is_idle(&self, key: &str) -> bool {
        !(self.used.contains(key) || self.defaults.contains_key(key))
            || is_among(key, &self.ignored)
    }

    /// A spelling that depends neither on the TOML library, nor on where a file lies.
    fn spelt(&self, key: &str, value: &Value, digits: fn(f64) -> String) -> String {
        match value {
            _ if self.files.contains_key(key) => "file".into(),
            Value::Float(value) => digits(*value),
            Value::String(word) => word.clone(),
            Value::Array(items) => {
                let items = Vec::from_iter(items.iter().map(|item| self.spelt(key, item, digits)));
                format!("[{}]", items.join(", "))
            }
            other => other.to_string(),
        }
    }
}

fn is_among(key: &str, parents: &[String]) -> bool {
    parents.iter().any(|parent| is_within(key, parent))
}

/// Every value that is neither a table nor a list of tables, by its full key.
pub(super) fn leaves(root: &Value) -> BTreeMap<String, &Value> {
    let mut leaves = BTreeMap::new();
    let mut pending = names::children("", root);
    while let Some((key, value)) = pending.pop() {
        if value.is_table() || value.get(0).is_some_and(Value::is_table) {
            pending.extend(names::children(&key, value));
        } else {
            leaves.insert(key, value);
        }
    }
    leaves
}

/// TOML in the schema's order, with one line for each key of a section.
fn written(root: &Value, deck: &Kind) -> String {
    let mut lines = Vec::new();
    for (name, kind) in deck.keys() {
        match root.get(name) {
            Some(Value::Table(table)) => {
                let order = kind.keys();
                let mut entries: Vec<_> = table.iter().collect();
                entries.sort_by_key(|(name, _)| order.iter().position(|key| key.0 == *name));
                lines.push(format!("\n[{name}]\n"));
                // The names in a sweep are whole keys, dots and all.
                let quoted = |name: &str| match kind {
                    Kind::Lists => Value::from(name).to_string(),
                    _ => name.to_owned(),
                };
                lines.extend(
                    entries.iter().map(|(name, value)| format!("{} = {value}\n", quoted(name))),
                );
            }
            Some(value) => lines.push(format!("{name} = {value}\n")),
            None => {}
        }
    }
    lines.concat()
}
