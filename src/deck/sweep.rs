//! `[sweep]`, whose keys are the names of other keys.

use schemars::SchemaGenerator;
use serde_json::{Value as Json, json};
use toml::{Table, Value};

use super::entry::Entry;
use super::forms::Form;
use super::kind::number;
use super::names;

pub const SWEEP: &str = "sweep";

/// Each name, and its values as they are written. They are checked in the decks that take them.
pub enum Sweep {}

impl Form for Sweep {
    type Value = Vec<(String, Vec<Value>)>;

    fn schema(_: &mut SchemaGenerator) -> Json {
        let values = json!({ "type": ["array", "object"], "minItems": 1 });
        json!({ "type": "object", "additionalProperties": values })
    }

    fn read(entry: &Entry) -> Option<Self::Value> {
        let lists = entry.value.as_ref()?.as_table()?.iter();
        lists.map(|(name, list)| Some((name.clone(), list.as_array()?.clone()))).collect()
    }
}

/// Makes one name of a dotted key, with or without its quotes. The error is a name that comes twice.
pub(super) fn flatten(root: &mut Value) -> Result<(), String> {
    let Some(Value::Table(sweep)) = root.get_mut(SWEEP) else { return Ok(()) };
    let mut pending = Vec::from_iter(std::mem::take(sweep));
    while let Some((name, value)) = pending.pop() {
        match value {
            Value::Table(table) => {
                pending.extend(table.into_iter().map(|(own, it)| (names::join(&name, &own), it)));
            }
            _ if sweep.contains_key(&name) => return Err(names::join(SWEEP, &name)),
            value => _ = sweep.insert(name, value),
        }
    }
    Ok(())
}

/// Sets one name of the sweep, if `key` is one. Returns the key without its quotes.
pub(super) fn set(root: &mut Value, key: &str, value: &Value) -> Option<String> {
    let name = key.strip_prefix(SWEEP)?.strip_prefix('.')?.trim_matches(['"', '\'']);
    let sweep = root.as_table_mut()?.entry(SWEEP).or_insert(Table::new().into());
    sweep.as_table_mut()?.insert(name.into(), value.clone());
    Some(names::join(SWEEP, name))
}

/// A checked value, as one would write it.
pub fn spelt(value: &Value) -> String {
    match value {
        Value::Float(value) => number(*value),
        Value::String(text) => text.clone(),
        Value::Array(items) => format!("[{}]", Vec::from_iter(items.iter().map(spelt)).join(", ")),
        other => other.to_string(),
    }
}
