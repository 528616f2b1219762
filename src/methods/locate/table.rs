//! Located targets as a summary, a table and a picture.

use std::f64::consts::TAU;

use serde_json::json;

use crate::experiment::{AXES, Grid, Space};
use crate::imaging::points::settings::Search;
use crate::imaging::points::{Count, Estimate, Found, Located, chi_squared_95};
use crate::products::{CsvTable, Findings, PlaceTable, Products};
use crate::report::graphs::{Chart, Curve, Dot, Graph, GraphScale, Quantity, Spacing, Stroke};
use crate::report::length;
use crate::setup::Experiment;

/// Point targets explain the data if they leave no more than this share of the echoes' energy.
const MOST_UNEXPLAINED: f64 = 0.05;

pub fn publish(
    experiment: &Experiment,
    region: Grid,
    search: &Search,
    located: Located,
    products: &mut Products,
) {
    let space = experiment.survey.space;
    let target = |found: &Found| {
        let covariance: Vec<Vec<f64>> =
            found.covariance.outer_iter().map(|row| row.iter().copied().collect()).collect();
        let [strength, deviation] = found.strength;
        json!({ "position": found.at.written(space), "strength": strength, "strength_deviation": deviation, "covariance": covariance })
    };
    let estimate = |estimate: Option<Estimate>| {
        estimate.map(|[value, deviation]| json!({ "value": value, "deviation": deviation }))
    };
    let fit = json!({
        "explained": located.unexplained <= MOST_UNEXPLAINED,
        "unexplained_share": located.unexplained,
        "velocity_scale": estimate(located.scale),
        "delay": estimate(located.delay),
    });
    products.findings = Findings {
        sections: [("targets", located.targets.iter().map(target).collect()), ("locate", fit)]
            .into(),
        lines: lines(&located, space),
        places: vec![places(&located.targets, space)],
        warnings: warnings(experiment, &region, search, &located),
        ..Findings::default()
    };
    products.tables.push(csv(&located.targets, space));
    if !located.targets.is_empty() {
        products.draw(move |scene| {
            chart(scene.title, &region, &located.targets).picture("targets.png")
        });
    }
}

fn places(targets: &[Found], space: Space) -> PlaceTable {
    let row = |found: &Found| {
        let variances = (0..space.dimensions()).map(|axis| found.covariance[(axis, axis)]);
        let deviations = variances.filter(|it| it.is_finite()).map(|it| length(it.sqrt()));
        let cells =
            vec![Vec::from_iter(deviations).join(", "), format!("{:.3e}", found.strength[0])];
        (found.at.written(space), cells)
    };
    let headings = vec!["Standard deviations".into(), "Strength".into()];
    PlaceTable { caption: "Located", headings, rows: targets.iter().map(row).collect() }
}

fn lines(located: &Located, space: Space) -> Vec<String> {
    // Two digits of the deviation.
    let written = |[value, deviation]: Estimate| {
        let decimals = (1.0 - deviation.log10().floor()).clamp(0.0, 12.0) as usize;
        format!("{value:.decimals$} ± {deviation:.decimals$}")
    };
    let target = |(number, found): (usize, &Found)| {
        let coordinate = |(row, &axis): (usize, &usize)| {
            let estimate = [found.at.coordinates()[axis], found.covariance[(row, row)].sqrt()];
            format!("{} = {} m", AXES[axis], written(estimate))
        };
        let place: Vec<_> = space.axes().iter().enumerate().map(coordinate).collect();
        format!("Target {}: {}, strength {:.3e}", number + 1, place.join(", "), found.strength[0])
    };
    let mut lines: Vec<_> = located.targets.iter().enumerate().map(target).collect();
    lines.extend(located.targets.is_empty().then(|| "No target stands above the noise".into()));
    lines.extend(
        located.scale.map(|scale| format!("The velocities fit best times {}", written(scale))),
    );
    lines.extend(located.delay.map(|delay| format!("The pulse is late by {} s", written(delay))));
    lines
}

fn warnings(
    experiment: &Experiment,
    region: &Grid,
    search: &Search,
    located: &Located,
) -> Vec<String> {
    let mut warnings = Vec::new();
    if located.unexplained > MOST_UNEXPLAINED {
        warnings.push(format!(
            "{}: point targets do not explain the data: {:.0}% of the echoes' energy is left, so the error bars are too small. The \
             scatterers may be extended or outside image.region, some direct wave may be left, or the pulse or the velocity may be wrong: \
             see locate.fit.",
            experiment.keys.task.place(),
            100.0 * located.unexplained,
        ));
    }
    if search.count == Count::AtMost(located.targets.len()) {
        warnings.push(format!(
            "{}: the search stopped at this many targets. There may be more.",
            search.keys.most.place()
        ));
    }
    let is_on_edge = |found: &Found| {
        let cells = |axis: usize| region.cells_to(axis, found.at.coordinates()[axis]);
        (0..3).any(|axis| {
            region.shape[axis] > 1 && [0.0, (region.shape[axis] - 1) as f64].contains(&cells(axis))
        })
    };
    for (number, _) in located.targets.iter().enumerate().filter(|(_, found)| is_on_edge(found)) {
        warnings.push(format!(
            "{}: target {} is held at the edge, and may lie beyond it. Widen the region.",
            experiment.keys.image.region.place(),
            number + 1
        ));
    }
    warnings
}

fn csv(targets: &[Found], space: Space) -> CsvTable {
    let names: Vec<&str> = space.axes().iter().map(|&axis| AXES[axis]).collect();
    let pairs =
        || (0..names.len()).flat_map(|row| (row..names.len()).map(move |column| (row, column)));
    let covariances =
        pairs().map(|(row, column)| format!("covariance_{}{}", names[row], names[column]));
    let headings = names.iter().chain(&["strength", "strength_deviation"]).map(|&name| name.into());
    let row = |found: &Found| {
        let covariances = pairs().map(|pair| found.covariance[pair]);
        let values = found.at.written(space).into_iter().chain(found.strength).chain(covariances);
        values.map(|value| format!("{value:?}")).collect()
    };
    let headings = headings.chain(covariances).collect();
    CsvTable { file: "targets.csv", headings, rows: targets.iter().map(row).collect() }
}

/// The targets in the region, and each one's ellipse about its own centre. In 3D, also seen along x.
fn chart<'a>(title: Option<&'a str>, region: &Grid, targets: &[Found]) -> Chart<'a> {
    let (axes, depth) = (region.space.axes(), region.space.dimensions() - 1);
    let views = |(row, &axis): (usize, &usize)| {
        let curves = |stroke, dots: &dyn Fn(&Found) -> Vec<Dot>| -> Vec<Curve> {
            let curve = |(number, found)| Curve {
                label: format!("target {number}"),
                stroke,
                dots: dots(found),
            };
            (1..).zip(targets).map(curve).collect()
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
            graph("95% ellipses, each about its target", [[-reach, reach]; 2], ellipses),
        ]
    };
    let rows = axes[..depth].iter().enumerate().map(views).collect();
    Chart { title, heading: "Point targets".into(), rows }
}
