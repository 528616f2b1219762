//! A study's pictures.

use ndarray::Array2;

use super::figures::{Cell, Results, locate_errors, standard_radii};
use super::samples::{FINDERS, MASKS};
use super::settings::GAP_AXES;
use crate::digits::significant;
use crate::error::Result;
use crate::report::Picture;
use crate::report::graphs::{Chart, Curve, Dot, Graph, GraphScale, Quantity, Spacing, Stroke};

const MOST_CURVES: usize = 6;
const KEY: &str =
    "Bars are 95% intervals. A hollow mark is limited by the grid, or counts empty images.";
const SIGMA: GraphScale = GraphScale("sigma", Quantity::Plain, Spacing::Even);
const RADIUS: GraphScale = GraphScale("RMS radius", Quantity::Length, Spacing::Logarithmic);

impl Results<'_> {
    pub fn pictures(&self, title: Option<&str>) -> Result<Vec<Picture>> {
        let gaps = "Percentage of trials that find both targets, each within a quarter of the gap";
        let by_tau = (0..MASKS.len()).map(|mask| self.against_tau(mask)).collect();
        let charts = [
            ("noise_sigma.png", KEY, vec![self.against_sigma()]),
            ("noise_tau.png", KEY, vec![by_tau]),
            ("noise_velocity.png", KEY, self.against_velocity()),
            ("noise_gaps.png", gaps, self.against_gap()),
        ];
        let charts = charts.into_iter().filter(|(_, _, rows)| !rows.is_empty());
        let draw = |(name, heading, rows): (_, &str, _)| {
            Chart { title, heading: heading.into(), rows }.picture(name)
        };
        charts.map(draw).collect()
    }

    fn against_sigma(&self) -> Vec<Graph> {
        let (sigmas, plain) = (&self.study.sigmas, &self.cases[0].1);
        let (mut all, mut fitted, mut fits) = (Vec::new(), Vec::new(), Vec::new());
        for (mask, name) in MASKS.into_iter().enumerate() {
            let (best, automatic) = (self.best(plain, mask), self.automatic(plain, mask));
            let line = self.line(&best);
            all.push(measured(name, sigmas, &best));
            all.push(measured(&format!("{name}, automatic tau"), sigmas, &automatic));
            fitted.push(Curve { stroke: Stroke::Marks, ..measured(name, sigmas, &best) });
            let radii = sigmas.iter().map(|sigma| line.intercept + line.slope * sigma);
            fitted.push(curve(name, Stroke::Line, sigmas, radii));
            fits.push(format!("{} m (r² {:.3})", significant(line.slope), line.r_squared));
        }
        if self.study.locates {
            all.push(curve("locate, RMS error", Stroke::Measured, sigmas, locate_errors(plain)));
        }
        let bounds = sigmas.iter().map(|sigma| self.bound * sigma);
        all.extend(
            self.bound.is_finite().then(|| curve("Cramér-Rao bound", Stroke::Line, sigmas, bounds)),
        );
        all.push(curve("standard", Stroke::Line, sigmas, standard_radii(plain)));
        let slopes =
            if sigmas.len() > 1 { format!("Slopes: {}", fits.join(", ")) } else { String::new() };
        vec![
            Graph::new("At the best tau, and the automatic one", [SIGMA, RADIUS], all),
            Graph::new(&slopes, [SIGMA, GraphScale(RADIUS.0, RADIUS.1, Spacing::Even)], fitted),
        ]
    }

    fn against_tau(&self, mask: usize) -> Graph {
        let (sigmas, taus, plain) = (&self.study.sigmas, &self.study.taus, &self.cases[0].1);
        let shown = sigmas.len().min(MOST_CURVES);
        let one = |number: usize| {
            let sigma = number * (sigmas.len() - 1) / (shown - 1).max(1);
            let cells: Vec<_> =
                (0..taus.len()).map(|tau| self.cell(plain, mask, sigma, tau)).collect();
            measured(&format!("sigma = {}", significant(sigmas[sigma])), taus, &cells)
        };
        let standard =
            curve("standard", Stroke::Line, taus, std::iter::repeat(standard_radii(plain)[0]));
        let scales = [GraphScale("tau_res", Quantity::Time, Spacing::Logarithmic), RADIUS];
        let curves = (0..shown).map(one).chain([standard]).collect();
        Graph::new(&format!("The {} mask", MASKS[mask]), scales, curves)
    }

    /// At the least sigma and at the greatest.
    fn against_velocity(&self) -> Vec<Vec<Graph>> {
        let (sigmas, cases) = (&self.study.sigmas, self.series(None));
        let errors: Vec<f64> = cases.iter().map(|(error, _)| 100.0 * error).collect();
        let one = |sigma: usize| {
            let best = |mask| {
                cases.iter().map(|(_, samples)| self.best(samples, mask)[sigma]).collect::<Vec<_>>()
            };
            let mut curves: Vec<_> =
                (0..).zip(MASKS).map(|(mask, name)| measured(name, &errors, &best(mask))).collect();
            if self.study.locates {
                let misses = cases.iter().map(|(_, samples)| locate_errors(samples)[sigma]);
                curves.push(curve("locate, RMS error", Stroke::Measured, &errors, misses));
            }
            let radii = cases.iter().map(|(_, samples)| standard_radii(samples)[sigma]);
            curves.push(curve("standard", Stroke::Line, &errors, radii));
            let scales = [GraphScale("velocity error (%)", Quantity::Plain, Spacing::Even), RADIUS];
            Graph::new(&format!("sigma = {}", significant(sigmas[sigma])), scales, curves)
        };
        let shown = [0, sigmas.len() - 1].into_iter().take(sigmas.len());
        (!cases.is_empty()).then(|| shown.map(one).collect()).into_iter().collect()
    }

    fn against_gap(&self) -> Vec<Vec<Graph>> {
        let (sigmas, gaps) = (&self.study.sigmas, &self.study.gaps);
        let row = |(axis, way): (usize, &'static str)| {
            let one = |(finder, name): (usize, &str)| {
                let shares = self.resolved(axis, finder).concat();
                let shares = Array2::from_shape_vec((gaps.len(), sigmas.len()), shares);
                let scales = [
                    GraphScale(way, Quantity::Length, Spacing::Cells(gaps.clone())),
                    GraphScale(SIGMA.0, SIGMA.1, Spacing::Cells(sigmas.clone())),
                ];
                Graph { shares: shares.ok(), ..Graph::new(name, scales, Vec::new()) }
            };
            FINDERS.into_iter().enumerate().map(one).collect()
        };
        let ways = GAP_AXES.into_iter().zip(["gap across", "gap in depth"]);
        ways.filter(|_| !gaps.is_empty()).map(row).collect()
    }
}

fn curve(label: &str, stroke: Stroke, xs: &[f64], ys: impl IntoIterator<Item = f64>) -> Curve {
    Curve::through(label, stroke, xs.iter().zip(ys).map(|(&x, y)| [x, y]))
}

fn measured(label: &str, xs: &[f64], cells: &[Cell]) -> Curve {
    let dot = |(&x, cell): (&f64, &Cell)| Dot {
        at: [x, cell.radius.value],
        margin: cell.radius.margin,
        is_hollow: cell.is_grid_limited || cell.empty > 0.0,
    };
    let dots = xs.iter().zip(cells).map(dot).collect();
    Curve { label: label.into(), stroke: Stroke::Measured, dots }
}
