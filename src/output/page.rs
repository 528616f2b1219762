//! What a run's `report.html` says. It all comes from what any task hands over.

use std::path::{Path, PathBuf};

use super::summary::{SUMMARY, Seconds, Summary};
use crate::experiment::{Image, Point, Role, Style, Survey};
use crate::products::{Figures, Measured, PlaceTable};
use crate::report::page::{Page, PageTable, Row, Viewer};
use crate::report::{Picture, Unit, length, spoken, time};

pub const REPORT: &str = "report.html";
/// The pictures of what went into a run. Any other shows what came out.
const SURVEY: [&str; 3] = ["stations.png", "medium.png", "gather.png"];
const MOST_INPUTS: usize = 8;

/// What the writers say of the run that made the products.
pub struct Provenance<'a> {
    pub title: Option<&'a str>,
    /// As TOML, with every default filled in.
    pub deck: &'a str,
    pub deck_path: &'a Path,
    /// Every file that the deck names.
    pub inputs: &'a [PathBuf],
    /// Both as the deck names them.
    pub task: &'a str,
    pub method: Option<String>,
    pub survey: &'a Survey,
    pub style: Style,
}

pub fn html(
    run: &Provenance,
    region: Option<&Image>,
    summary: &Summary,
    pictures: &[Picture],
    viewer: Option<&Viewer>,
) -> String {
    let name = run.deck_path.file_name().unwrap_or_default().to_string_lossy();
    let unit = viewer.map_or(Unit::of_length(1.0), |viewer| viewer.unit);
    let is_new = |picture: &&Picture| viewer.is_none_or(|viewer| !viewer.replaces(picture));
    let (mut survey, results): (Vec<_>, _) =
        pictures.iter().filter(is_new).partition(|picture| SURVEY.contains(&&*picture.name));
    survey.sort_by_key(|picture| SURVEY.iter().position(|&name| name == picture.name));
    let files = summary.files.iter().map(String::as_str).filter(|&name| name != REPORT);
    let failure = summary.findings.failure.iter().map(ToString::to_string);
    let warnings: Vec<_> = failure.chain(summary.findings.warnings.clone()).collect();
    let spots = region.map(|region| spots(region, &summary.findings.spots));
    let targets = summary.findings.places.iter().chain(&spots);
    Page {
        title: run.title.filter(|title| !title.trim().is_empty()).unwrap_or(&name),
        subtitle: subtitle(run),
        highlights: highlights(region, summary),
        warnings: &warnings,
        viewer,
        explorer: summary.findings.explorer.as_ref(),
        findings: &summary.findings.lines,
        targets: targets.map(|table| places(table, unit)).collect(),
        pictures: [("Figures", results), ("Survey", survey)],
        run: vec![timings(&summary.seconds), resources(summary), inputs(run)],
        files: files.chain([SUMMARY]).collect(),
        deck: run.deck,
        summary: &summary.json(),
    }
    .html()
}

fn subtitle(run: &Provenance) -> String {
    let shots = &run.survey.shots;
    format!(
        "Task {}{}, in {}D · {} {}, {} traces",
        run.task,
        run.method.as_ref().map(|method| format!(", method {method}")).unwrap_or_default(),
        run.survey.space.dimensions(),
        shots.len(),
        if shots.len() == 1 { "shot" } else { "shots" },
        run.survey.traces(),
    )
}

fn highlights(region: Option<&Image>, summary: &Summary) -> Vec<(String, String)> {
    let findings = &summary.findings;
    let mut all = Vec::new();
    if let (Some(region), [only]) = (region, &findings.spots[..]) {
        let maps = only.maps.iter().filter_map(|(name, spot)| Some((region.map(name)?, spot)));
        let maps = maps.filter(|(map, _)| map.look.role != Role::Envelope);
        all.extend(
            maps.map(|(map, spot)| (format!("Spot radius, {}", spoken(map)), radius(only, spot))),
        );
    }
    all.extend(findings.highlights.iter().map(|one| (one.label.into(), one.on_page.clone())));
    all.push(("Time".into(), format!("{:.2} s", summary.seconds.total)));
    let warnings = findings.warnings.len();
    all.push(("Warnings".into(), if warnings == 0 { "none".into() } else { warnings.to_string() }));
    all
}

fn spots(region: &Image, spots: &[Measured]) -> PlaceTable {
    let names = spots.iter().take(1).flat_map(|spot| spot.maps.keys());
    let labels = names.filter_map(|name| region.map(name)).map(spoken);
    let row = |spot: &Measured| {
        let cells =
            [length(spot.within)].into_iter().chain(spot.maps.values().map(|it| radius(spot, it)));
        (spot.at.clone(), cells.collect())
    };
    PlaceTable {
        caption: "The RMS radius of each image about the measured points",
        headings: ["Within".into()].into_iter().chain(labels).collect(),
        rows: spots.iter().map(row).collect(),
    }
}

fn places(PlaceTable { caption, headings, rows }: &PlaceTable, unit: Unit) -> PageTable {
    let rows = rows.iter().map(|(at, cells)| placed(at, unit, cells.clone())).collect();
    PageTable { caption, headings: [&["At".into()], &headings[..]].concat(), rows }
}

fn timings(seconds: &Seconds) -> PageTable {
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

fn resources(summary: &Summary) -> PageTable {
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
    let rows = rows.into_iter().chain(step).map(|(what, figure)| plain([what.into(), figure]));
    table("Machine", [], rows)
}

fn inputs(run: &Provenance) -> PageTable {
    let paths =
        [run.deck_path].into_iter().chain(run.inputs.iter().take(MOST_INPUTS).map(|path| &**path));
    let more = run.inputs.len().saturating_sub(MOST_INPUTS);
    let names = paths.map(|path| path.display().to_string());
    let names = names.chain((more > 0).then(|| format!("and {more} more")));
    table("Inputs", [], names.map(|name| plain([name])))
}

fn table<const N: usize>(
    caption: &'static str,
    headings: [&str; N],
    rows: impl IntoIterator<Item = Row>,
) -> PageTable {
    let headings = headings.map(String::from).into();
    PageTable { caption, headings, rows: rows.into_iter().collect() }
}

fn plain<const N: usize>(cells: [String; N]) -> Row {
    Row { cells: cells.into(), at: None }
}

/// A row that begins with a place.
fn placed(at: &[f64], unit: Unit, rest: Vec<String>) -> Row {
    let step = unit.size / 1e3;
    let (names, point): (&[&str], _) = match *at {
        [x, y, z] => (&["x", "y", "z"], Some(Point::new(x, y, z))),
        [x, z] => (&["x", "z"], Some(Point::new(x, 0.0, z))),
        _ => (&[], None),
    };
    let parts =
        names.iter().zip(at).map(|(name, &at)| format!("{name} = {}", unit.write(at, step)));
    let place = Vec::from_iter(parts).join(", ");
    Row { cells: [place].into_iter().chain(rest).collect(), at: point }
}

fn radius(spot: &Measured, figures: &Option<Figures>) -> String {
    let none = if spot.is_hidden { "hidden by noise" } else { "none" };
    figures.as_ref().map_or(none.into(), |it| length(it.radius))
}
