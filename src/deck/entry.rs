//! One key or table of a checked deck, set or not, as serde meets it.

use std::cell::Cell;
use std::collections::{BTreeMap, HashSet};
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer};
use serde::de::{self, IgnoredAny, IntoDeserializer, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use toml::Value;

use super::names;
use super::reading::{Growth, Reading};
use super::stand_in::is_stand_in;
use crate::error::{Error, Result};

#[derive(Clone)]
pub struct Entry {
    pub(super) reading: Arc<Reading>,
    /// In full, as in `truth.scatterers[0].size`.
    pub(super) name: String,
    pub(super) value: Option<Arc<Value>>,
    /// The value that holds this one.
    pub(super) table: Option<Arc<Value>>,
}

impl Entry {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Asking does not count as using it.
    pub fn is_set(&self) -> bool {
        self.value.is_some()
    }

    pub fn place(&self) -> String {
        self.reading.places.of(&self.name)
    }

    pub fn refuse(&self, cause: impl Display, cure: impl Display) -> Error {
        Error::bad_input(self.place(), cause, cure)
    }

    /// `what` completes "Give ...".
    pub fn missing(&self, what: &str) -> Error {
        let name = self.name.rsplit('.').next().unwrap_or_default();
        self.parent().refuse(format!("`{name}` is missing"), format!("Give {what}"))
    }

    /// Adds to the warnings that come before any work.
    pub fn warn(&self, message: impl Display) {
        self.pass_on([format!("{}: {message}.", self.place())]);
    }

    /// As [`Self::warn`], for warnings that already name their place.
    pub fn pass_on(&self, warnings: impl IntoIterator<Item = String>) {
        let known = &mut self.reading.notes().warnings;
        for warning in warnings {
            if !known.contains(&warning) {
                known.push(warning);
            }
        }
    }

    /// Records what the key means when it is left out, whether or not it is.
    pub fn default(&self, value: impl Serialize) {
        let value = Value::try_from(value).expect("a default can be written in a deck");
        self.reading.notes().defaults.insert(self.name.clone(), value);
    }

    /// Records what a file was found to hold. That is no default if the key itself said what to find.
    pub fn found(&self, value: impl Serialize) {
        if self.is_set() { self.stood_in_format_1_as("") } else { self.default(value) }
    }

    /// For a key that is left out, if no value would mean the same as that.
    pub fn forget_default(&self) {
        self.reading.notes().defaults.remove(&self.name);
    }

    /// Marks what is used only once the saved work is done, and so is no part of the run's identity.
    pub fn set_aside(&self) {
        self.reading.notes().aside.push(self.name.clone());
    }

    /// Marks a list to which values may be added in the run's folder.
    pub fn may_grow(&self, growth: Growth) {
        self.reading.notes().growing.insert(self.name.clone(), growth);
    }

    /// Marks what has no effect on this run, though code that it shares with others reads it.
    pub fn ignore(&self) {
        self.reading.notes().ignored.push(self.name.clone());
    }

    /// Gives the run's identity `part` in place of the key's value.
    pub fn pin(&self, part: impl Serialize) {
        let part = Value::try_from(part).expect("a part of a key can be written in a deck");
        self.reading.notes().pinned.insert(self.name.clone(), part);
    }

    /// A journal of format 1 hashed `text` after the deck's keys, and so may have left this one out.
    pub fn stood_in_format_1_as(&self, text: impl Into<String>) {
        self.reading.notes().format_1_tail.push((self.name.clone(), text.into()));
    }

    /// A journal of format 1 may have hashed this key where it now has its default, or the reverse.
    pub fn had_another_default_in_format_1(&self) {
        self.stood_in_format_1_as("");
    }

    /// Marks a file that the releases of journal format 1 misread, so that their work is redone.
    pub fn note_rereading(&self) {
        self.reading.notes().is_reread = true;
    }

    /// Makes the files that this key names inputs of the run.
    pub fn inputs(&self, paths: Vec<PathBuf>) -> Result<Vec<PathBuf>> {
        let mut seen = HashSet::new();
        for path in paths.iter().filter(|path| !is_stand_in(path)) {
            let cause = match path.metadata() {
                Ok(_) if !seen.insert(path) => format!("{} is named twice", path.display()),
                Ok(found) if found.is_file() => continue,
                Ok(_) => format!("{} is not a file", path.display()),
                Err(error) => format!("{} cannot be opened: {error}", path.display()),
            };
            return Err(self.refuse(cause, "Give the file's path from the deck's folder"));
        }
        self.reading.notes().files.insert(self.name.clone(), paths.clone());
        Ok(paths)
    }

    pub fn input(&self, path: String) -> Result<PathBuf> {
        Ok(self.inputs(vec![path.into()])?.remove(0))
    }

    /// Adds to the run's inputs a file that another one names.
    pub fn note_companion(&self, path: &Path) {
        self.add_once(&mut self.reading.notes().companions, path);
    }

    /// Adds to the run's inputs a file to which an HDF5 file links.
    pub fn note_link(&self, path: &Path) {
        self.add_once(&mut self.reading.notes().links, path);
    }

    fn add_once(&self, files: &mut BTreeMap<String, Vec<PathBuf>>, path: &Path) {
        let known = files.entry(self.name.clone()).or_default();
        if !known.iter().any(|known| known == path) {
            known.push(path.to_owned());
        }
    }

    /// For tables whose keys are not the fields of a struct.
    pub fn child(&self, name: &str) -> Self {
        self.at(names::join(&self.name, name), self.value.as_ref().and_then(|own| own.get(name)))
    }

    pub fn parent(&self) -> Self {
        let name = self.name.rsplit_once('.').map_or("", |(parent, _)| parent);
        let (reading, value) = (self.reading.clone(), self.table.clone());
        Self { reading, name: name.into(), value, table: None }
    }

    pub(super) fn items(&self) -> Option<Vec<Self>> {
        let list = self.value.as_ref().filter(|value| value.is_array())?;
        let items = names::children(&self.name, list).into_iter();
        Some(items.map(|(name, item)| self.at(name, Some(item))).collect())
    }

    pub(super) fn note_use(&self) {
        self.reading.notes().used.insert(self.name.clone());
    }

    fn at(&self, name: String, value: Option<&Value>) -> Self {
        let (value, table) = (value.cloned().map(Arc::new), self.value.clone());
        Self { reading: self.reading.clone(), name, value, table }
    }
}

thread_local! {
    /// Serde hands a field nothing but plain data, so its entry passes through here.
    static PASSING: Cell<Option<Entry>> = const { Cell::new(None) };
}

impl<'de> Deserialize<'de> for Entry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        IgnoredAny::deserialize(deserializer)?;
        PASSING.take().ok_or_else(|| de::Error::custom("keys are read from a deck"))
    }
}

