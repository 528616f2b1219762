//! What the examination of an inversion puts in the results, the summary and the report.

use serde_json::json;

use super::constraint::{NOTICED, SLOWING};
use super::examination::{Agreement, Examination, Written};
use super::history::Row;
use super::pictures::{constraint_picture, fit_picture, lag_picture};
use super::plan::Inversion;
use super::results::UNEXPLAINED;
use crate::digits::significant;
use crate::experiment::ArrayGroup;
use crate::formats::SegyWriter;
use crate::products::Products;
use crate::report::colour::quantile;

pub const PREDICTED: &str = "predicted.sgy";
pub const RESIDUAL: &str = "residual.sgy";

/// The share of the traces that may have an arrival over half a period out.
const MOST_SKIPPED: f64 = 0.1;
/// The share of the energy that may be left, in all or in the median trace.
const MOST_UNEXPLAINED: f64 = 0.5;
/// The share of the free depths that may be unconstrained.
const MOST_UNCONSTRAINED: f64 = 0.34;

/// A warning for each band that a failed line search ended.
pub fn early_ends(plan: &Inversion, history: &[Row]) -> Vec<String> {
    let failed = history.windows(2).filter(|pair| {
        pair[1].iteration > 0
            && pair[1].misfit == pair[0].misfit
            && pair[1].band + 1 < plan.stages.len()
    });
    let warning = |pair: &[Row]| {
        let (place, band, iteration) =
            (plan.keys.bands.place(), pair[1].band + 1, pair[1].iteration);
        format!(
            "{place}: no step lowered the misfit in iteration {iteration} of band {band}, so the next band was begun."
        )
    };
    failed.map(warning).collect()
}

/// It follows the summary's section `inversion`.
pub fn publish(examination: Examination, plan: &Inversion, products: &mut Products) {
    let Examination { start, end, written, constraint } = examination;
    let (findings, place) = (&mut products.findings, plan.keys.place());
    let typical = f64::from(quantile(end.unexplained.iter().copied(), 0.5));
    let summary = findings.sections.get_mut("inversion").expect("the outcome comes first");
    summary["unexplained"] = json!({ "all": end.all_unexplained, "median_trace": typical });
    let [all, median] = [end.all_unexplained, typical].map(|share| 100.0 * share);
    let left = format!(
        "{all:.2}% of the traces' energy is left unexplained, and {median:.2}% of the median trace's"
    );
    // A fit that explains next to nothing has had its warning.
    let is_partial = plan.is_waveform() && end.all_unexplained <= UNEXPLAINED;
    if is_partial && end.all_unexplained.max(typical) > MOST_UNEXPLAINED {
        findings.warnings.push(format!(
            "{place}: {left}. See fit.png. Unless the residual is noise, the model is wrong, or the traces hold waves that it cannot make: \
             leave those out with invert.window."
        ));
    }
    findings.lines.push(left);
    if let Some(start) = &start {
        summary["cycle_skipped"] = json!({ "start": start.skipped, "end": end.skipped });
        let [before, after] = [start.skipped, end.skipped].map(|share| 100.0 * share);
        findings.lines.push(format!(
            "Traces with an arrival over half a period out: {before:.1}% at the start, and {after:.1}% at the end"
        ));
        findings.warnings.extend(cycle_skipping(plan, start, &end));
    }
    if let Some(constraint) = constraint {
        let [depths, changes] =
            [0, 1].map(|at| Vec::from_iter(constraint.changes.iter().map(|it| it[at])));
        summary["constraint"] = json!({ "depths": depths, "changes": changes, "unconstrained_below": constraint.limit(), "trend_change": constraint.trend_change });
        let trend = format!(
            "The inversion changed the mean velocity down a column by {:.1}% or less, under nine places in ten. A start that was further out than that still is, at any depth: run again from another, and trust only what the two share",
            100.0 * constraint.trend_change
        );
        let slowed = format!(
            "slowing the model by {}%, with its depths squeezed to keep the times,",
            100.0 * SLOWING
        );
        match constraint.limit() {
            Some(limit) => {
                let text = format!(
                    "the traces do not constrain the velocities below z = {} m: {slowed} changes them by under {NOTICED} of the residual's energy. \
                     There the trend of the velocities, and so the depths, are no better known than at the start",
                    significant(limit)
                );
                match constraint.bottom - limit
                    > MOST_UNCONSTRAINED * (constraint.bottom - depths[0])
                {
                    true => findings.warnings.push(format!("{place}: {text}. {trend}.")),
                    false => findings.lines.extend([text.replacen('t', "T", 1), trend]),
                }
            }
            None => findings.lines.extend([
                format!("Below every depth that was tried, {slowed} shows in the traces"),
                trend,
            ]),
        }
        products.draw(move |scene| constraint_picture(&constraint, scene));
    }
    products.groups.push(arrays(&end, &written));
    if !written.shots.is_empty() {
        let unwritten = |why| {
            format!(
                "{PREDICTED} and {RESIDUAL} are not written: {why}. The traces are in result.h5"
            )
        };
        products.findings.lines.extend(SegyWriter::refusal(&written.survey).map(unwritten));
        products.other_gathers = vec![
            ("predicted", written.gathers(PREDICTED, |[_, predicted]| predicted)),
            ("residual", written.gathers(RESIDUAL, |[recorded, predicted]| recorded - predicted)),
        ];
        let left = |number: &usize| {
            quantile(end.unexplained.row(written.shots[*number]).iter().copied(), 0.75)
        };
        let worst =
            (0..written.shots.len()).max_by(|a, b| left(a).total_cmp(&left(b))).unwrap_or(0);
        products.draw(move |scene| fit_picture(&written, worst, scene));
    }
    if let Some(start) = start {
        products.draw(move |scene| lag_picture([&start, &end], scene));
    }
}

