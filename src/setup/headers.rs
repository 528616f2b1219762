//! `[data.headers]`, which has a key for each field that the SEG-Y reader lets a deck change.

use schemars::{JsonSchema, SchemaGenerator};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::deck::forms::{Signed, Whole, word, words};
use crate::deck::{Entry, Form, Key, Section};
use crate::error::Result;
use crate::formats::Overrides;

words!(FieldType: I16, U16, I32, U32, F32, F64, Ibm);

#[derive(Deserialize, JsonSchema)]
struct FieldKeys {
    byte: Key<Whole<1, 3600>>,
    r#type: Key<FieldType>,
    value: Key<Signed>,
}

#[derive(Clone, Default)]
pub struct Headers(Vec<(&'static str, Section<FieldKeys>)>);

impl Form for Headers {
    type Value = Self;

    fn schema(generator: &mut SchemaGenerator) -> Value {
        let field = Section::<FieldKeys>::schema(generator);
        let fields = Map::from_iter(Overrides::names().map(|name| (name.into(), field.clone())));
        json!({ "type": "object", "properties": fields, "additionalProperties": false })
    }

    fn read(entry: &Entry) -> Option<Self> {
        let field = |name| Some((name, Section::read(&entry.child(name))?));
        Overrides::names().map(field).collect::<Option<_>>().map(Self)
    }
}

impl Headers {
    pub fn overrides(&self) -> Result<Overrides> {
        let mut overrides = Overrides::NONE;
        for (name, field) in self.0.iter().filter(|(_, field)| field.is_set()) {
            match (field.byte.get(), field.r#type.get().map(word), field.value.get()) {
                (None, None, Some(value)) => overrides.fix(name, value),
                (Some(byte), number, None) => overrides
                    .relocate(name, byte, number.as_deref())
                    .map_err(|why| field.byte.refuse(why, "Count bytes from 1, as SEG-Y does"))?,
                _ => {
                    let cure = "Write { byte = 181, type = \"i32\" } or { value = -100 }";
                    return Err(field.refuse("a field is either moved or given a value", cure));
                }
            }
        }
        Ok(overrides)
    }
}
