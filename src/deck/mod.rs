//! TOML in, checked plain data out.
//!
//! `schema` lists every key and what it may hold. A [`Deck`] has been checked against it key by
//! key, and its numbers are in SI units. Defaults, and rules that tie keys together, are left to
//! whoever takes values from it through a [`Reading`].

mod check;
mod json_schema;
mod key;
mod kind;
mod places;
mod reading;
mod schema;
mod section;
mod suggest;
#[cfg(test)]
mod tests;
mod units;
mod wildcards;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use json_schema::json_schema;
pub use places::Places;
pub use reading::Reading;
pub use section::Section;
use toml::{Table, Value};
pub use units::Dimension;

use crate::error::{Error, Result};
use crate::experiment::Space;

/// The newest version of the deck's format that this build reads.
const FORMAT: usize = 1;
const MOST_BYTES: u64 = 16 << 20;

#[derive(Clone, Debug)]
pub struct Deck {
    root: Value,
    places: Places,
    /// What the deck's points and shapes agree on, and the first key that says so.
    space: Option<(Space, String)>,
}

/// Each of `overrides` is `section.key=value`, where the value is TOML or else bare text.
pub fn read(path: &Path, overrides: &[String]) -> Result<Deck> {
    parse(&read_text(path)?, path, overrides)
}

/// A deck that is nothing but `overrides`.
pub fn of_settings(overrides: &[String]) -> Result<Deck> {
    parse("", Path::new("--set"), overrides)
}

/// Reads `text` as if it were the file at `path`.
fn parse(text: &str, path: &Path, overrides: &[String]) -> Result<Deck> {
    let text = &text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    let file = path.display().to_string();
    let table: Table = text.parse().map_err(|error| syntax_error(&file, text, &error))?;
    let mut places = Places::in_file(file, text);
    let mut root = Value::Table(table);
    for setting in overrides {
        apply(setting, &mut root, &mut places)?;
    }
    if let Some(format) = root.get("format").and_then(Value::as_integer)
        && format > FORMAT as i64
    {
        let cause = format!("the deck has format {format}, and this build reads up to {FORMAT}");
        return Err(places.refuse("format", cause, "Use a newer release of wavefocus"));
    }
    let space = check::check(&mut root, &places, path.parent().unwrap_or(Path::new("")))?;
    Ok(Deck { root, places, space })
}

fn read_text(path: &Path) -> Result<String> {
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
    // Windows saves "Unicode" as UTF-16.
    if let [0xff, 0xfe, ..] | [0xfe, 0xff, ..] = bytes[..] {
        let unit = if bytes[0] == 0xff { u16::from_le_bytes } else { u16::from_be_bytes };
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        bytes = String::from_utf16(&units).map_or(bytes, String::into_bytes);
    }
    String::from_utf8(bytes).map_err(|error| {
        let sound = &error.as_bytes()[..error.utf8_error().valid_up_to()];
        let line = sound.split(|&byte| byte == b'\n').count();
        refuse(format!("line {line} is not UTF-8 text"), "Give a TOML file, saved as UTF-8")
    })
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
    places.set_on_command_line(key, &value);
    key::insert(root, key, value).map_err(|cause| refuse(&cause, form))
}
