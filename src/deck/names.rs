//! Full keys, such as `truth.scatterers[0].size`.

use toml::{Table, Value};

pub fn join(parent: &str, name: &str) -> String {
    if parent.is_empty() { name.into() } else { format!("{parent}.{name}") }
}

/// Whether `key` is `parent`, or names a part of it.
pub fn is_within(key: &str, parent: &str) -> bool {
    key.strip_prefix(parent).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
}

/// The entries of a table or the items of a list, each with its full key.
pub fn children<'a>(key: &str, value: &'a Value) -> Vec<(String, &'a Value)> {
    match value {
        Value::Table(table) => table.iter().map(|(name, value)| (join(key, name), value)).collect(),
        Value::Array(items) => (0..).map(|index| format!("{key}[{index}]")).zip(items).collect(),
        _ => Vec::new(),
    }
}

/// Sets `key`, and makes the tables on the way to it. The error is the cause.
pub fn insert(root: &mut Value, key: &str, value: Value) -> Result<(), String> {
    const DEEPEST: usize = 8;
    let steps: Vec<&str> = key.split(['.', '[']).collect();
    if steps.len() > DEEPEST || steps.contains(&"") {
        return Err(format!("`{key}` is not a key"));
    }
    let mut slot = root;
    for step in steps {
        slot = match (slot, step.strip_suffix(']')) {
            (Value::Table(table), None) => table.entry(step).or_insert(Table::new().into()),
            (Value::Array(items), Some(index)) => {
                let count = items.len();
                let item = index.parse().ok().and_then(|index: usize| items.get_mut(index));
                item.ok_or(format!("a list of {count}, counted from 0, has no item {index}"))?
            }
            (_, None) => return Err(format!("the deck has no table there to hold `{step}`")),
            (_, Some(index)) => {
                return Err(format!("the deck has no list there with an item {index}"));
            }
        };
    }
    *slot = value;
    Ok(())
}

/// Takes out a key that lies in tables alone, and its table too if that is left empty.
pub fn remove(root: &mut Value, key: &str) {
    let Some(table) = root.as_table_mut() else { return };
    let Some((first, rest)) = key.split_once('.') else { return drop(table.remove(key)) };
    if let Some(inner) = table.get_mut(first) {
        remove(inner, rest);
        if inner.as_table().is_some_and(Table::is_empty) {
            table.remove(first);
        }
    }
}
