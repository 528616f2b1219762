//! What a run's `report.html` says. It all comes from what any task hands over.

use std::path::Path;

use serde_json::Value;

use super::summary::{Figures, Measured, Seconds, Summary};
use super::{Published, REPORT, SUMMARY};
use crate::digits::significant;
use crate::experiment::Point;
use crate::imaging::Method;
use crate::methods::zero_phase::Gate;
use crate::report::page::{Mask, Page, Row, Table};
use crate::report::{Picture, Unit, spoken};
use crate::run::job::{Job, Task};

/// The pictures of what went into a run. Any other shows what came out.
const SURVEY: [&str; 3] = ["stations.png", "medium.png", "gather.png"];
const MOST_INPUTS: usize = 8;

/// `text` is the summary as it is written.
pub fn html(job: &Job, deck: &Path, summary: &Summary, text: &str, output: &Published) -> String {
    let name = deck.file_name().unwrap_or_default().to_string_lossy();
    let viewer = output.viewer.as_ref();
    let unit = viewer.map_or(Unit::of_length(1.0), |viewer| viewer.unit);
    let is_new = |picture: &&Picture| viewer.is_none_or(|viewer| !viewer.replaces(picture));
    let (mut survey, results): (Vec<_>, _) =
        output.pictures.iter().filter(is_new).partition(|picture| SURVEY.contains(&&*picture.name));
    survey.sort_by_key(|picture| SURVEY.iter().position(|&name| name == picture.name));
    let files = summary.files.iter().map(String::as_str).filter(|&name| name != REPORT);
    let failure = summary.findings.failure.iter().map(ToString::to_string);
    let warnings: Vec<_> = failure.chain(summary.findings.warnings.clone()).collect();
    let written: Value = serde_json::from_str(text).unwrap_or_default();
    Page {
        title: job.title.as_deref().filter(|title| !title.trim().is_empty()).unwrap_or(&name),
        subtitle: subtitle(job),
        highlights: highlights(summary),
        warnings: &warnings,
        viewer,
        findings: &summary.findings.lines,
        targets: vec![
            spots(&summary.findings.spots, unit),
            located(&written, unit),
            peaks(&written, unit),
        ],
        pictures: [("Figures", results), ("Survey", survey)],
        run: vec![timings(&summary.seconds), resources(summary), inputs(job, deck)],
        files: files.chain([SUMMARY]).collect(),
        deck: &job.deck,
        summary: text,
    }
    .html()
}

/// `tau` is the one that the run used.
pub fn mask(job: &Job, tau: Option<f64>) -> Option<Mask> {
    let Task::Image { imaging, .. } = &job.task else { return None };
    let (Method::ZeroPhase(method), None) = (&imaging.method, &job.analysis) else { return None };
    let gated = if method.gate == Gate::Envelope { "envelope" } else { "standard" };
    Some(Mask {
        tau: tau?,
        gated,
        is_broadband: method.mask == crate::methods::zero_phase::Mask::Broadband,
    })
}

fn subtitle(job: &Job) -> String {
    let deck: toml::Table = job.deck.parse().unwrap_or_default();
    let method = deck.get(job.name()).and_then(|section| section.get("method")?.as_str());
    let shots = &job.survey.shots;
    format!(
        "Task {}{}, in {}D · {} {}, {} traces",
        job.name(),
        method.map(|method| format!(", method {method}")).unwrap_or_default(),
        job.survey.space.dimensions(),
        shots.len(),
        if shots.len() == 1 { "shot" } else { "shots" },
        shots.iter().map(|shot| shot.receivers.len()).sum::<usize>(),
    )
}

fn highlights(summary: &Summary) -> Vec<(String, String)> {
    let findings = &summary.findings;
    let mut all = Vec::new();
    if let [only] = &findings.spots[..] {
        let maps = only.maps.iter().filter(|(name, _)| **name != "envelope");
        all.extend(
            maps.map(|(name, spot)| (format!("Spot radius, {}", spoken(name)), radius(spot))),
        );
    }
    all.extend(findings.tau_res.map(|tau| ("tau_res".into(), time(tau))));
    all.push(("Time".into(), format!("{:.2} s", summary.seconds.total)));
    let warnings = findings.warnings.len();
    all.push(("Warnings".into(), if warnings == 0 { "none".into() } else { warnings.to_string() }));
    all
}

fn spots(spots: &[Measured], unit: Unit) -> Table {
    let names = spots.iter().take(1).flat_map(|spot| spot.maps.keys());
    let row = |spot: &Measured| {
        let radii = spot.maps.values().map(radius);
        placed(&spot.at, unit, [length(spot.within)].into_iter().chain(radii))
    };
    let headings = ["At".into(), "Within".into()].into_iter().chain(names.map(|name| spoken(name)));
    Table {
        caption: "The RMS radius of each image about the measured points",
        headings: headings.collect(),
        rows: spots.iter().map(row).collect(),
    }
}

