//! The types of the fields of settings: a key, a section of keys, and keys that settings share.

use std::any::type_name;
use std::borrow::Cow;
use std::fmt::Display;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer, Serialize};

use super::entry::Entry;
use super::forms::{Either, FilePath, Form, List, OneOrList};
use super::{schema, wildcards};
use crate::error::{Error, Result};
use crate::experiment::{Point, Space};

/// One key. To take its value, or to give it a default, makes it part of the run.
pub struct Key<F: Form> {
    entry: Entry,
    value: Option<F::Value>,
}

/// A table. One that the deck leaves out reads as empty.
pub struct Section<T> {
    pub entry: Entry,
    keys: Arc<T>,
}

/// Keys that are declared elsewhere, and stand in the same table as this field's neighbours.
pub struct Shared<T>(T);

impl<F: Form> Key<F> {
    pub fn get(&self) -> Option<F::Value> {
        self.note_use();
        self.peek()
    }

    /// For checks, which are no use of the key.
    pub fn peek(&self) -> Option<F::Value> {
        self.value.clone()
    }

    /// `what` completes "Give ...".
    pub fn need(&self, what: &str) -> Result<F::Value> {
        self.get().ok_or_else(|| self.missing(what))
    }

    pub fn or(&self, default: F::Value) -> F::Value
    where
        F::Value: Serialize,
    {
        self.default(&default);
        self.get().unwrap_or(default)
    }

    /// The default is false, zero, an empty list or the first word.
    pub fn or_default(&self) -> F::Value
    where
        F::Value: Serialize + Default,
    {
        self.or(Default::default())
    }
}

impl<F: Form, W: Form<Value: Serialize + Default>> Key<Either<F, W>> {
    /// For a key whose default is a word such as "auto", which reads as `None`.
    pub fn unless_word(&self) -> Option<F::Value> {
        self.default(W::Value::default());
        self.get()?.first()
    }
}

impl<F: Form> Key<List<F>> {
    /// None by default.
    pub fn list(&self) -> Vec<F::Value> {
        self.default([0; 0]);
        self.get().unwrap_or_default()
    }
}

impl<F: Form> Key<Either<FilePath, F>> {
    /// The file that it names, if it names one. That becomes an input of the run.
    pub fn file(&self) -> Result<Option<PathBuf>> {
        self.get().and_then(Either::first).map(|path| self.input(path)).transpose()
    }
}

impl Key<Point> {
    pub fn point_or(&self, default: Point, space: Space) -> Point {
        self.default(default.written(space));
        self.get().unwrap_or(default)
    }
}

impl Key<OneOrList<FilePath>> {
    /// With wildcards expanded. They become inputs of the run.
    pub fn files(&self) -> Result<Vec<PathBuf>> {
        let written = self.get().map(Either::into_list).unwrap_or_default();
        self.inputs(written.iter().flat_map(|path| wildcards::expand(Path::new(path))).collect())
    }
}

impl<T> Section<T> {
    pub fn is_set(&self) -> bool {
        self.entry.is_set()
    }

    pub fn place(&self) -> String {
        self.entry.place()
    }

    pub fn refuse(&self, cause: impl Display, cure: impl Display) -> Error {
        self.entry.refuse(cause, cure)
    }

    /// The keys of a table whose `kind` says which it has.
    pub fn variant(&self, default: Option<&str>) -> &T {
        let kind = self.entry.child("kind");
        default.inspect(|default| kind.default(default));
        kind.note_use();
        self
    }
}

impl<F: Form> Deref for Key<F> {
    type Target = Entry;

    fn deref(&self) -> &Entry {
        &self.entry
    }
}

impl<T> Deref for Section<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.keys
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> Clone for Section<T> {
    fn clone(&self) -> Self {
        Self { entry: self.entry.clone(), keys: self.keys.clone() }
    }
}

impl<'de, F: Form> Deserialize<'de> for Key<F> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let entry = Entry::deserialize(deserializer)?;
        Ok(Self { value: entry.is_set().then(|| F::read(&entry)).flatten(), entry })
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for Section<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let entry = Entry::deserialize(deserializer)?;
        let keys = T::deserialize(entry.clone()).map_err(de::Error::custom)?;
        Ok(Self { entry, keys: Arc::new(keys) })
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for Shared<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let table = Entry::deserialize(deserializer)?.parent();
        T::deserialize(table).map(Self).map_err(de::Error::custom)
    }
}

macro_rules! schemas {
    ($($field:ident<$of:ident: $bound:ident>, |$generator:ident| $schema:expr;)+) => {$(
        impl<$of: $bound> JsonSchema for $field<$of> {
            fn schema_name() -> Cow<'static, str> {
                type_name::<Self>().into()
            }

            fn inline_schema() -> bool {
                true
            }

            fn json_schema($generator: &mut SchemaGenerator) -> Schema {
                $schema.try_into().expect("a schema is an object")
            }
        }
    )+};
}

schemas! {
    Key<F: Form>, |generator| F::schema(generator);
    Section<T: JsonSchema>, |generator| schema::table(T::json_schema(generator).into(), type_name::<T>());
    Shared<T: JsonSchema>, |generator| schema::shared(Section::<T>::json_schema(generator).into());
}
