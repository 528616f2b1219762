//! A study's figures for the summary.

use ndarray::{ArrayView1, ArrayView2, s};
use serde_json::{Map, Value, json};

use super::case::Variation;
use super::samples::{FINDERS, FittedLine, MASKS, Samples, share};
use super::settings::{GAP_AXES, NoiseStudy};
use crate::deck::Entry;
use crate::digits::significant;
use crate::imaging::migration::Imaging;
use crate::imaging::points::chi_squared_95;
use crate::products::Findings;
use crate::setup::Experiment;
use crate::signal::Mean;

/// A pair is resolved if two points are found, each within this share of the gap of its target.
const RESOLVED: f64 = 0.25;

/// A finished study.
pub struct Results<'a> {
    pub experiment: &'a Experiment,
    pub study: &'a NoiseStudy,
    /// The deck as it stands comes first.
    pub cases: Vec<(Variation, Samples)>,
    /// For each case, the amplitude that sigma is relative to.
    pub largest: Vec<f64>,
    /// The Cramer-Rao bound on the position, for a sigma of one.
    pub bound: f64,
}

/// One mask at one sigma and tau.
#[derive(Clone, Copy)]
pub struct Cell {
    pub radius: Mean,
    pub tau: f64,
    /// The share of images that are empty.
    pub empty: f64,
    pub is_grid_limited: bool,
}