fn located(summary: &Value, unit: Unit) -> Table {
    let row = |target: &Value| {
        let at = numbers(&target["position"])?;
        let deviation = |axis: usize| Some(target["covariance"][axis][axis].as_f64()?.sqrt());
        let deviations: Vec<f64> = (0..at.len()).filter_map(deviation).collect();
        let strength = target["strength"].as_f64().map(|strength| format!("{strength:.3e}"));
        let errors = deviations.iter().map(|&each| length(each)).collect::<Vec<_>>().join(", ");
        Some(placed(&at, unit, [errors, strength.unwrap_or_default()]))
    };
    table(
        "Located",
        ["At", "Standard deviations", "Strength"],
        items(&summary["targets"]).filter_map(row),
    )
}

fn peaks(summary: &Value, unit: Unit) -> Table {
    let row = |peak: &Value| {
        Some(placed(
            &numbers(&peak["position"])?,
            unit,
            [significant(peak["height"].as_f64()?).to_string()],
        ))
    };
    table("MUSIC's peaks", ["At", "Height"], items(&summary["music"]["peaks"]).filter_map(row))
}

fn timings(seconds: &Seconds) -> Table {
    let &Seconds { total, compute, halo, reduction, journal, .. } = seconds;
    let rows = [
        ("Computing shots", compute),
        ("Trading halos", halo),
        ("Summing over ranks", reduction),
        ("Keeping the journal", journal),
        ("Loading, writing and the rest", (total - compute - halo - reduction - journal).max(0.0)),
        ("In all", total),
    ];
    let row = |(part, spent): (&str, f64)| {
        plain([part.into(), format!("{spent:.2}"), format!("{:.0}%", 100.0 * spent / total)])
    };
    table("Wall time", ["Part", "Seconds", "Share"], rows.map(row))
}

fn resources(summary: &Summary) -> Table {
    let memory =
        format!("{} MB, of {} forecast", summary.peak_memory_mb, summary.predicted_memory_mb);
    let rows = [
        ("Ranks", format!("{}, with {} for each shot", summary.ranks, summary.ranks_per_shot)),
        ("Threads in each", summary.threads.to_string()),
        ("Peak memory", memory),
        ("Kernel", summary.kernel.into()),
        ("Release", format!("wavefocus {}", env!("CARGO_PKG_VERSION"))),
    ];
    let step = summary.step.map(|step| ("Time step", time(step)));
    table(
        "Machine",
        [],
        rows.into_iter().chain(step).map(|(what, figure)| plain([what.into(), figure])),
    )
}

fn inputs(job: &Job, deck: &Path) -> Table {
    let paths = [deck].into_iter().chain(job.inputs.iter().take(MOST_INPUTS).map(|path| &**path));
    let more = job.inputs.len().saturating_sub(MOST_INPUTS);
    let names = paths.map(|path| path.display().to_string());
    let names = names.chain((more > 0).then(|| format!("and {more} more")));
    table("Inputs", [], names.map(|name| plain([name])))
}

fn table<const N: usize>(
    caption: &'static str,
    headings: [&str; N],
    rows: impl IntoIterator<Item = Row>,
) -> Table {
    Table { caption, headings: headings.map(String::from).into(), rows: rows.into_iter().collect() }
}

fn plain<const N: usize>(cells: [String; N]) -> Row {
    Row { cells: cells.into(), at: None }
}

/// A row that begins with a place.
fn placed(at: &[f64], unit: Unit, rest: impl IntoIterator<Item = String>) -> Row {
    let step = unit.size / 1e3;
    let (names, point): (&[&str], _) = match *at {
        [x, y, z] => (&["x", "y", "z"], Some(Point::new(x, y, z))),
        [x, z] => (&["x", "z"], Some(Point::new(x, 0.0, z))),
        _ => (&[], None),
    };
    let parts =
        names.iter().zip(at).map(|(name, &at)| format!("{name} = {}", unit.write(at, step)));
    Row {
        cells: [parts.collect::<Vec<_>>().join(", ")].into_iter().chain(rest).collect(),
        at: point,
    }
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn numbers(list: &Value) -> Option<Vec<f64>> {
    list.as_array()?.iter().map(Value::as_f64).collect()
}

fn radius(spot: &Option<Figures>) -> String {
    spot.as_ref().map_or("empty".into(), |spot| length(spot.radius))
}

fn length(metres: f64) -> String {
    Unit::of_length(metres).write(metres, metres / 100.0)
}

fn time(seconds: f64) -> String {
    Unit::of_time(seconds).write(seconds, seconds / 100.0)
}