/// Least squares fits the wrong cycle well, so a small lag at its end does not clear it.
fn cycle_skipping(plan: &Inversion, start: &Agreement, end: &Agreement) -> Option<String> {
    let is_robust = plan.stages[0].misfit.resists_cycle_skipping();
    let cause = if start.skipped > MOST_SKIPPED && !is_robust {
        let share = 100.0 * start.skipped;
        format!(
            "in the first band, the start puts an arrival of {share:.0}% of the traces over half a period out. Least squares then fits the wrong cycle, however small the misfit ends"
        )
    } else if end.skipped > MOST_SKIPPED {
        format!(
            "{:.0}% of the traces end with an arrival over half a period out, so the model is wrong along its path",
            100.0 * end.skipped
        )
    } else {
        let judged = [end].into_iter().chain((!is_robust).then_some(start));
        let share = judged.map(|it| it.skipped + it.undecided).fold(0.0, f64::max);
        return (share > MOST_SKIPPED).then(|| {
            format!(
                "{}: a cycle may be skipped: {:.0}% of the traces fit better over half a period out, but they are too noisy or too short to tell. \
                 Try a wider band or a longer record, and compare a run from another start.",
                plan.keys.place(),
                100.0 * share
            )
        });
    };
    let cure = if is_robust {
        "more iterations"
    } else {
        "a wide first band with invert.misfit = \"first-arrival\""
    };
    let place = plan.keys.place();
    Some(format!(
        "{place}: cycle skipping: {cause}. See lags.png. Try {cure}, a lower first band, nearer offsets or a better start."
    ))
}

fn arrays(end: &Agreement, written: &Written) -> ArrayGroup {
    let (shots, receivers) = end.lags.dim();
    ArrayGroup::new("fit")
        .counted("source", 0..shots)
        .counted("receiver", 0..receivers)
        .counted("written", written.shots.iter().copied())
        .array("lag", "s", &["source", "receiver"], end.lags.mapv(f64::from))
        .array("unexplained", "1", &["source", "receiver"], end.unexplained.mapv(f64::from))
}
