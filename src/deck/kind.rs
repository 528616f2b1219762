//! What the schema lets a key hold, and how to say so.

use serde_json::Value as Json;
use toml::Value;

use super::units::{self, Dimension};

pub type Keys = Vec<(String, Kind)>;

pub enum Kind {
    Text,
    Flag,
    Word(Vec<String>),
    Path,
    /// From the least to the most, in SI units.
    Number(Dimension, f64, f64),
    Whole(i64, i64),
    /// One value for each of x and z, or of x, y and z.
    PerAxis(Box<Kind>),
    Pair(Box<Kind>),
    List(Box<Kind>),
    Table(Keys),
    /// A table with any names, and a list of any values for each.
    Lists,
    /// A table whose other keys depend on its `kind`.
    Tagged {
        default: Option<String>,
        kinds: Vec<(String, Keys)>,
    },
    /// The first that the value resembles, and if possible nests as.
    Either(Vec<Kind>),
}

impl Kind {
    pub fn of(schema: &Json) -> Self {
        let list = |keyword: &str| schema[keyword].as_array().map(|list| list.iter());
        let text = |word: &Json| word.as_str().unwrap_or_default().to_owned();
        let keys = |table: &Json| -> Keys {
            let keys = table["properties"].as_object().into_iter().flatten();
            let untagged = keys.filter(|(_, key)| key["const"].is_null());
            untagged.map(|(name, key)| (name.clone(), Self::of(key))).collect()
        };
        let tag = |variant: &Json| text(&variant["properties"]["kind"]["const"]);
        if let Some(words) = list("enum") {
            return Self::Word(words.map(text).collect());
        } else if let Some(forms) = list("anyOf") {
            return Self::Either(forms.map(Self::of).collect());
        } else if let Some(variants) = list("oneOf") {
            let default = variants.clone().find(|variant| variant["required"].is_null()).map(tag);
            let kinds = variants.map(|it| (tag(it), keys(it))).collect();
            return Self::Tagged { default, kinds };
        }
        let [least, most] = ["minimum", "maximum"].map(|end| schema[end].as_f64().unwrap_or(0.0));
        let item = || Box::new(Self::of(&schema["items"]));
        match (schema["type"].as_str().or(schema["type"][0].as_str()), schema["maxItems"].as_u64())
        {
            (Some("object"), _) if schema["additionalProperties"].is_object() => Self::Lists,
            (Some("object"), _) => Self::Table(keys(schema)),
            (Some("array"), Some(3)) => Self::PerAxis(item()),
            (Some("array"), Some(_)) => Self::Pair(item()),
            (Some("array"), None) => Self::List(item()),
            (Some("boolean"), _) => Self::Flag,
            (Some("integer"), _) => Self::Whole(least as i64, most as i64),
            (Some("number"), _) => {
                let dimension = units::dimension_of(&text(&schema["x-unit"]));
                Self::Number(dimension.unwrap_or(Dimension::Plain), least, most)
            }
            _ if schema["minLength"].is_null() => Self::Text,
            _ => Self::Path,
        }
    }

    /// Whether `value` is meant as this kind, be it right or wrong in detail.
    pub fn resembles(&self, value: &Value) -> bool {
        match (self, value) {
            (Self::Either(kinds), _) => kinds.iter().any(|kind| kind.resembles(value)),
            (Self::Word(_), Value::String(text)) => units::split(text).is_none(),
            (Self::Path, Value::String(text)) => !units::split(text)
                .is_some_and(|(_, unit)| unit.is_empty() || units::dimension_of(unit).is_some()),
            (Self::List(item), Value::Array(items)) if matches!(**item, Self::PerAxis(_)) => {
                !items.first().is_some_and(Value::is_table)
            }
            (Self::Number(..), Value::String(text)) => units::split(text).is_some(),
            (Self::Text, Value::String(_))
            | (Self::Flag, Value::Boolean(_))
            | (Self::Number(..) | Self::Whole(..), Value::Integer(_) | Value::Float(_))
            | (Self::PerAxis(_) | Self::Pair(_) | Self::List(_), Value::Array(_))
            | (Self::Table(_) | Self::Tagged { .. }, Value::Table(_)) => true,
            _ => false,
        }
    }