impl Results<'_> {
    /// A `tau` past the last is the automatic one.
    pub fn cell(&self, samples: &Samples, mask: usize, sigma: usize, tau: usize) -> Cell {
        let Imaging { grids, measure, .. } = &self.study.imaging;
        let finest_at = |&at| {
            let holding = grids.iter().filter(|grid| grid.contains(at));
            holding.map(|grid| grid.spacing).fold(grids[0].spacing, f64::min)
        };
        let radius = samples.mean_radius(mask, sigma, tau);
        let automatic =
            || Mean::of(samples.automatic_tau(mask).column(sigma).iter().copied()).value;
        Cell {
            radius,
            tau: self.study.taus.get(tau).copied().unwrap_or_else(automatic),
            empty: share(samples.radius(mask).slice(s![.., sigma, tau]), f32::is_nan),
            is_grid_limited: measure.at.iter().any(|at| radius.value < finest_at(at)),
        }
    }

    /// At each sigma, the tau of least mean radius.
    pub fn best(&self, samples: &Samples, mask: usize) -> Vec<Cell> {
        let best = |sigma| {
            let cells = (0..self.study.taus.len()).map(|tau| self.cell(samples, mask, sigma, tau));
            let least = cells.min_by(|one, other| one.radius.value.total_cmp(&other.radius.value));
            least.expect("a study has a tau")
        };
        (0..self.study.sigmas.len()).map(best).collect()
    }

    pub fn automatic(&self, samples: &Samples, mask: usize) -> Vec<Cell> {
        let NoiseStudy { sigmas, taus, .. } = self.study;
        (0..sigmas.len()).map(|sigma| self.cell(samples, mask, sigma, taus.len())).collect()
    }

    pub fn line(&self, cells: &[Cell]) -> FittedLine {
        let radii = Vec::from_iter(cells.iter().map(|cell| cell.radius.value));
        FittedLine::through(&self.study.sigmas, &radii)
    }

    /// The cases that vary the velocity, or the gap along an axis, each with its value.
    pub fn series(&self, gap_axis: Option<usize>) -> Vec<(f64, &Samples)> {
        let value = |variation: Variation| match variation {
            Variation::Velocity(error) if gap_axis.is_none() => Some(error),
            Variation::Gap { axis, metres } if gap_axis == Some(axis) => Some(metres),
            _ => None,
        };
        let cases = self.cases.iter();
        cases.filter_map(|(variation, samples)| Some((value(*variation)?, samples))).collect()
    }

    /// The share of pairs that a finder resolves, indexed `[gap][sigma]`.
    pub fn resolved(&self, axis: usize, finder: usize) -> Vec<Vec<f64>> {
        let resolved = |(gap, samples): (f64, &Samples)| {
            shares(samples.miss(finder), |miss| f64::from(miss) <= RESOLVED * gap)
        };
        self.series(Some(axis)).into_iter().map(resolved).collect()
    }

    pub fn findings(&self, cost_in_solves: Option<f64>) -> Findings {
        let (study, plain) = (self.study, &self.cases[0].1);
        let mut summary = self.figures(plain);
        summary["sigma"] = json!(study.sigmas);
        summary["amplitude"] = study.sigmas.iter().map(|sigma| sigma * self.largest[0]).collect();
        summary["tau_res"] = json!(study.taus);
        summary["realisations"] = json!(study.realisations);
        summary["cramer_rao"] = json!(self.bound);
        summary["cost_in_solves"] = json!(cost_in_solves);
        let with_error = |(error, samples): (f64, _)| {
            let mut figures = self.figures(samples);
            figures["error"] = json!(error);
            figures
        };
        summary["velocity_error"] = self.series(None).into_iter().map(with_error).collect();
        if !study.gaps.is_empty() {
            let along = |axis| {
                let entry = |(finder, name)| (name, self.resolved(axis, finder));
                (0..).zip(FINDERS).map(entry).collect::<Value>()
            };
            summary["resolved"] =
                json!({ "gap": study.gaps, "x": along(GAP_AXES[0]), "z": along(GAP_AXES[1]) });
        }

        let ends = |of: &dyn Fn(usize) -> f64| match study.sigmas.len() {
            1 => significant(of(0)).to_string(),
            count => format!("{} to {}", significant(of(0)), significant(of(count - 1))),
        };
        let mut lines =
            vec![format!("RMS radius at sigma = {}:", ends(&|sigma| study.sigmas[sigma]))];
        lines.push(format!("  standard: {} m", ends(&|sigma| standard_radii(plain)[sigma])));
        let mut warnings = Vec::new();
        for (mask, name) in MASKS.iter().enumerate() {
            let (best, automatic) = (self.best(plain, mask), self.automatic(plain, mask));
            let radii = |cells: &[Cell]| ends(&|sigma| cells[sigma].radius.value);
            let (least, chosen) = (radii(&best), radii(&automatic));
            lines.push(format!(
                "  {name}: {least} m at the best tau_res, {chosen} m at the automatic one"
            ));
            self.warn(name, &best, &mut warnings);
        }
        if standard_radii(plain).iter().all(|radius| radius.is_nan()) {
            let cause = "The standard image is zero around the target, so no radius is measured. Check image.aperture and the record's length.";
            (lines, warnings) = (Vec::new(), vec![cause.into()]);
        }
        lines.push(match significant(self.bound) {
            bound if bound.is_nan() => "  No Cramer-Rao bound: the traces do not fix the position, or noise.band leaves a part of image.band free of noise".into(),
            bound => format!("  Cramer-Rao bound on the position: {bound} m times sigma"),
        });
        let sections = [("noise_study", summary)].into();
        Findings { sections, lines, warnings, ..Findings::default() }
    }

    fn figures(&self, samples: &Samples) -> Value {
        let columns = |cells: &[Cell]| {
            let column = |of: fn(&Cell) -> Value| cells.iter().map(of).collect::<Value>();
            json!({
                "radius": column(|cell| json!(cell.radius.value)),
                "margin": column(|cell| json!(cell.radius.margin)),
                "tau_res": column(|cell| json!(cell.tau)),
                "empty": column(|cell| json!(cell.empty)),
                "grid_limited": column(|cell| json!(cell.is_grid_limited)),
            })
        };
        let mask = |(mask, name): (usize, &str)| {
            let best = self.best(samples, mask);
            let (mut figures, line) = (columns(&best), self.line(&best));
            figures["slope"] = json!(line.slope);
            figures["intercept"] = json!(line.intercept);
            figures["r_squared"] = json!(line.r_squared);
            figures["automatic"] = columns(&self.automatic(samples, mask));
            (name.to_owned(), figures)
        };
        let (radii, masks): (_, Map<_, _>) =
            (standard_radii(samples), MASKS.into_iter().enumerate().map(mask).collect());
        let mut figures =
            json!({ "standard_radius": radii[0], "standard_radii": radii, "masks": masks });
        if self.study.locates {
            let limit = chi_squared_95(self.experiment.survey.space.dimensions()) as f32;
            figures["locate"] = json!({
                "rms_error": locate_errors(samples),
                "right_count": shares(samples.miss(2), |miss| !miss.is_nan()),
                "coverage": shares(samples.chi_squared(), |chi_squared| chi_squared <= limit),
            });
        }
        figures
    }

    fn warn(&self, mask: &str, best: &[Cell], warnings: &mut Vec<String>) {
        let NoiseStudy { keys, sigmas, taus, .. } = self.study;
        let mut flag = |key: &Entry, holds: &dyn Fn(&Cell) -> bool, text: &str| {
            let flagged = sigmas.iter().zip(best).filter(|(_, cell)| holds(cell));
            let (place, at) = (key.place(), Vec::from_iter(flagged.map(|(sigma, _)| sigma)));
            if !at.is_empty() {
                warnings.push(format!("{place}: with the {mask} mask at sigma = {at:?}, {text}."));
            }
        };
        let text = "the radius is under one cell, so the grid limits it. Refine the grid around the target";
        flag(&self.experiment.keys.image.refine, &|cell| cell.is_grid_limited, text);
        let text =
            "some images are empty at the best tau_res. Each counts as the standard image's radius";
        flag(&keys.tau_res, &|cell| cell.empty > 0.0, text);
        if let [least, .., most] = taus[..] {
            let is_at_end =
                |cell: &Cell| !cell.is_grid_limited && [least, most].contains(&cell.tau);
            let text = "the best tau_res is at the end of the list. Extend the list";
            flag(&keys.tau_res, &is_at_end, text);
        }
    }
}

/// At each sigma.
fn shares(samples: ArrayView2<f32>, holds: impl Fn(f32) -> bool) -> Vec<f64> {
    samples.columns().into_iter().map(|column| share(column, &holds)).collect()
}

pub fn standard_radii(samples: &Samples) -> Vec<f64> {
    let mean = |radii: ArrayView1<f32>| Mean::of(radii.iter().copied()).value;
    samples.standard_radius().columns().into_iter().map(mean).collect()
}

/// At each sigma, the RMS error of `locate` over the samples in which it found the right count.
pub fn locate_errors(samples: &Samples) -> Vec<f64> {
    let rms = |misses: ArrayView1<f32>| {
        Mean::of(misses.iter().filter(|miss| !miss.is_nan()).map(|miss| miss * miss)).value.sqrt()
    };
    samples.miss(2).columns().into_iter().map(rms).collect()
}
