//! The deck's keys as a JSON Schema, for editors.
//!
//! It never refuses a deck that `check` takes. It cannot see rules that tie keys together, nor the
//! range of a number that is written with a unit.

use serde_json::{Map, Value, json};

use super::kind::{Keys, Kind};
use super::schema::DECK;
use super::units::Dimension;

pub fn json_schema() -> Value {
    let mut schema = described(&DECK);
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "wavefocus deck".into();
    schema["description"] = "A bare number is in SI units. In quotes it may carry a unit.".into();
    schema
}

fn described(kind: &Kind) -> Value {
    let mut schema = of(kind);
    schema["description"] = format!("Give {}.", kind.description()).into();
    schema
}

fn of(kind: &Kind) -> Value {
    match *kind {
        Kind::Text => json!({ "type": "string" }),
        Kind::Path => json!({ "type": "string", "minLength": 1 }),
        Kind::Flag => json!({ "type": "boolean" }),
        Kind::Word(words) => json!({ "enum": words }),
        // Each keyword applies to one of the types, and lets the other pass.
        Kind::Number(dimension, least, most) => json!({
            "type": ["number", "string"], "minimum": least, "maximum": most, "pattern": quoted(dimension),
        }),
        Kind::Whole(least, most) => json!({
            "type": ["integer", "string"], "minimum": least, "maximum": most, "pattern": quoted(Dimension::Plain),
        }),
        Kind::PerAxis(item) => {
            json!({ "type": "array", "items": of(item), "minItems": 2, "maxItems": 3 })
        }
        Kind::Pair(item) => {
            json!({ "type": "array", "items": of(item), "minItems": 2, "maxItems": 2 })
        }
        Kind::List(item) => json!({ "type": "array", "items": of(item) }),
        Kind::Table(keys) => table(keys),
        Kind::Tagged { default, kinds } => {
            let variant = |&(tag, keys): &(&str, Keys)| {
                let mut schema = table(keys);
                schema["properties"]["kind"] = json!({ "enum": [tag] });
                if default != Some(tag) {
                    schema["required"] = json!(["kind"]);
                }
                schema
            };
            json!({ "anyOf": kinds.iter().map(variant).collect::<Vec<_>>() })
        }
        Kind::Either(kinds) => json!({ "anyOf": kinds.iter().map(of).collect::<Vec<_>>() }),
    }
}

fn table(keys: Keys) -> Value {
    let properties: Map<_, _> =
        keys.iter().map(|(name, kind)| ((*name).into(), described(kind))).collect();
    json!({ "type": "object", "properties": properties, "additionalProperties": false })
}

/// The pattern of a number in quotes, with or without its unit.
fn quoted(dimension: Dimension) -> String {
    const NUMBER: &str = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?";
    match dimension.units().join("|").replace('u', "[u\u{b5}\u{3bc}]").as_str() {
        "" => format!(r"^\s*{NUMBER}\s*$"),
        units => format!(r"^\s*{NUMBER}\s*({units})?\s*$"),
    }
}
