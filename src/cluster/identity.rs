//! What tells a run from any other, and the text in which its journal records that.
//!
//! ```text
//! wavefocus journal, format 2
//! run 5d0c...                          the seal, which is part of every entry's checksum
//! inputs 91be...                       the checksum of the input files
//! ["solver.order","8","default"]       each setting as resolved
//! ["wavelet.frequency","25","given"]
//! checksum 07f3...
//! ```
//!
//! A key that a release adds or drops makes no difference while it is at its default. Format 1 has
//! neither inputs nor settings, only one hash, so a refusal cannot name the key. That hash becomes
//! the seal when the file is rewritten as format 2.

use std::collections::{BTreeMap, BTreeSet};

use xxhash_rust::xxh3::{xxh3_64, xxh3_128};

const HEADING: &str = "wavefocus journal, format ";

/// A value of more characters is recorded by its start and its hash, which together are longer.
const LONGEST_VALUE: usize = 60;

#[derive(Clone, Default)]
pub struct Identity {
    /// As resolved, defaults included.
    pub settings: BTreeMap<String, Setting>,
    /// The checksum of the input files.
    pub inputs: u128,
    /// The hashes by which a journal of format 1 could name this run.
    pub format_1: Vec<u128>,
    /// Whether the work in such a journal was made from a misread file.
    pub is_reread: bool,
    /// The lists to which values may be added, and whether the saved work then stands.
    pub growing: BTreeMap<String, bool>,
}

#[derive(Clone)]
pub struct Setting {
    pub value: String,
    pub is_default: bool,
}

impl Setting {
    fn recorded(&self) -> String {
        if self.value.chars().count() <= LONGEST_VALUE {
            return self.value.clone();
        }
        format!("{:.30}... #{:032x}", self.value, xxh3_128(self.value.as_bytes()))
    }
}

impl Identity {
    /// The seal of a new journal. Parts that start at once must all choose the same.
    pub(super) fn seal(&self) -> u128 {
        let values = Vec::from_iter(self.settings.iter().map(|(key, it)| (key, &it.value)));
        xxh3_128(&serde_json::to_vec(&values).expect("settings are plain data")) ^ self.inputs
    }

    pub(super) fn text(&self, seal: u128) -> String {
        let mut body = format!("{HEADING}2\nrun {seal:032x}\ninputs {:032x}\n", self.inputs);
        for (key, setting) in &self.settings {
            let origin = if setting.is_default { "default" } else { "given" };
            let value = if self.growing.contains_key(key) {
                setting.value.clone()
            } else {
                setting.recorded()
            };
            body += &format!("{}\n", serde_json::json!([key, value, origin]));
        }
        with_checksum(&body)
    }

    /// The seal under which this run goes on in a folder with that sound `text`, or else what the
    /// folder holds.
    pub(super) fn seal_after(&self, text: &str) -> Result<u128, String> {
        let unreadable = "a run whose journal is in a format that this version cannot read";
        let different = |how: &str| Err(format!("a different run: {how}"));
        let seal = seal_in(text).ok_or(unreadable)?;
        let (inputs, recorded) = match field(text, HEADING) {
            Some("1") if self.format_1.contains(&seal) => {
                return Ok(if self.is_reread { self.seal() } else { seal });
            }
            Some("1") => return different("its deck or its input files were not the same"),
            Some("2") => hash(text, "inputs ").zip(settings_in(text)).ok_or(unreadable)?,
            _ => return Err(unreadable.into()),
        };
        let mut sides = BTreeMap::<&str, [Option<(String, bool)>; 2]>::new();
        for [key, value, origin] in &recorded {
            sides.entry(key).or_default()[0] = Some((value.clone(), origin == "default"));
        }
        for (key, setting) in &self.settings {
            sides.entry(key).or_default()[1] = Some((setting.recorded(), setting.is_default));
        }
        let mut is_stale = false;
        for (key, sides) in sides {
            let [old, new] = sides.each_ref().map(|side| side.as_ref().map(|(value, _)| &**value));
            if let Some((keeps_work, now)) = self.growing.get(key).zip(self.settings.get(key))
                && old != new
                && old.is_none_or(|old| items(old).is_subset(&items(&now.value)))
            {
                is_stale |= !keeps_work && old.map(items) != Some(items(&now.value));
                continue;
            }
            if old != new && sides.iter().flatten().any(|(_, is_default)| !is_default) {
                let [old, new] = [old, new].map(|value| value.unwrap_or("not set"));
                return different(&format!("{key} was {old} there, and is {new} here"));
            }
            is_stale |= old.zip(new).is_some_and(|(old, new)| old != new);
        }
        if inputs != self.inputs {
            return different("its input files were not the same");
        }
        Ok(if is_stale { self.seal() } else { seal })
    }
}

/// Of a list, or a lone value.
fn items(value: &str) -> BTreeSet<&str> {
    value.trim_matches(['[', ']']).split(", ").collect()
}

pub fn is_sound(text: &str) -> bool {
    text == with_checksum(text.rsplit_once("checksum ").map_or("", |(body, _)| body))
}

pub fn seal_in(text: &str) -> Option<u128> {
    hash(text, "run ")
}

fn settings_in(text: &str) -> Option<Vec<[String; 3]>> {
    let lines = text.lines().filter(|line| line.starts_with('['));
    lines.map(|line| serde_json::from_str(line).ok()).collect()
}

fn hash(text: &str, name: &str) -> Option<u128> {
    u128::from_str_radix(field(text, name)?, 16).ok()
}

fn field<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    text.lines().find_map(|line| line.strip_prefix(name))
}

pub fn with_checksum(body: &str) -> String {
    format!("{body}checksum {:016x}\n", xxh3_64(body.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_from_a_misread_file_is_redone_once_and_other_work_is_kept() {
        let released = with_checksum(&format!("{HEADING}1\nrun {:032x}\n", 7));
        let sound = Identity { format_1: vec![7], ..Identity::default() };
        assert_eq!(sound.seal_after(&released), Ok(7));
        let misread = Identity { is_reread: true, ..sound };
        let seal = misread.seal_after(&released).unwrap();
        assert_ne!(seal, 7);
        assert_eq!(misread.seal_after(&misread.text(seal)), Ok(seal));
    }
}
