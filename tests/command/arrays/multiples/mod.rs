//! Resonant multiples: the paper's experiments, the whole chain, its limits, and refusals.

mod chain;
mod limits;
mod paper;
mod refusals;

use std::ops::Range;

use ndarray::{ArrayD, Axis};

use super::{Line, Run};
use crate::harness::shipped;

/// One column of nodes through a reflector at 1000 m.
const COLUMN: &str = "image.region={ from = [0, 0, 900], to = [0, 0, 1100], spacing = 0.25 }";

/// Enough of the line for a level reflector.
const SHORT_LINE: &str = "survey.sources={ from = [-900, 0, 0], to = [900, 0, 0], count = 91 }";

const ORDERS: [&str; 2] = ["standard", "resonant_multiples"];

fn deck(name: &str) -> std::path::PathBuf {
    shipped(&format!("guo-huang-rostad-schuster/{name}"))
}

fn guo(name: &str, settings: &[&str]) -> Run {
    Run::of(&deck(name), settings)
}

fn about(value: f64, share: f64) -> Range<f64> {
    value * (1.0 - share)..value * (1.0 + share)
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

impl Run {
    fn found(&self, name: &str) -> ArrayD<f64> {
        self.0.array(&format!("/resonant_multiples/{name}"))
    }

    fn figure(&self, order: usize, name: &str) -> f64 {
        self.0.summary["resonant_multiples"]["orders"][order][name].as_f64().unwrap()
    }

    /// Of a region that is one column.
    fn gain(&self) -> f64 {
        let [primary, multiple] = ORDERS.map(|map| self.line(map, "z").width());
        primary / multiple
    }

    /// Each column of a 2D image, with its x.
    fn columns(&self, map: &str) -> Vec<(f64, Line)> {
        let (values, at) = (self.map(map), Vec::from_iter(self.map("z")));
        let lines = values
            .outer_iter()
            .map(|it| Line { at: at.clone(), values: it.iter().copied().collect() });
        self.map("x").into_iter().zip(lines).collect()
    }

    /// The first multiple's stacks of all 60 offsets, over its true amplitude at zero offset.
    fn full_stacks(&self) -> ArrayD<f64> {
        let fold = self.found("fold").index_axis_move(Axis(0), 1);
        let full: Vec<usize> = (0..fold.len()).filter(|&bin| fold[bin] == 60.0).collect();
        assert_eq!(full.len(), 31);
        self.found("section_1").select(Axis(0), &full)
            / (-0.09 / (4.0 * std::f64::consts::PI * 4e3))
    }
}

impl Line {
    fn depth(&self) -> f64 {
        self.at[self.summit()]
    }
}
