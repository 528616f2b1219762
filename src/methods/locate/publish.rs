//! Located targets as a summary, a table and a picture.

use std::f64::consts::TAU;

use serde_json::json;

use super::table::{MOST_UNEXPLAINED, Row, TargetTable};
use super::warnings::warnings;
use crate::digits::significant;
use crate::experiment::{AXES, Grid, Space};
use crate::imaging::points::settings::Search;
use crate::imaging::points::{Estimate, Found, chi_squared_95};
use crate::products::{CsvTable, Findings, PlaceTable, Products};
use crate::report::graphs::{Chart, Curve, Dot, Graph, GraphScale, Quantity, Spacing, Stroke};
use crate::report::length;
use crate::setup::Experiment;

/// So many targets get a line on the terminal, and a colour of their own in the picture.
const MOST_NAMED: usize = 12;

pub fn publish(
    experiment: &Experiment,
    region: Grid,
    search: &Search,
    table: TargetTable,
    products: &mut Products,
) {
    let space = experiment.survey.space;
    let target = |Row { found, unresolved_within, misfit, .. }: &Row| {
        let covariance: Vec<Vec<f64>> =
            found.covariance.outer_iter().map(|row| row.iter().copied().collect()).collect();
        let [strength, deviation] = found.strength;
        let mut target = json!({
            "position": found.at.written(space),
            "strength": strength,
            "strength_deviation": deviation,
            "covariance": covariance,
            "unresolved_within": unresolved_within,
            "misfit": misfit,
        });
        if let Some([dipole, deviation]) = found.dipole {
            (target["dipole"], target["dipole_deviation"]) = (dipole.into(), deviation.into());
        }
        target
    };
    let estimate = |estimate: Option<Estimate>| {
        estimate.map(|[value, deviation]| json!({ "value": value, "deviation": deviation }))
    };
    let fit = json!({
        "fitted_to": if table.is_whole { "record" } else { "windows" },
        "explained": table.unexplained <= MOST_UNEXPLAINED,
        "unexplained_share": table.unexplained,
        "velocity_scale": estimate(table.scale),
        "delay": estimate(table.delay),
        "element_width": table.learnt_width,
        "pulse_learnt": table.has_learnt_pulse,
    });
    products.findings = Findings {
        sections: [("targets", table.rows.iter().map(target).collect()), ("locate", fit)].into(),
        lines: lines(&table, space),
        places: vec![places(&table.rows, space)],
        warnings: warnings(experiment, &region, search, &table),
        ..Findings::default()
    };
    products.tables.push(csv(&table.rows, space));
    if !table.rows.is_empty() {
        products.draw(move |scene| chart(scene.title, &region, &table.rows).picture("targets.png"));
    }
}

fn places(targets: &[Row], space: Space) -> PlaceTable {
    let row = |Row { found, unresolved_within, .. }: &Row| {
        let variances = (0..space.dimensions()).map(|axis| found.covariance[(axis, axis)]);
        let deviations = variances.filter(|it| it.is_finite()).map(|it| length(it.sqrt()));
        let cells = vec![
            Vec::from_iter(deviations).join(", "),
            format!("{:.3e}", found.strength[0]),
            length(*unresolved_within),
        ];
        (found.at.written(space), cells)
    };
    let headings =
        vec!["Standard deviations".into(), "Strength".into(), "Unresolved within".into()];
    PlaceTable { caption: "Located", headings, rows: targets.iter().map(row).collect() }
}

fn lines(table: &TargetTable, space: Space) -> Vec<String> {
    // Two digits of the deviation.
    let written = |[value, deviation]: Estimate| {
        let decimals = (1.0 - deviation.log10().floor()).clamp(0.0, 12.0) as usize;
        match deviation.is_finite() {
            true => format!("{value:.decimals$} ± {deviation:.decimals$}"),
            false => significant(value).to_string(),
        }
    };
    let target = |(number, Row { found, unresolved_within, .. }): (usize, &Row)| {
        let coordinate = |(row, &axis): (usize, &usize)| {
            let estimate = [found.at.coordinates()[axis], found.covariance[(row, row)].sqrt()];
            format!("{} = {} m", AXES[axis], written(estimate))
        };
        let place: Vec<_> = space.axes().iter().enumerate().map(coordinate).collect();
        let (strength, gap) = (found.strength[0], length(*unresolved_within));
        let dipole = found.dipole.map_or(String::new(), |[it, _]| format!(", dipole {it:.3e}"));
        format!(
            "Target {}: {}, strength {strength:.3e}{dipole}; one point, or two within {gap}",
            number + 1,
            place.join(", ")
        )
    };
    let mut lines: Vec<_> = table.rows.iter().take(MOST_NAMED).enumerate().map(target).collect();
    let more = table.rows.len() - lines.len();
    lines.extend((more > 0).then(|| format!("targets.csv has these and {more} more")));
    lines.extend(
        table.rows.is_empty().then(|| "No target stands above the noise and the clutter".into()),
    );
    lines.extend(
        table.scale.map(|scale| format!("The velocities fit best times {}", written(scale))),
    );
    lines.extend(table.delay.map(|delay| format!("The pulse is late by {} s", written(delay))));

    lines
        .extend(table.learnt_width.map(|it| format!("The elements act as if {} wide", length(it))));
    lines
}

