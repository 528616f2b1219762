//! Checks each value against the schema, and rewrites it in one plain form.

use std::path::Path;

use toml::{Table, Value};

use super::kind::{Keys, Kind, alternatives, number, shortened};
use super::places::Places;
use super::stand_in::is_stand_in;
use super::units::{self, Dimension};
use super::{names, suggest};
use crate::error::{Error, Result};
use crate::experiment::Space;

/// Leaves numbers as floats in SI units, counts as integers, and paths joined to `folder`.
/// Returns the space that the deck's points lie in, with the first key that shows it.
pub fn check(
    root: &mut Value,
    deck: &Kind,
    places: &Places,
    folder: &Path,
) -> Result<Option<(Space, String)>> {
    let mut checker = Checker { deck, places, folder, space: None };
    checker.value("", deck, root)?;
    Ok(checker.space)
}

struct Checker<'a> {
    deck: &'a Kind,
    places: &'a Places,
    folder: &'a Path,
    space: Option<(Space, String)>,
}

impl Checker<'_> {
    fn value(&mut self, key: &str, expected: &Kind, value: &mut Value) -> Result<()> {
        let kind = match expected {
            Kind::Either(kinds) => {
                let mut alike = kinds.iter().filter(|kind| kind.resembles(value));
                alike.clone().find(|kind| kind.nests_as(value)).or(alike.next())
            }
            kind => Some(kind),
        };
        match (kind.unwrap_or(expected), &mut *value) {
            (Kind::Text, Value::String(_)) | (Kind::Flag, Value::Boolean(_)) => {}
            (Kind::Word(words), Value::String(word)) if words.contains(word) => {}
            (Kind::Word(words), Value::String(word)) => {
                let words = Vec::from_iter(words.iter().map(String::as_str));
                return Err(self.unknown_word(key, word, &words, &expected.description()));
            }
            (Kind::Path, Value::String(path)) if is_stand_in(&path) => {}
            (Kind::Path, Value::String(path)) => *path = self.path(key, path)?,
            (kind @ &Kind::Number(dimension, least, most), value) if kind.resembles(value) => {
                *value = self.number(key, value, dimension, least..=most, expected)?.into();
            }
            (kind @ &Kind::Whole(least, most), value) if kind.resembles(value) => {
                let range = least as f64..=most as f64;
                let whole = self.number(key, value, Dimension::Plain, range, expected)?;
                if whole.fract() != 0.0 {
                    return Err(self.wrong(key, format!("{whole} is not whole"), expected));
                }
                *value = (whole as i64).into();
            }
            (Kind::PerAxis(kind), Value::Array(items)) if matches!(items.len(), 2 | 3) => {
                self.items(key, kind, items)?;
                self.agree(key, if items.len() == 2 { Space::Plane } else { Space::Volume })?;
            }
            (Kind::Pair(kind), Value::Array(items)) if items.len() == 2 => {
                self.items(key, kind, items)?;
            }
            (Kind::List(kind), Value::Array(items))
                if items.iter().all(|one| kind.resembles(one)) =>
            {
                self.items(key, kind, items)?;
            }
            (Kind::Table(keys), Value::Table(table)) => self.table(key, keys, table)?,
            (Kind::Lists, Value::Table(table)) => {
                if let Some((name, _)) = table.iter().find(|(_, list)| list.get(0).is_none()) {
                    let cause = "this is no list of values".into();
                    return Err(self.wrong(&names::join(key, name), cause, expected));
                }
            }
            (Kind::Tagged { default, kinds }, Value::Table(table)) => {
                self.tagged(key, default.as_deref(), kinds, table)?;
            }
            _ => {
                let cause = format!("{} does not fit here", shortened(&value.to_string()));
                return Err(self.wrong(key, cause, expected));
            }
        }
        Ok(())
    }

    fn wrong(&self, key: &str, cause: String, expected: &Kind) -> Error {
        self.places.refuse(key, cause, format!("Give {}", expected.description()))
    }

    fn items(&mut self, key: &str, kind: &Kind, items: &mut [Value]) -> Result<()> {
        let mut items = items.iter_mut().enumerate();
        items.try_for_each(|(index, item)| self.value(&format!("{key}[{index}]"), kind, item))
    }

    fn table(&mut self, key: &str, keys: &Keys, table: &mut Table) -> Result<()> {
        self.known_keys(key, keys, table)?;
        let valid: Vec<&str> = keys.iter().map(|(name, _)| name.as_str()).collect();
        match table.keys().find(|name| !valid.contains(&name.as_str())) {
            Some(name) => Err(self.unknown(key, name, &valid)),
            None => Ok(()),
        }
    }

    fn known_keys(&mut self, key: &str, keys: &Keys, table: &mut Table) -> Result<()> {
        keys.iter().try_for_each(|(name, kind)| match table.get_mut(name) {
            Some(value) => self.value(&names::join(key, name), kind, value),
            None => Ok(()),
        })
    }

    fn unknown(&self, key: &str, name: &str, valid: &[&str]) -> Error {
        let cure = suggest::for_unknown_key(self.deck, key, name, valid);
        self.places.refuse(&names::join(key, name), "there is no such key", cure)
    }

    fn tagged(
        &mut self,
        key: &str,
        default: Option<&str>,
        kinds: &[(String, Keys)],
        table: &mut Table,
    ) -> Result<()> {
        let tags: Vec<&str> = kinds.iter().map(|(tag, _)| tag.as_str()).collect();
        let choices = alternatives(tags.iter().map(|tag| format!("\"{tag}\"")));
        let tag = match (table.get("kind"), default) {
            (Some(Value::String(tag)), _) => tag.clone(),
            (Some(other), _) => other.to_string(),
            (None, Some(default)) => default.into(),
            (None, None) => {
                let cure = format!("Give {choices}");
                return Err(self.places.refuse(key, "`kind` is missing", cure));
            }
        };
        let Some((_, keys)) = kinds.iter().find(|kind| kind.0 == tag) else {
            return Err(self.unknown_word(&names::join(key, "kind"), &tag, &tags, &choices));
        };
        self.known_keys(key, keys, table)?;
        let valid: Vec<&str> = ["kind"].into_iter().chain(keys.iter().map(|key| &*key.0)).collect();
        let Some(name) = table.keys().find(|name| !valid.contains(&name.as_str())) else {
            return Ok(());
        };
        Err(match kinds.iter().find(|(_, keys)| keys.iter().any(|key| key.0 == *name)) {
            Some((owner, _)) => self.places.refuse(
                &names::join(key, name),
                format!("kind \"{tag}\" takes only {}", alternatives(valid[1..].iter().copied())),
                format!("Remove `{name}`, or set kind = \"{owner}\""),
            ),
            None => self.unknown(key, name, &valid),
        })
    }

    fn unknown_word(&self, key: &str, word: &str, words: &[&str], choices: &str) -> Error {
        let guess =
            suggest::nearest(word, words).map(|near| format!("The nearest is \"{near}\". "));
        let cause = format!("\"{}\" is not one of the choices", shortened(word));
        self.places.refuse(key, cause, format!("{}Give {choices}", guess.unwrap_or_default()))
    }

    /// Every length, time, frequency and velocity in a deck passes through here.
    fn number(
        &self,
        key: &str,
        value: &Value,
        dimension: Dimension,
        range: std::ops::RangeInclusive<f64>,
        expected: &Kind,
    ) -> Result<f64> {
        let si = match (value, value.as_str().and_then(units::split)) {
            (&Value::Integer(whole), _) => whole as f64,
            (_, Some((bare, ""))) => bare,
            (_, Some((amount, unit))) if amount.is_finite() => dimension
                .to_si(amount, unit)
                .ok_or_else(|| self.wrong_unit(key, unit, dimension))?,
            _ => value.as_float().unwrap_or(f64::INFINITY),
        };
        if !range.contains(&si) {
            let written = value.as_str().map_or(number(si), shortened);
            return Err(self.wrong(key, format!("{written} is out of range"), expected));
        }
        // Adding zero turns -0 into 0, so that both name the same run.
        Ok(si + 0.0)
    }

    fn wrong_unit(&self, key: &str, unit: &str, dimension: Dimension) -> Error {
        if unit.starts_with(',') {
            let cure = "Use a decimal point, and nothing between the thousands";
            return self.places.refuse(key, "the number has a comma in it", cure);
        }
        let cause = match units::dimension_of(unit) {
            Some(other) => {
                format!("{unit} measures {}, and this is {}", other.noun(), dimension.noun())
            }
            None => format!("`{}` is not a known unit", shortened(unit)),
        };
        let cure = match dimension {
            Dimension::Plain => "Give the number alone".into(),
            _ => format!("Use {}", alternatives(dimension.units())),
        };
        self.places.refuse(key, cause, cure)
    }

    fn agree(&mut self, key: &str, space: Space) -> Result<()> {
        let (first, first_key) = self.space.get_or_insert_with(|| (space, key.into()));
        if *first == space {
            return Ok(());
        }
        Err(self.places.refuse(
            key,
            format!("this is {}D, but {first_key} is {}D", space.dimensions(), first.dimensions()),
            "Write [x, z] throughout for 2D, or [x, y, z] throughout for 3D",
        ))
    }

    fn path(&self, key: &str, written: &str) -> Result<String> {
        let refuse = |cause: &str, cure: &str| self.places.refuse(key, cause, cure);
        if written.is_empty() || written.contains(char::is_control) {
            let cause = format!("{:?} is not a path", written.chars().take(60).collect::<String>());
            return Err(refuse(&cause, "Give a file's path, with forward slashes"));
        }
        let (mut path, mut rest) = (String::new(), written);
        while let Some((before, after)) = rest.split_once("${") {
            if let Some(before) = before.strip_suffix('$') {
                path.extend([before, "${"]);
                rest = after;
                continue;
            }
            let (name, after) = after
                .split_once('}')
                .ok_or_else(|| refuse("`${` is never closed", "Write a variable as ${NAME}"))?;
            let value =
                std::env::var(name).ok().filter(|value| !value.is_empty()).ok_or_else(|| {
                    let cause = format!("the environment variable `{name}` is not set");
                    refuse(&cause, "Export it, or write the path in full")
                })?;
            path.extend([before, &value]);
            rest = after;
        }
        path.push_str(rest);
        let path = self.folder.join(path).into_os_string().into_string();
        path.map_err(|_| refuse("the name of the deck's folder is not UTF-8", "Rename the folder"))
    }
}
