//! Typed values from one table of a checked deck.

use std::collections::HashSet;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use toml::Value;

use super::{Reading, key, wildcards};
use crate::error::{Error, Result};
use crate::experiment::{Point, Space};

/// A table of the deck. One that the deck leaves out reads as empty.
#[derive(Clone)]
pub struct Section<'a> {
    pub(super) reading: &'a Reading<'a>,
    pub(super) key: String,
    pub(super) value: Option<&'a Value>,
}

impl<'a> Section<'a> {
    pub fn exists(&self) -> bool {
        self.value.is_some()
    }

    pub fn has(&self, name: &str) -> bool {
        self.value(name).is_some()
    }

    fn value(&self, name: &str) -> Option<&'a Value> {
        self.value?.get(name)
    }

    /// The full key of `name`, or of the table itself if `name` is empty.
    pub fn key(&self, name: &str) -> String {
        if name.is_empty() { self.key.clone() } else { key::join(&self.key, name) }
    }

    pub fn section(&self, name: &str) -> Self {
        let value = self.value(name).filter(|value| value.is_table());
        Self { reading: self.reading, key: self.key(name), value }
    }

    /// The tables in the list `name`.
    pub fn sections(&self, name: &str) -> Vec<Self> {
        self.default(name, Value::Array(Vec::new()));
        let items =
            self.value(name).map_or(Vec::new(), |list| key::children(&self.key(name), list));
        let section = |(key, value)| Self { reading: self.reading, key, value: Some(value) };
        items.into_iter().map(section).collect()
    }

    /// `None` if the key is left out, or holds another of its forms, such as "auto" for a number.
    pub fn get<T: FromDeck<'a>>(&self, name: &str) -> Option<T> {
        self.value(name).and_then(T::from_deck)
    }

    /// `what` completes "Give ...".
    pub fn need<T: FromDeck<'a>>(&self, name: &str, what: &str) -> Result<T> {
        self.get(name).ok_or_else(|| self.missing(name, what))
    }

    pub fn missing(&self, name: &str, what: &str) -> Error {
        self.refuse("", format!("`{name}` is missing"), format!("Give {what}"))
    }

    pub fn or<T: FromDeck<'a> + Into<Value> + Clone>(&self, name: &str, default: T) -> T {
        self.default(name, default.clone());
        self.get(name).unwrap_or(default)
    }

    /// A whole number, or `default`.
    pub fn count_or(&self, name: &str, default: usize) -> usize {
        self.default(name, default as i64);
        self.get(name).unwrap_or(default)
    }

    pub fn point_or(&self, name: &str, default: Point, space: Space) -> Point {
        self.default(name, default.written(space));
        self.get(name).unwrap_or(default)
    }

    /// A key whose default is a `word` such as "auto", which reads as `None`.
    pub fn unless<T: FromDeck<'a>>(&self, name: &str, word: &str) -> Option<T> {
        self.default(name, word);
        self.get(name)
    }

    /// Records what `name` means when it is left out, whether or not it is.
    pub fn default(&self, name: &str, value: impl Into<Value>) {
        self.reading.note_default(self.key(name), value.into());
    }

    /// The file that `name` names, if it names one. It becomes one of the run's inputs.
    pub fn file(&self, name: &str) -> Result<Option<PathBuf>> {
        let Some(path) = self.get::<&str>(name).map(PathBuf::from) else { return Ok(None) };
        Ok(self.inputs(name, vec![path])?.pop())
    }

    /// As [`Self::file`], for a key that may hold a list of paths, each with wildcards.
    pub fn files(&self, name: &str) -> Result<Vec<PathBuf>> {
        let written = self.get::<&str>(name).map(|one| vec![one]).or(self.get(name));
        let paths = written.iter().flatten().flat_map(|path| wildcards::expand(Path::new(path)));
        self.inputs(name, paths.collect())
    }

    fn inputs(&self, name: &str, paths: Vec<PathBuf>) -> Result<Vec<PathBuf>> {
        let mut seen = HashSet::new();
        for path in &paths {
            let cause = match path.metadata() {
                Ok(_) if !seen.insert(path) => format!("{} is named twice", path.display()),
                Ok(found) if found.is_file() => continue,
                Ok(_) => format!("{} is not a file", path.display()),
                Err(error) => format!("{} cannot be opened: {error}", path.display()),
            };
            return Err(self.refuse(name, cause, "Give the file's path from the deck's folder"));
        }
        self.reading.note_files(self.key(name), paths.clone());
        Ok(paths)
    }

    /// Adds to the run's inputs a file that another one names.
    pub fn note_companion(&self, path: &Path) {
        self.reading.note_companion(self.key(""), path.to_owned());
    }

    /// Marks keys that have no bearing on which run this is. An empty name marks the whole table.
    pub fn set_aside(&self, names: &[&str]) {
        names.iter().for_each(|name| self.reading.note_aside(self.key(name)));
    }

    pub fn place(&self, name: &str) -> String {
        self.reading.places().of(&self.key(name))
    }

    pub fn refuse(&self, name: &str, cause: impl Display, cure: impl Display) -> Error {
        self.reading.places().refuse(&self.key(name), cause, cure)
    }

    pub fn warn(&self, name: &str, message: impl Display) {
        self.pass_on([format!("{}: {message}.", self.place(name))]);
    }

    /// Adds warnings that already name their place.
    pub fn pass_on(&self, warnings: impl IntoIterator<Item = String>) {
        warnings.into_iter().for_each(|warning| self.reading.note_warning(warning));
    }
}

/// A type that a checked value can be read as.
pub trait FromDeck<'a>: Sized {
    fn from_deck(value: &'a Value) -> Option<Self>;
}

impl FromDeck<'_> for f64 {
    fn from_deck(value: &Value) -> Option<Self> {
        value.as_float()
    }
}

impl FromDeck<'_> for usize {
    fn from_deck(value: &Value) -> Option<Self> {
        value.as_integer()?.try_into().ok()
    }
}

impl FromDeck<'_> for bool {
    fn from_deck(value: &Value) -> Option<Self> {
        value.as_bool()
    }
}

impl<'a> FromDeck<'a> for &'a str {
    fn from_deck(value: &'a Value) -> Option<Self> {
        value.as_str()
    }
}

impl FromDeck<'_> for String {
    fn from_deck(value: &Value) -> Option<Self> {
        value.as_str().map(Self::from)
    }
}

impl<'a, T: FromDeck<'a>> FromDeck<'a> for Vec<T> {
    fn from_deck(value: &'a Value) -> Option<Self> {
        value.as_array()?.iter().map(T::from_deck).collect()
    }
}

impl<'a, T: FromDeck<'a>> FromDeck<'a> for [T; 2] {
    fn from_deck(value: &'a Value) -> Option<Self> {
        Vec::from_deck(value)?.try_into().ok()
    }
}

impl FromDeck<'_> for Point {
    fn from_deck(value: &Value) -> Option<Self> {
        match Vec::from_deck(value)?[..] {
            [x, z] => Some(Self::new(x, 0.0, z)),
            [x, y, z] => Some(Self::new(x, y, z)),
            _ => None,
        }
    }
}