fn csv(targets: &[Row], space: Space) -> CsvTable {
    let names: Vec<&str> = space.axes().iter().map(|&axis| AXES[axis]).collect();
    let pairs =
        || (0..names.len()).flat_map(|row| (row..names.len()).map(move |column| (row, column)));
    let covariances =
        pairs().map(|(row, column)| format!("covariance_{}{}", names[row], names[column]));
    let headings = names.iter().chain(&["strength", "strength_deviation"]).map(|&name| name.into());
    let row = |Row { found, unresolved_within, misfit, .. }: &Row| {
        let covariances = pairs().map(|pair| found.covariance[pair]);
        let values = found.at.written(space).into_iter().chain(found.strength).chain(covariances);
        let dipole = found.dipole.into_iter().flatten();
        values
            .chain([*unresolved_within, *misfit])
            .chain(dipole)
            .map(|value| format!("{value:?}"))
            .collect()
    };
    let dipole =
        targets.first().and_then(|row| row.found.dipole).map(|_| ["dipole", "dipole_deviation"]);
    let last = ["unresolved_within", "misfit"].into_iter().chain(dipole.into_iter().flatten());
    let headings = headings.chain(covariances).chain(last.map(String::from)).collect();
    CsvTable { file: "targets.csv", headings, rows: targets.iter().map(row).collect() }
}

/// The targets in the region, and each one's ellipse about its own centre. In 3D, also seen along x.
fn chart<'a>(title: Option<&'a str>, region: &Grid, targets: &[Row]) -> Chart<'a> {
    let (axes, depth) = (region.space.axes(), region.space.dimensions() - 1);
    let views = |(row, &axis): (usize, &usize)| {
        let curves = |stroke, dots: &dyn Fn(&Found) -> Vec<Dot>| -> Vec<Curve> {
            let curve = |(number, found)| Curve {
                label: format!("target {number}"),
                stroke,
                dots: dots(found),
            };
            let found = targets.iter().map(|row| &row.found);
            let mut curves: Vec<Curve> =
                (1..).zip(found.clone().take(MOST_NAMED)).map(curve).collect();
            if matches!(stroke, Stroke::Marks) && targets.len() > MOST_NAMED {
                curves = vec![Curve {
                    label: "targets".into(),
                    stroke,
                    dots: found.flat_map(dots).collect(),
                }];
            }
            curves
        };
        let ellipses = curves(Stroke::Line, &|found| {
            let [across, both, down] = [(row, row), (row, depth), (depth, depth)]
                .map(|pair| chi_squared_95(2) * found.covariance[pair]);
            let lean = both / across.sqrt();
            let rest = (down - both * both / across).max(0.0).sqrt();
            let angles = (0..=64).map(|step| (TAU * f64::from(step) / 64.0).sin_cos());
            angles.map(|(sin, cos)| [across.sqrt() * cos, lean * cos + rest * sin].into()).collect()
        });
        let offsets = ellipses.iter().flat_map(|curve| &curve.dots).flat_map(|dot| dot.at);
        let reach = 1.1 * offsets.filter(|offset| offset.is_finite()).fold(1e-12, f64::max);
        let graph = |caption: &str, [[left, right], [top, bottom]]: [[f64; 2]; 2], curves| {
            let across = GraphScale(AXES[axis], Quantity::Length, Spacing::Between(left, right));
            let down = GraphScale("depth z", Quantity::Length, Spacing::Between(bottom, top));
            Graph::new(caption, [across, down], curves)
        };
        let ends = |axis: usize| {
            let before = region.coordinate(axis, 0) - region.spacing;
            [before, region.coordinate(axis, region.shape[axis])]
        };
        let places =
            curves(Stroke::Marks, &|found| vec![[found.at.coordinates()[axis], found.at.z].into()]);
        let caption = match targets.len() > MOST_NAMED {
            true => "95% ellipses of the strongest, each about its target",
            false => "95% ellipses, each about its target",
        };
        vec![
            graph("In the image region", [ends(axis), ends(2)], places),
            graph(caption, [[-reach, reach]; 2], ellipses),
        ]
    };
    let rows = axes[..depth].iter().enumerate().map(views).collect();
    Chart { title, heading: "Point targets".into(), rows }
}
