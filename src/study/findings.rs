//! What a study says: in the summary, on the terminal and on the page.

use serde_json::{Map, Value, json};

use super::axes::{Axis, Effect};
use super::design::{self, Series};
use super::estimate::Estimate;
use super::results::{Figures, LEVELS, Results};
use super::sample::{MEASURES, Measure, POSITION_ERROR};
use crate::digits::{significant, to_digits};
use crate::error::Error;
use crate::products::Findings;

/// Of each kind, on the terminal and the page.
const MOST_LINES: usize = 24;
const MOST_WARNINGS: usize = 5;
/// The page plots no larger study.
const MOST_EXPLORED: usize = 10_000;

pub fn of(results @ Results { study, cases, .. }: &Results) -> Findings {
    let (gaps, answers) = (design::least_gaps(results), design::answers(results));
    let least_gap = |series: &Series| json!({ "case": settings(results, series.case, Some(series.axis)), "gap": series.least });
    let answer = |&Series { axis, case, most, least }: &Series| {
        let (key, gap) =
            (&study.axes.0[axis].lead().name, study.variant(case).gap.map(significant));
        json!({ "key": key, "case": settings(results, case, Some(axis)), "gap": gap, "most": most, "least": least })
    };
    let mut summary = json!({
        "keys": Vec::from_iter(study.axes.columns(0, |_| true).map(|(column, _)| &column.name)),
        "samples": cases.iter().map(|case| case.realisations).sum::<usize>(),
        "failed": cases.iter().map(|case| case.failed).sum::<usize>(),
        "share": study.reliability,
        "least_gap": Vec::from_iter(gaps.iter().map(least_gap)),
        "design": Vec::from_iter(answers.iter().map(answer)),
    });
    summary["cases"] = (0..cases.len()).map(|case| figures(results, case)).collect();

    let distinct = Vec::from_iter((0..cases.len()).filter(|&case| study.original(case) == case));
    // The least gaps say what the pairs would.
    let is_split = |case| study.axes.of(Effect::Gap, case).is_some_and(|(_, at)| at > 0);
    let lone = distinct.iter().filter(|&&case| !is_split(case));
    let percent = 100.0 * study.reliability;
    let gap =
        answers.first().and_then(|series| study.variant(series.case).gap).map_or(0.0, significant);
    let lines = [
        listed(
            &format!("The least gap that is split in at least {percent}% of the realisations:"),
            gaps.iter().map(|series| gap_line(results, series)),
        ),
        listed(
            &format!("Where a gap of {gap} m is split in at least {percent}% of the realisations:"),
            answers.iter().map(|series| answer_line(results, series)),
        ),
        listed("Over each case's realisations:", lone.map(|&case| case_line(results, case))),
    ];
    let failing = distinct.iter().filter(|&&case| cases[case].failed > 0);
    let mut warnings =
        Vec::from_iter(failing.clone().take(MOST_WARNINGS).map(|&case| failure(results, case)));
    if let Some(more @ 1..) = failing.count().checked_sub(MOST_WARNINGS) {
        warnings.push(format!("Samples failed in {more} more cases, which summary.json lists."));
    }
    let failure = cases
        .iter()
        .all(|case| case.failed == case.realisations)
        .then(|| Error::failed("the study", "every sample failed", "Mend what the warnings name"));
    Findings {
        sections: [("study", summary)].into(),
        lines: lines.concat(),
        explorer: (cases.len() <= MOST_EXPLORED && cases.len() > 1).then(|| explorer(results)),
        warnings,
        failure,
        ..Findings::default()
    }
}

/// A case's values, but for those of one axis.
fn settings(results: &Results, case: usize, but: Option<usize>) -> Map<String, Value> {
    let columns = results.study.axes.columns(case, |axis| Some(axis) != but);
    columns.map(|(column, at)| (column.name.clone(), json!(column.shown[at]))).collect()
}

fn figures(results: &Results, case: usize) -> Value {
    let (mut all, own) = (settings(results, case, None), &results.cases[case]);
    all.extend(LEVELS.into_iter().zip(own.level).map(|(name, level)| (name.into(), level.into())));
    let estimates = MEASURES.iter().zip(own.estimates);
    all.extend(estimates.map(|(measure, estimate)| (measure.name.into(), json!(estimate))));
    let why = results.table.case(case).failure.as_ref().filter(|_| own.failed > 0).map(|it| &it.1);
    let rest = [
        ("realisations", json!(own.realisations)),
        ("failed", json!(own.failed)),
        ("failure", json!(why)),
        ("cramer_rao", json!(own.bound)),
    ];
    all.extend(rest.map(|(name, value)| (name.into(), value)));
    all.into()
}

fn listed(heading: &str, mut lines: impl Iterator<Item = String>) -> Vec<String> {
    let mut all = Vec::from_iter(lines.by_ref().take(MOST_LINES).map(|line| format!("  {line}")));
    all.extend(lines.next().map(|_| "  And more, in summary.json".into()));
    if !all.is_empty() {
        all.insert(0, heading.into());
    }
    all
}

