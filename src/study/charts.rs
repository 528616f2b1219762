//! A picture for each swept number: every measure against it.

use std::collections::HashSet;

use super::axes::{Axis, Effect};
use super::results::Results;
use super::sample::{MEASURES, POSITION_ERROR};
use crate::error::Result;
use crate::report::Picture;
use crate::report::graphs::{Chart, Curve, Dot, Graph, GraphScale, Quantity, Spacing, Stroke};

/// There is one more colour, for the bound.
const MOST_CURVES: usize = 6;
const GRAPHS_A_ROW: usize = 3;
/// A scale whose values differ by this factor is logarithmic.
const WIDE: f64 = 15.0;
const KEY: &str =
    "Bars are 95% intervals. A hollow mark leaves out samples that had nothing to measure.";

pub fn pictures(results: &Results, title: Option<&str>) -> Result<Vec<Picture>> {
    let (axes, measured) = (&results.study.axes.0, results.measured());
    let picture = |(number, axis): (usize, &Axis)| {
        let xs = axis.lead().numbers().filter(|xs| xs.len() > 1 && !measured.is_empty())?;
        let (curves, held) = curves(results, number);
        let graphs =
            measured.iter().map(|&measure| graph(results, (number, &xs), &curves, measure));
        let mut graphs = graphs.peekable();
        let rows = std::iter::from_fn(|| {
            graphs.peek()?;
            Some(graphs.by_ref().take(GRAPHS_A_ROW).collect())
        });
        let heading = if held.is_empty() { KEY.into() } else { format!("At {held}. {KEY}") };
        let name = axis.lead().name.replace(|it: char| !it.is_ascii_alphanumeric(), "_");
        Some(Chart { title, heading, rows: rows.collect() }.picture(&format!("study_{name}.png")))
    };
    axes.iter().enumerate().filter_map(picture).collect()
}

/// A case of each curve along an axis, with its label. Other axes get a curve for each value while
/// there are colours, words first. The rest are held at their first value, which is also given.
fn curves(Results { study, .. }: &Results, across: usize) -> (Vec<(usize, String)>, String) {
    let axes = &study.axes;
    let mut others =
        Vec::from_iter((0..axes.0.len()).rev().filter(|&it| it != across && axes.0[it].len() > 1));
    others.sort_by_key(|&axis| {
        (axes.0[axis].effect == Effect::GapAxis, axes.0[axis].lead().numbers().is_some())
    });
    // At the far end of the axis, every key matters that does at all.
    let (mut cases, mut shown) =
        (vec![axes.moved(0, across, axes.0[across].len() - 1)], Vec::new());
    for axis in others {
        let mut more = Vec::from_iter(cases.iter().flat_map(|&case| axes.along(case, axis)));
        let mut seen = HashSet::new();
        more.retain(|&case| seen.insert(study.original(case)));
        if more.len() <= MOST_CURVES || shown.is_empty() {
            let step = more.len().div_ceil(MOST_CURVES);
            cases = more.into_iter().step_by(step).collect();
            shown.push(axis);
        }
    }
    cases.sort_unstable();
    let label = |case: usize| {
        let columns =
            axes.columns(case, |axis| shown.contains(&axis) && study.variant(case).heeds[axis]);
        let parts = columns.map(|(column, at)| match column.shown[at].is_str() {
            true => column.text(at),
            false => format!("{} = {}", column.name, column.spoken(at)),
        });
        Some(Vec::from_iter(parts).join(", "))
            .filter(|it| !it.is_empty())
            .unwrap_or("measured".into())
    };
    let is_held = |axis: usize| {
        axis != across
            && !shown.contains(&axis)
            && cases.iter().any(|&it| study.variant(it).heeds[axis])
    };
    (cases.iter().map(|&case| (case, label(case))).collect(), axes.spoken(0, is_held))
}

fn graph(
    results: &Results,
    (axis, xs): (usize, &[f64]),
    series: &[(usize, String)],
    measure: usize,
) -> Graph {
    let (axes, mut curves, mut bounds) = (&results.study.axes, Vec::new(), Vec::new());
    for (case, label) in series {
        let mut cases =
            Vec::from_iter(xs.iter().zip(axes.along(*case, axis).map(|it| &results.cases[it])));
        cases.sort_by(|one, other| one.0.total_cmp(other.0));
        let (mut dots, mut bars) = (Vec::new(), Vec::new());
        for (&x, case, own) in cases.iter().filter_map(|(x, it)| {
            Some((*x, it, it.estimates[measure].filter(|it| !it.value.is_nan())?))
        }) {
            dots.push(Dot { is_hollow: own.count < case.realisations, ..[x, own.value].into() });
            bars.push(Curve::through(label, Stroke::Line, [[x, own.low], [x, own.high]]));
        }
        curves.push(Curve { label: label.clone(), stroke: Stroke::Measured, dots });
        curves.extend(bars);
        if measure == POSITION_ERROR && cases.iter().any(|(_, case)| case.bound > 0.0) {
            let points = cases.iter().map(|(x, case)| [**x, case.bound]);
            bounds.push(Curve::through("Cramér-Rao bound", Stroke::Dashed, points));
        }
    }
    curves.extend(bounds);
    let (lead, own) = (axes.0[axis].lead(), &MEASURES[measure]);
    let quantity = |unit| match unit {
        "m" => Quantity::Length,
        "s" => Quantity::Time,
        _ => Quantity::Plain,
    };
    let heights = curves.iter().flat_map(|curve| &curve.dots).map(|dot| dot.at[1]);
    let up = match own.units {
        "m" => spacing(heights.filter(|height| *height > 0.0)),
        _ => Spacing::Even,
    };
    let scales = [
        GraphScale("", quantity(lead.unit), spacing(xs.iter().copied())),
        GraphScale(own.label, quantity(own.units), up),
    ];
    let unit = if ["m", "s", "1"].contains(&lead.unit) {
        String::new()
    } else {
        format!(" ({})", lead.unit)
    };
    Graph {
        prefix: format!("{}{unit}", lead.name),
        is_staggered: true,
        ..Graph::new("", scales, curves)
    }
}

fn spacing(values: impl Iterator<Item = f64>) -> Spacing {
    let (least, most) =
        values.fold((f64::MAX, f64::MIN), |(least, most), it| (least.min(it), most.max(it)));
    if least > 0.0 && most > WIDE * least { Spacing::Logarithmic } else { Spacing::Even }
}
