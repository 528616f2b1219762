//! Indications that each have a kind: their list, their CSV file and their lines on the terminal.

use serde_json::{Value, json};

use super::indication::{Judged, Kind};
use super::list::{Column, list};
use crate::experiment::{AXES, Space};
use crate::products::{CsvTable, Products};
use crate::report::Unit;
use crate::signal::quantile;

pub const FILE: &str = "indications.csv";
/// The terminal lists no more.
const MOST_SPOKEN: usize = 20;
/// Where it begins, in hertz.
const ULTRASOUND: f64 = 2e4;

impl Kind {
    fn word(self) -> &'static str {
        match self {
            Self::Flaw => "flaw",
            Self::Wall => "wall",
            Self::Ghost => "ghost",
        }
    }

    /// For people to read. Below ultrasound, no one is testing a part.
    fn spoken(self, frequency: f64) -> &'static str {
        match self {
            Self::Flaw if frequency < ULTRASOUND => "diffractor",
            Self::Wall if frequency < ULTRASOUND => "reflector",
            _ => self.word(),
        }
    }
}

/// `all` are strongest first. The `frequency` is the pulse's.
pub fn publish(
    products: &mut Products,
    (space, frequency): (Space, f64),
    all: &[Judged],
    mut more: Vec<Column>,
) {
    let kinds =
        all.iter().map(|it| (json!(it.kind.word()), it.kind.spoken(frequency).into())).collect();
    more.insert(0, Column { key: "kind", heading: "Kind", cells: kinds });
    let (spoken, findings) = (products.findings.lines.len(), &mut products.findings);
    list(findings, space, &Vec::from_iter(all.iter().map(|it| it.indication)), &more);
    let entries = findings.sections["indications"].as_array().expect("they were just listed");
    if !all.is_empty() {
        findings.lines.truncate(spoken);
        findings.lines.extend(lines(all, entries, space, &more));
    }
    let axes = || space.axes().iter().map(|&axis| AXES[axis]);
    let headings = (["number".into()].into_iter().chain(axes().map(String::from)))
        .chain(["level_db".into()].into_iter().chain(axes().map(|axis| format!("size_{axis}"))))
        .chain(["snr_db"].into_iter().chain(more.iter().map(|it| it.key)).map(String::from));
    let row = |(number, entry): (usize, &Value)| {
        let keys = ["position", "level_db", "size", "snr_db"]
            .into_iter()
            .chain(more.iter().map(|it| it.key));
        let values = keys.flat_map(|key| {
            entry[key].as_array().cloned().unwrap_or_else(|| vec![entry[key].clone()])
        });
        let cell = |value: Value| match value {
            Value::Null => String::new(),
            Value::String(word) => word,
            number => number.to_string(),
        };
        [number.to_string()].into_iter().chain(values.map(cell)).collect()
    };
    products.tables.push(CsvTable {
        file: FILE,
        headings: headings.collect(),
        rows: (1..).zip(entries).map(row).collect(),
    });
}

/// The first of the `more` columns has the kinds.
fn lines(all: &[Judged], entries: &[Value], space: Space, more: &[Column]) -> Vec<String> {
    let real = Vec::from_iter((0..all.len()).filter(|&number| all[number].kind != Kind::Ghost));
    let sizes = all.iter().flat_map(|it| it.indication.size).flatten().filter(|&size| size > 0.0);
    let furthest = all.iter().map(|it| it.indication.at.length()).fold(0.0, f64::max);
    let typical = quantile(sizes, 0.25).unwrap_or(0.01 * furthest);
    let written = |length: f64| Unit::of_length(furthest.min(1e3)).write(length, 0.04 * typical);
    let line = |&number: &usize| {
        let (indication, entry) = (all[number].indication, &entries[number]);
        let at = Vec::from_iter(space.axes().iter().map(|&axis| {
            format!("{} = {}", AXES[axis], written(indication.at.coordinates()[axis]))
        }));
        let sides = Vec::from_iter(
            space.axes().iter().map(|&axis| indication.size[axis].map_or("?".into(), written)),
        );
        let is_sized = space.axes().iter().any(|&axis| indication.size[axis].is_some());
        let size =
            if is_sized { format!(", {} at -6 dB", sides.join(" x ")) } else { String::new() };
        let notes = String::from_iter(
            more[1..].iter().map(|it| format!(", {} {}", it.key, it.cells[number].1)),
        );
        let above = entry["snr_db"]
            .as_f64()
            .map_or(String::new(), |it| format!(", {it} dB above its surroundings"));
        format!(
            "Indication {}, a {} at {}{notes}: {} dB{size}{above}",
            number + 1,
            more[0].cells[number].1,
            at.join(", "),
            entry["level_db"]
        )
    };
    let mut lines = Vec::from_iter(real.iter().take(MOST_SPOKEN).map(line));
    let others = [
        (real.len().saturating_sub(MOST_SPOKEN), "weaker"),
        (all.len() - real.len(), "as ghosts: echoes that came by other paths"),
    ];
    lines.extend(
        others
            .iter()
            .filter(|it| it.0 > 0)
            .map(|(count, what)| format!("And {count} more in {FILE}, {what}")),
    );
    lines
}