/// By the swept keys that matter to it, but for those of one axis.
fn named(Results { study, .. }: &Results, case: usize, but: Option<usize>) -> String {
    let counts = |axis: usize| Some(axis) != but && study.variant(case).heeds[axis];
    Some(study.axes.spoken(case, counts)).filter(|it| !it.is_empty()).unwrap_or("the deck".into())
}

fn case_line(results: &Results, case: usize) -> String {
    let own = &results.cases[case];
    let figure = |(number, measure): (usize, &Measure)| {
        let unit = if measure.units == "m" { " m" } else { "" };
        let bound = match number == POSITION_ERROR && own.bound > 0.0 {
            true => format!(" (bound {} m)", to_digits(own.bound, 3)),
            false => String::new(),
        };
        let (name, Estimate { value, count, .. }) = (measure.name, own.estimates[number]?);
        Some(match value.is_nan() {
            true => format!("{name} in only {count} of {}", own.realisations),
            false => format!("{name} {}{unit}{bound}", to_digits(value, 3)),
        })
    };
    let figures = Vec::from_iter(MEASURES.iter().enumerate().filter_map(figure));
    let figures = if figures.is_empty() { "nothing to measure".into() } else { figures.join(", ") };
    format!("{}: {figures}", named(results, case, None))
}

fn gap_line(results: &Results, &Series { axis, case, least, .. }: &Series) -> String {
    let gap = |gap: Option<f64>| gap.map(|gap| format!("{} m", significant(gap)));
    let answer = hedged([least.value, least.sure].map(gap), "none, up to the widest");
    format!("{}: {answer}", named(results, case, Some(axis)))
}

fn answer_line(results: &Results, &Series { axis, case, most, least }: &Series) -> String {
    let lead = results.study.axes.0[axis].lead();
    let (key, number) = (&lead.name, |value| lead.with_unit(value));
    let range = |ends: (Option<f64>, Option<f64>)| match ends {
        (Some(to), Some(from)) if from <= to => {
            Some(format!("at every {key} from {} to {}", number(from), number(to)))
        }
        (Some(to), Some(from)) => {
            Some(format!("at {key} up to {}, and again from {}", number(to), number(from)))
        }
        (Some(to), None) => Some(format!("at {key} up to {}", number(to))),
        (None, Some(from)) => Some(format!("at {key} from {} up", number(from))),
        (None, None) => None,
    };
    let ranges = [(most.value, least.value), (most.sure, least.sure)].map(range);
    let answer = hedged(ranges, &format!("at neither the least {key} nor the greatest"));

    format!("{}: {answer}", named(results, case, Some(axis)))
}

/// An answer, and what is left of it by the low ends of the intervals, where that is less.
fn hedged([seen, sure]: [Option<String>; 2], nothing: &str) -> String {
    match (seen, sure) {
        (None, _) => nothing.into(),
        (Some(seen), Some(sure)) if seen == sure => seen,
        (Some(seen), Some(sure)) => format!("{seen} (with 95% confidence, {sure})"),
        (Some(seen), None) => format!("{seen} (too few realisations for 95% confidence)"),
    }
}

fn failure(results: &Results, case: usize) -> String {
    let (own, name) = (&results.cases[case], named(results, case, None));
    let why =
        results.table.case(case).failure.as_ref().map_or("", |(_, why)| why).replace('\n', " ");
    format!("With {name}, {} of {} samples failed. The first: {why}", own.failed, own.realisations)
}

/// What the page's `explorer.js` takes.
fn explorer(results @ Results { study, cases, .. }: &Results) -> Value {
    let measured = results.measured();
    let axis = |axis: &Axis| {
        let label = |at| Vec::from_iter(axis.columns.iter().map(|it| it.text(at))).join(", ");
        let name = Vec::from_iter(axis.columns.iter().map(|it| &*it.name)).join(", ");
        let labels = Vec::from_iter((0..axis.len()).map(label));
        json!({ "name": name, "unit": axis.lead().unit, "labels": labels, "numbers": axis.lead().numbers() })
    };
    let measure = |&measure: &usize| {
        let own = &MEASURES[measure];
        json!({ "name": own.label, "unit": own.units, "isBounded": measure == POSITION_ERROR })
    };
    let case = |(number, case): (usize, &Figures)| {
        let figures = |&measure: &usize| {
            case.estimates[measure]
                .filter(|it| !it.value.is_nan())
                .map(|it| [it.value, it.low, it.high].map(significant))
        };
        let figures = Vec::from_iter(measured.iter().map(figures));
        json!([
            figures,
            significant(case.bound),
            study.original(number),
            study.variant(number).heeds
        ])
    };
    json!({
        "axes": Vec::from_iter(study.axes.0.iter().map(axis)),
        "measures": Vec::from_iter(measured.iter().map(measure)),
        "cases": Vec::from_iter(cases.iter().enumerate().map(case)),
    })
}
