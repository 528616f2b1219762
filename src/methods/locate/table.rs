//! Located targets as a summary, a table and a picture.

use std::f64::consts::TAU;

use nalgebra::Matrix3;
use ndarray::Array2;
use serde_json::json;

use super::local::paths::{Place, point};
use super::local::{Appraisal, Finds, Scene};
use super::warnings::warnings;
use crate::digits::significant;
use crate::experiment::{AXES, Grid, Point, Space};
use crate::imaging::points::settings::Search;
use crate::imaging::points::{Estimate, Found, chi_squared_95};
use crate::products::{CsvTable, Findings, PlaceTable, Products};
use crate::report::graphs::{Chart, Curve, Dot, Graph, GraphScale, Quantity, Spacing, Stroke};
use crate::report::length;
use crate::setup::Experiment;

/// Point targets explain the data if they leave no more than this share of the echoes' energy.
pub const MOST_UNEXPLAINED: f64 = 0.05;

/// So many targets get a line on the terminal, and a colour of their own in the picture.
const MOST_NAMED: usize = 12;

pub struct Row {
    pub found: Found,
    pub unresolved_within: f64,
    /// The share of the echo that the fit leaves.
    pub misfit: f64,
    /// Its move for each unit of the velocities' relative error.
    pub drift: Place,
    pub has_few_stations: bool,
}

#[derive(Default)]
pub struct Table {
    /// Strongest first.
    pub rows: Vec<Row>,
    /// The most rows that the search would have given.
    pub most: Option<usize>,
    pub scale: Option<Estimate>,
    pub delay: Option<Estimate>,
    pub unexplained: f64,
    /// Whether it comes from a fit to the whole record.
    pub is_whole: bool,
    pub is_blank: bool,
    pub has_learnt_pulse: bool,
    pub learnt_width: Option<f64>,
    /// Targets just outside the region, and bright spots within it that no points fit.
    pub beyond: Vec<Point>,
    pub unfitted: Vec<Point>,
    /// Points that are too faint beside another to be trusted.
    pub faint: Vec<Point>,
    /// How many more targets were found than `most`.
    pub surplus: usize,
    /// Targets of the windows that a fit to the whole record lacks.
    pub dropped: Vec<Point>,
}

/// The rows and columns of the axes in use.
pub fn in_use(space: Space, matrix: &Matrix3<f64>) -> Array2<f64> {
    let axes = space.axes();
    Array2::from_shape_fn((axes.len(), axes.len()), |(row, column)| {
        matrix[(axes[row.min(column)], axes[row.max(column)])]
    })
}

impl Table {
    pub fn of_windows(scene: &Scene, finds: Finds, search: &Search) -> Self {
        let most = search.count.most();
        let strongest = finds.targets.first().filter(|_| search.unknowns.pulse);
        let unit = strongest.map_or(scene.record.unit, |it| it.target.strength.recip());
        let row = |it: &Appraisal| {
            let unknown = Matrix3::from_diagonal_element(f64::INFINITY);
            let found = Found {
                at: point(it.target.place()),
                covariance: in_use(
                    scene.paths.space,
                    &it.covariance.map_or(unknown, Matrix3::from),
                ),
                strength: [it.target.strength * unit, it.strength_deviation * unit.abs()],
                dipole: None,
            };
            Row {
                found,
                unresolved_within: it.unresolved_within,
                misfit: it.misfit,
                drift: it.drift.into(),
                has_few_stations: it.covariance.is_none(),
            }
        };
        Self {
            rows: finds.targets.iter().take(most).map(row).collect(),
            most: Some(most),
            unexplained: finds.unexplained,
            has_learnt_pulse: finds.has_learnt_pulse,
            learnt_width: finds.learnt_width,
            beyond: finds.beyond.iter().map(|it| point(it.place())).collect(),
            faint: finds.faint.iter().map(|it| point(it.place())).collect(),
            surplus: finds.targets.len().saturating_sub(most),
            unfitted: finds.unfitted.iter().copied().map(point).collect(),
            ..Self::default()
        }
    }

    /// Keeps what the windows saw further than `reach` from any of these rows.
    pub fn in_place_of(mut self, windows: Self, reach: f64) -> Self {
        self.learnt_width = windows.learnt_width;
        // The windows know nothing of a fitted velocity, which moves every target.
        let error = self.scale.map_or(0.0, |[scale, _]| (scale - 1.0).abs());
        let is_apart = |at: &Point| {
            self.rows
                .iter()
                .all(|row| row.found.at.distance(*at) > reach + error * row.drift.norm())
        };
        self.beyond = windows.beyond.into_iter().filter(is_apart).collect();
        if self.most != Some(self.rows.len()) {
            self.faint = windows.faint.into_iter().filter(is_apart).collect();
            self.unfitted = windows.unfitted.into_iter().filter(is_apart).collect();
            self.dropped = windows.rows.iter().map(|row| row.found.at).filter(is_apart).collect();
        }
        self
    }

    /// Of a factor on all the velocities that has this standard deviation, unless it was fitted.
    pub fn add_velocity_error(&mut self, space: Space, deviation: f64) {
        for Row { found, drift, .. } in &mut self.rows {
            if deviation > 0.0 && self.scale.is_none() {
                found.covariance +=
                    &in_use(space, &(*drift * drift.transpose() * deviation.powi(2)));
            }
        }
    }
}

pub fn publish(
    experiment: &Experiment,
    region: Grid,
    search: &Search,
    table: Table,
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

fn lines(table: &Table, space: Space) -> Vec<String> {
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
        vec![
            graph("In the image region", [ends(axis), ends(2)], places),
            graph(
                "95% ellipses of the strongest, each about its target",
                [[-reach, reach]; 2],
                ellipses,
            ),
        ]
    };
    let rows = axes[..depth].iter().enumerate().map(views).collect();
    Chart { title, heading: "Point targets".into(), rows }
}
