//! TOML in, typed settings out.
//!
//! Settings are structs whose fields are [`Key`]s, and serde fills them. Their [`Schema`] is what a
//! deck is checked against, key by key, and its numbers are then in SI units. Defaults, and rules
//! that tie keys together, are left to whoever takes a key's value. The [`Reading`] keeps track.

mod check;
mod entry;
mod fields;
pub mod forms;
mod kind;
mod names;
mod places;
mod reading;
mod schema;
mod stand_in;
mod study;
mod suggest;
mod sweep;
mod units;
mod wildcards;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use entry::Entry;
pub use fields::{Key, Section, Shared};
pub use forms::{Form, number};
use kind::Kind;
pub use kind::alternatives;
use places::Places;
pub use reading::{Growth, Reading};
pub use schema::Schema;
use serde::de::DeserializeOwned;
pub use stand_in::{UNWRITTEN, stand_in};
pub use sweep::{SWEEP, Sweep, spelt};
use toml::{Table, Value};
pub use units::Dimension;

use crate::error::{Error, Result};
use crate::experiment::Space;

/// The newest version of the deck's format that this build reads.
pub const FORMAT: u32 = 1;
pub const MOST_BYTES: u64 = 16 << 20;

#[derive(Clone)]
pub struct Deck {
    pub reading: Arc<Reading>,
    /// What the deck's points and shapes agree on, and the first key that says so.
    pub space: Option<(Space, String)>,
    /// Before it was checked, and where its paths start.
    written: Value,
    folder: PathBuf,
}

pub struct Change {
    pub key: String,
    /// `None` takes the key out.
    pub value: Option<Value>,
    /// Where an error should send the user.
    pub place: String,
}

impl Deck {
    /// Reads `text` as if it were the file at `path`. Each of `overrides` is `section.key=value`,
    /// where the value is TOML or else bare text.
    pub fn parse(text: &str, path: &Path, overrides: &[String], schema: &Schema) -> Result<Self> {
        let text = &text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        let file = path.display().to_string();
        let table: Table = text.parse().map_err(|error| syntax_error(&file, text, &error))?;
        let mut places = Places::in_file(file, text);
        let mut root = Value::Table(table);
        let flatten = |root: &mut Value, places: &Places| {
            sweep::flatten(root)
                .map_err(|key| places.refuse(&key, "it is swept twice", "Give it once"))
        };
        flatten(&mut root, &places)?;
        for setting in overrides {
            apply(setting, &mut root, &mut places)?;
            flatten(&mut root, &places)?;
        }
        if let Some(format) = root.get("format").and_then(Value::as_integer)
            && format > FORMAT.into()
        {
            let cause =
                format!("the deck has format {format}, and this build reads up to {FORMAT}");
            return Err(places.refuse("format", cause, "Use a newer release of wavefocus"));
        }
        let folder = path.parent().unwrap_or(Path::new(""));
        Self::checked(root, places, Arc::new(schema.kind()), folder.into())
    }

    fn checked(written: Value, places: Places, kind: Arc<Kind>, folder: PathBuf) -> Result<Self> {
        let mut root = written.clone();
        let space = check::check(&mut root, &kind, &places, &folder)?;
        let reading = Reading { root: Arc::new(root), places, kind, notes: Default::default() };
        Ok(Self { reading: Arc::new(reading), space, written, folder })
    }

    /// This deck with some changes, checked anew. Nothing has read it yet.
    pub fn varied(&self, changes: &[Change]) -> Result<Self> {
        let (mut root, mut places) = (self.written.clone(), self.reading.places.clone());
        for Change { key, value, place } in changes {
            let Some(value) = value else {
                names::remove(&mut root, key);
                places.forget(key);
                continue;
            };
            places.set(key, value, |_| place.clone());
            let cure = "Give a key's full name, as in \"wavelet.frequency\"";
            names::insert(&mut root, key, value.clone())
                .map_err(|cause| Error::bad_input(place, cause, cure))?;
        }
        Self::checked(root, places, self.reading.kind.clone(), self.folder.clone())
    }