impl<'de> Deserializer<'de> for Entry {
    type Error = toml::de::Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Self::Error> {
        let value = self.value.ok_or_else(|| de::Error::custom("it is left out"))?;
        Arc::unwrap_or_clone(value).deserialize_any(visitor)
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Self::Error> {
        PASSING.set(Some(self));
        visitor.visit_unit()
    }

    /// Every field gets an entry, so that one that is left out still knows its name.
    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        if self.value.as_ref().is_some_and(|value| !value.is_table()) {
            return Err(de::Error::custom("it is no table"));
        }
        let entries = Vec::from_iter(fields.iter().map(|name| self.child(name)));
        visitor.visit_seq(SeqDeserializer::new(entries.into_iter()))
    }

    /// A word, or a table whose `kind` is one.
    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        if let Some(word) = self.value.as_deref().and_then(Value::as_str) {
            return visitor.visit_enum(word.into_deserializer());
        }
        let kind = self.child("kind").value;
        let kind = kind.as_deref().and_then(Value::as_str).unwrap_or(variants[0]);
        let tagged = MapDeserializer::new(std::iter::once((kind, self)));
        visitor.visit_enum(MapAccessDeserializer::new(tagged))
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map identifier
    }
}

impl IntoDeserializer<'_, toml::de::Error> for Entry {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}
