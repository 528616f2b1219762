//! What a key may hold. A form gives both the key's JSON Schema and the type that it is read as.

use std::marker::PhantomData;

use schemars::{JsonSchema, SchemaGenerator};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value as Json, json};

use super::entry::Entry;
use super::units::Dimension;
use crate::experiment::Point;

pub trait Form {
    type Value: Clone;

    fn schema(generator: &mut SchemaGenerator) -> Json;

    /// `None` if the entry is left out, or has another form.
    fn read(entry: &Entry) -> Option<Self::Value>;
}

/// Flags, text, words and sections stand for themselves.
impl<T: JsonSchema + DeserializeOwned + Clone> Form for T {
    type Value = T;

    fn schema(generator: &mut SchemaGenerator) -> Json {
        T::json_schema(generator).into()
    }

    fn read(entry: &Entry) -> Option<T> {
        T::deserialize(entry.clone()).ok()
    }
}

/// Declares an enum whose variants are the words that a key takes. The first is the default.
macro_rules! words {
    ($(#[$meta:meta])* $visibility:vis $name:ident: $($(#[$own:meta])* $word:ident),+) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq)]
        #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[serde(rename_all = "kebab-case")]
        $visibility enum $name {
            #[default]
            $($(#[$own])* $word),+
        }
    };
}
pub(crate) use words;

/// As a deck writes it.
pub fn word(word: impl Serialize) -> String {
    json!(word).as_str().unwrap_or_default().into()
}

/// Declares forms of numbers, each with its dimension and its range in SI units.
macro_rules! numbers {
    ($($visibility:vis $name:ident: $dimension:ident $range:expr;)+) => {$(
        $visibility enum $name {}

        impl $crate::deck::Form for $name {
            type Value = f64;

            fn schema(_: &mut schemars::SchemaGenerator) -> serde_json::Value {
                $crate::deck::number("number", $crate::deck::Dimension::$dimension, $range)
            }

            fn read(entry: &$crate::deck::Entry) -> Option<f64> {
                <f64 as $crate::deck::Form>::read(entry)
            }
        }
    )+};
}
pub(crate) use numbers;

numbers! {
    pub Coordinate: Length -1e9..=1e9;
    pub Distance: Length 0.0..=1e9;
    pub Size: Length 1e-9..=1e9;
    pub Instant: Time -1e6..=1e6;
    pub Delay: Time 0.0..=1e6;
    pub Duration: Time 1e-15..=1e6;
    pub Frequency: Frequency 1e-6..=1e13;
    pub BandEdge: Frequency 0.0..=1e13;
    pub Velocity: Velocity 1e-3..=1e9;
    pub Signed: Plain -1e12..=1e12;
    pub Factor: Plain 1e-9..=1e9;
    pub Share: Plain 0.0..=1.0;
    pub Reflectivity: Plain -1.0..=1.0;
    pub Degrees: Plain -720.0..=720.0;
}

words!(pub Auto: Auto);
words!(pub Off: None);
words!(pub All: All);

pub type Count = Whole<1, 1_000_000>;
pub type OneOrList<F> = Either<F, List<F>>;

/// The schema of a number that may be written in quotes, with or without its unit.
pub fn number(kind: &str, dimension: Dimension, range: std::ops::RangeInclusive<f64>) -> Json {
    const NUMBER: &str = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?";
    let pattern = match dimension.units().join("|").replace('u', "[u\u{b5}\u{3bc}]").as_str() {
        "" => format!(r"^\s*{NUMBER}\s*$"),
        units => format!(r"^\s*{NUMBER}\s*({units})?\s*$"),
    };
    // Each keyword applies to one of the types, and lets the other pass.
    json!({
        "type": [kind, "string"], "minimum": range.start(), "maximum": range.end(),
        "pattern": pattern, "x-unit": dimension.units().first(),
    })
}

pub enum Whole<const LEAST: u32, const MOST: u32> {}

impl<const LEAST: u32, const MOST: u32> Form for Whole<LEAST, MOST> {
    type Value = usize;

    fn schema(_: &mut SchemaGenerator) -> Json {
        number("integer", Dimension::Plain, LEAST.into()..=MOST.into())
    }

    fn read(entry: &Entry) -> Option<usize> {
        usize::read(entry)
    }
}

/// A file's path, from the deck's folder.
pub enum FilePath {}

impl Form for FilePath {
    type Value = String;

    fn schema(_: &mut SchemaGenerator) -> Json {
        json!({ "type": "string", "minLength": 1 })
    }

    fn read(entry: &Entry) -> Option<String> {
        String::read(entry)
    }
}

pub struct List<F>(PhantomData<F>);

impl<F: Form> Form for List<F> {
    type Value = Vec<F::Value>;

    fn schema(generator: &mut SchemaGenerator) -> Json {
        json!({ "type": "array", "items": F::schema(generator) })
    }

    fn read(entry: &Entry) -> Option<Self::Value> {
        entry.items()?.iter().map(F::read).collect()
    }
}

pub struct Pair<F>(PhantomData<F>);

impl<F: Form> Form for Pair<F> {
    type Value = [F::Value; 2];

    fn schema(generator: &mut SchemaGenerator) -> Json {
        json!({ "type": "array", "items": F::schema(generator), "minItems": 2, "maxItems": 2 })
    }

    fn read(entry: &Entry) -> Option<Self::Value> {
        List::<F>::read(entry)?.try_into().ok()
    }
}

/// One value for each of x and z, or of x, y and z.
pub struct PerAxis<F>(PhantomData<F>);

impl<F: Form> Form for PerAxis<F> {
    type Value = Vec<F::Value>;

    fn schema(generator: &mut SchemaGenerator) -> Json {
        json!({ "type": "array", "items": F::schema(generator), "minItems": 2, "maxItems": 3 })
    }

    fn read(entry: &Entry) -> Option<Self::Value> {
        List::<F>::read(entry)
    }
}

impl Form for Point {
    type Value = Self;

    fn schema(generator: &mut SchemaGenerator) -> Json {
        PerAxis::<Coordinate>::schema(generator)
    }

    fn read(entry: &Entry) -> Option<Self> {
        match Vec::read(entry)?[..] {
            [x, z] => Some(Self::new(x, 0.0, z)),
            [x, y, z] => Some(Self::new(x, y, z)),
            _ => None,
        }
    }
}

/// The first of two forms that the value has.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Either<A, B> {
    First(A),
    Second(B),
}

impl<A, B> Either<A, B> {
    pub fn first(self) -> Option<A> {
        if let Self::First(first) = self { Some(first) } else { None }
    }

    pub fn second(self) -> Option<B> {
        if let Self::Second(second) = self { Some(second) } else { None }
    }
}

impl<A> Either<A, Vec<A>> {
    pub fn into_list(self) -> Vec<A> {
        match self {
            Self::First(one) => vec![one],
            Self::Second(list) => list,
        }
    }
}

impl<A: Form, B: Form> Form for Either<A, B> {
    type Value = Either<A::Value, B::Value>;

    fn schema(generator: &mut SchemaGenerator) -> Json {
        let choices = |form: Json| form["anyOf"].as_array().cloned().unwrap_or_else(|| vec![form]);
        json!({ "anyOf": ([A::schema(generator), B::schema(generator)].map(choices).concat()) })
    }

    fn read(entry: &Entry) -> Option<Self::Value> {
        A::read(entry).map(Either::First).or_else(|| B::read(entry).map(Either::Second))
    }
}