    /// Every key that has an effect, set or not, with its value. A file is named from the deck's folder.
    pub fn effective(&self) -> BTreeMap<String, String> {
        let mut all = self.reading.effective();
        for (key, paths) in &self.reading.notes().files {
            let paths = paths.iter().map(|path| path.strip_prefix(&self.folder).unwrap_or(path));
            all.insert(key.clone(), format!("{:?}", Vec::from_iter(paths)));
        }
        all
    }

    /// `T` has a field for each key or section that it takes from the top level.
    pub fn settings<T: DeserializeOwned>(&self) -> T {
        let (reading, value) = (self.reading.clone(), Some(self.reading.root.clone()));
        T::deserialize(Entry { reading, name: String::new(), value, table: None })
            .expect("the deck was checked against the schema of its settings")
    }

    /// Every name in the schema, after the table that holds it.
    #[cfg(test)]
    pub fn all_keys(&self) -> Vec<(String, &str)> {
        suggest::all_keys(&self.reading.kind)
    }
}

pub fn read_text(path: &Path) -> Result<String> {
    let refuse = |cause: String, cure| Error::bad_input(path.display(), cause, cure);
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes)).map_err(
        |error| refuse(format!("the deck cannot be read: {error}"), "Give the path of a TOML file"),
    )?;
    if bytes.len() as u64 > MOST_BYTES {
        return Err(refuse(
            format!("at over {} MiB, this is too long for a deck", MOST_BYTES >> 20),
            "Give the path of a TOML file, and keep long lists of stations in CSV files",
        ));
    }
    let (text, _, is_damaged) = encoding_rs::UTF_8.decode(&bytes);
    if is_damaged {
        let sound = text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default();
        let cause = format!("line {} is not UTF-8 text", sound.split('\n').count());
        return Err(refuse(cause, "Give a TOML file, saved as UTF-8"));
    }
    Ok(text.into_owned())
}

fn syntax_error(file: &str, text: &str, error: &toml::de::Error) -> Error {
    let before = &text.as_bytes()[..error.span().map_or(0, |span| span.start.min(text.len()))];
    let line = before.split(|&byte| byte == b'\n').count();
    let written = text.lines().nth(line - 1).unwrap_or("").trim();
    let cure = if error.message().contains("duplicate") {
        "Give each key and each section once"
    } else if written.contains('\\') {
        "Write paths with forward slashes"
    } else {
        "Write key = value, with a decimal point in numbers, and straight quotes around text and \
         around a value with a unit, as in spacing = \"0.3 mm\""
    };
    let cause = format!("`{}` is not valid TOML: {}", kind::shortened(written), error.message());
    Error::bad_input(format!("{file}:{line}"), cause, cure)
}

fn apply(setting: &str, root: &mut Value, places: &mut Places) -> Result<()> {
    let refuse = |cause: &str, cure| Error::bad_input(format!("--set {setting}"), cause, cure);
    let form = "Write --set section.key=value, as in --set image.tau_res=0.002";
    let (key, text) = setting.split_once('=').ok_or_else(|| refuse("there is no `=`", form))?;
    let (key, text) = (key.trim(), text.trim());
    let value = match text.parse::<Value>() {
        Ok(value) => value,
        Err(error) if text.starts_with(['[', '{']) => {
            let cause = format!("the value is not valid TOML: {}", error.message());
            return Err(refuse(&cause, "Put the whole setting in single quotes for the shell"));
        }
        Err(_) => Value::from(text),
    };
    let swept = sweep::set(root, key, &value);
    places.set(swept.as_deref().unwrap_or(key), &value, |key| format!("--set {key}"));
    if swept.is_some() {
        return Ok(());
    }
    names::insert(root, key, value).map_err(|cause| refuse(&cause, form))
}
