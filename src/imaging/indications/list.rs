//! The indications, as the summary, the terminal and the page give them.

use serde_json::{Value, json};

use super::Indication;
use crate::digits::{significant, to_digits};
use crate::experiment::{Point, Space};
use crate::products::{Findings, PlaceTable};
use crate::report::length;

/// The terminal lists no more.
const MOST_SPOKEN: usize = 10;

/// A method's own figure for each indication.
pub struct Column {
    pub key: &'static str,
    pub heading: &'static str,
    /// For the summary, and for the page.
    pub cells: Vec<(Value, String)>,
}

/// `indications` are strongest first.
pub fn list(findings: &mut Findings, space: Space, indications: &[Indication], more: &[Column]) {
    let decibels = |ratio: f32| (200.0 * f64::from(ratio).log10()).round() / 10.0 + 0.0;
    let (mut entries, mut rows) = (Vec::new(), Vec::new());
    for (number, one) in indications.iter().enumerate() {
        let (level, snr) = (decibels(one.height / indications[0].height), decibels(one.contrast));
        let size = Vec::from_iter(space.axes().iter().map(|&axis| one.size[axis].map(significant)));
        let position = one.at.written(space);
        let mut entry =
            json!({ "position": position, "level_db": level, "size": size, "snr_db": snr });
        // An envelope alone has none.
        if !one.value.is_nan() {
            entry["sign"] = (one.value.signum() as i8).into();
        }
        let sides = Vec::from_iter(size.iter().map(|side| side.map_or("?".into(), length)));
        let above = (!snr.is_nan()).then(|| format!("{snr} dB"));
        let shown = above.clone().unwrap_or("?".into());
        let mut cells = vec![format!("{level} dB"), shown, sides.join(" x ")];
        for Column { key, cells: all, .. } in more {
            entry[key] = all[number].0.clone();
            cells.push(all[number].1.clone());
        }
        if number < MOST_SPOKEN {
            let at = spoken_place(one.at, space);
            let above = above.map_or(String::new(), |it| format!(", {it} above its surroundings"));
            findings.lines.push(format!("Indication at {at}: {level} dB{above}"));
        }
        entries.push(entry);
        rows.push((position, cells));
    }
    if let Some(others @ 1..) = indications.len().checked_sub(MOST_SPOKEN) {
        findings.lines.push(format!("And {others} weaker indications, in summary.json"));
    } else if indications.is_empty() {
        findings.lines.push("No indication: no point stands above its surroundings".into());
    }
    let headings = ["Level", "Above surroundings", "Size at -6 dB"].into_iter();
    let headings = headings.chain(more.iter().map(|it| it.heading)).map(String::from).collect();
    findings.sections.insert("indications", entries.into());
    findings.marked = indications.iter().map(|one| one.at).collect();
    findings.places.push(PlaceTable { caption: "Indications", headings, rows });
}

pub fn spoken_place(at: Point, space: Space) -> String {
    format!("{:?}", Vec::from_iter(at.written(space).into_iter().map(|it| to_digits(it, 5))))
}