    /// Whether `value` has lists within lists as deep as this kind's, going by its first items.
    pub fn nests_as(&self, value: &Value) -> bool {
        match (self, value) {
            (Self::Either(kinds), _) => kinds.iter().any(|kind| kind.nests_as(value)),
            (Self::PerAxis(item) | Self::Pair(item) | Self::List(item), Value::Array(items)) => {
                items.first().is_none_or(|first| item.nests_as(first))
            }
            (Self::PerAxis(_) | Self::Pair(_) | Self::List(_), _) | (_, Value::Array(_)) => false,
            _ => true,
        }
    }

    /// Every key that can stand directly inside a value of this kind. A name may come twice.
    pub fn keys(&self) -> Vec<(&str, &Kind)> {
        fn borrowed(keys: &Keys) -> impl Iterator<Item = (&str, &Kind)> {
            keys.iter().map(|(name, kind)| (name.as_str(), kind))
        }
        match self {
            Self::Table(keys) => borrowed(keys).collect(),
            Self::Tagged { kinds, .. } => {
                let others = kinds.iter().flat_map(|(_, keys)| borrowed(keys));
                [("kind", &Self::Text)].into_iter().chain(others).collect()
            }
            Self::List(kind) => kind.keys(),
            Self::Either(kinds) => kinds.iter().flat_map(Self::keys).collect(),
            _ => Vec::new(),
        }
    }

    /// Within how many lists a value of this kind may have a file's path, if it may at all.
    pub fn depth_of_files(&self) -> Option<usize> {
        match self {
            Self::List(kind) => kind.depth_of_files().map(|depth| depth + 1),
            Self::Either(kinds) => kinds.iter().filter_map(Self::depth_of_files).max(),
            _ => matches!(self, Self::Path).then_some(0),
        }
    }

    /// Completes "Give ...".
    pub fn description(&self) -> String {
        match self {
            Self::Text => "text in quotes".into(),
            Self::Flag => "true or false, without quotes".into(),
            Self::Word(words) => alternatives(words.iter().map(|word| format!("\"{word}\""))),
            Self::Path => "a file's path in quotes".into(),
            Self::Number(dimension, least, most) => {
                let unit = dimension.units().first().map(|unit| format!(" {unit}"));
                let (least, most) = (number(*least), number(*most));
                format!("{} from {least} to {most}{}", dimension.noun(), unit.unwrap_or_default())
            }
            Self::Whole(least, most) if least == most => least.to_string(),
            Self::Whole(least, most) => format!("a whole number from {least} to {most}"),
            Self::PerAxis(item) if matches!(**item, Self::Whole(..)) => {
                "[nx, nz] or [nx, ny, nz]".into()
            }
            Self::PerAxis(_) => "a point [x, z] or [x, y, z]".into(),
            Self::Pair(kind) => format!("two values in brackets, each {}", kind.description()),
            Self::List(item) if matches!(**item, Self::PerAxis(_)) => {
                "a list of points [[x, z], ...]".into()
            }
            Self::List(kind) => format!("a list in brackets, each item {}", kind.description()),
            Self::Table(keys) => {
                let names: Vec<&str> = keys.iter().map(|key| &*key.0).collect();
                format!("a table {{ {} }}", names.join(", "))
            }
            Self::Lists => {
                "a list of values for each key, as in \"wavelet.frequency\" = [15, 25]".into()
            }
            Self::Tagged { .. } => "a table { kind = ... }".into(),
            Self::Either(kinds) => {
                kinds.iter().map(Self::description).collect::<Vec<_>>().join(", or ")
            }
        }
    }
}

/// "a, b or c".
pub fn alternatives(items: impl IntoIterator<Item = impl Into<String>>) -> String {
    let items: Vec<String> = items.into_iter().map(Into::into).collect();
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} or {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

/// As much of the user's text as an error can quote.
pub fn shortened(text: &str) -> String {
    const LONGEST: usize = 60;
    let printable = |letter: char| if letter.is_control() { ' ' } else { letter };
    let start: String = text.chars().take(LONGEST).map(printable).collect();
    if text.chars().nth(LONGEST).is_some() { start + "..." } else { start }
}

pub fn number(value: f64) -> String {
    if value == 0.0 || (1e-3..1e6).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}
