//! The deck's JSON Schema, joined from those of the types that declare its keys.
//!
//! It never refuses a deck that `check` takes. It cannot see rules that tie keys together, nor the
//! range of a number that is written with a unit.

use std::collections::HashSet;

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::{Value as Json, json};

use super::kind::Kind;
use super::names;

/// Notes to ourselves: the type that declares a key, and that a table's keys belong to its parent.
const OWNER: &str = "x-owner";
const SHARED: &str = "x-shared";

#[derive(Clone)]
pub struct Schema(Json);

impl Schema {
    /// `T` has a field for each key or section at the top level.
    pub fn of<T: JsonSchema>() -> Self {
        let settings = SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
        let derived = T::json_schema(&mut settings.into_generator());
        Self(table(derived.into(), std::any::type_name::<T>()))
    }

    /// # Panics
    ///
    /// If two types declare one key.
    pub fn join(mut self, other: Self) -> Self {
        join(&mut self.0, other.0);
        self
    }

    /// Limits a key that is declared as text to some `words`.
    pub fn with_words<'a>(mut self, key: &str, listed: impl Iterator<Item = &'a str>) -> Self {
        let mut seen = HashSet::new();
        let words = Vec::from_iter(listed.filter(|&word| seen.insert(word)));
        self.0.pointer_mut(&pointer(key)).expect("a declared key")["enum"] = json!(words);
        self
    }

    pub fn declares(&self, key: &str) -> bool {
        self.0.pointer(&pointer(key)).is_some()
    }

    /// The full name of each key that takes files, without the indices of any lists on the way to it,
    /// and within how many lists of its own they may lie.
    pub fn file_keys(&self) -> Vec<(String, usize)> {
        let deck = self.kind();
        let (mut pending, mut found) = (vec![(String::new(), &deck)], Vec::new());
        while let Some((key, kind)) = pending.pop() {
            pending.extend(kind.keys().into_iter().map(|(name, it)| (names::join(&key, name), it)));
            found.extend(kind.depth_of_files().map(|depth| (key, depth)));
        }
        found
    }

    /// For editors.
    pub fn json(mut self) -> Json {
        describe(&mut self.0);
        self.0["$schema"] = "http://json-schema.org/draft-07/schema#".into();
        self.0["title"] = "wavefocus deck".into();
        self.0["description"] =
            "A bare number is in SI units. In quotes it may carry a unit.".into();
        self.0
    }

    pub(super) fn kind(&self) -> Kind {
        Kind::of(&self.0)
    }
}

fn pointer(key: &str) -> String {
    key.split('.').flat_map(|name| ["/properties/", name]).collect()
}

/// What schemars derives for a struct, or for an enum of structs, with every key optional and no
/// other allowed. `owner` is that type.
pub(super) fn table(mut derived: Json, owner: &str) -> Json {
    if let Json::Array(variants) = derived["oneOf"].take() {
        let variant = |variant: Json| {
            let mut variant = table(variant, owner);
            if variant["properties"]["kind"]["const"] != derived["default"]["kind"] {
                variant["required"] = json!(["kind"]);
            }
            variant
        };
        return json!({ "oneOf": Vec::from_iter(variants.into_iter().map(variant)) });
    }
    let mut table = json!({ "type": "object", "properties": {}, "additionalProperties": false });
    for (name, mut key) in properties(derived) {
        key[OWNER] = owner.into();
        let is_shared = key[SHARED] == true;
        join(&mut table, if is_shared { key } else { json!({ "properties": { name: key } }) });
    }
    table
}

pub(super) fn shared(mut table: Json) -> Json {
    table[SHARED] = true.into();
    table
}

fn properties(mut table: Json) -> serde_json::Map<String, Json> {
    if let Json::Object(keys) = table["properties"].take() { keys } else { Default::default() }
}

fn join(table: &mut Json, other: Json) {
    for (name, key) in properties(other) {
        match &mut table["properties"][&name] {
            known @ Json::Null => *known = key,
            known if known["type"] == "object" && key["type"] == "object" => join(known, key),
            known => assert_eq!(known[OWNER], key[OWNER], "`{name}` is declared twice"),
        }
    }
}

fn describe(schema: &mut Json) {
    if schema.as_object_mut().is_some_and(|own| own.shift_remove(OWNER).is_some()) {
        schema["description"] = format!("Give {}.", Kind::of(schema).description()).into();
    }
    match schema {
        Json::Object(parts) => parts.values_mut().for_each(describe),
        Json::Array(parts) => parts.iter_mut().for_each(describe),
        _ => {}
    }
}
