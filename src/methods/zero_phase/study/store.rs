//! Every sample of a study, as arrays and as a table.

use std::rc::Rc;

use ndarray::{ArrayD, ArrayViewD, Axis, s};

use super::case::Variation;
use super::figures::Results;
use super::samples::{FINDERS, MASKS, SCORES, Samples};
use super::settings::GAP_AXES;
use crate::experiment::{AXES, ArrayGroup};
use crate::products::LongTable;
use crate::setup::study::FILE;

/// One quantity, on as many of its group's axes, from the first, as it has dimensions.
struct Column {
    name: String,
    units: &'static str,
    values: ArrayD<f64>,
}

impl<'a> Results<'a> {
    /// The broadband mask at the automatic tau, and the other two radii beside it.
    pub fn long_table(self: Rc<Self>) -> LongTable<'a> {
        let (study, each) = (self.study, self.study.sigmas.len() * self.study.realisations);
        let [has_errors, has_gaps] = [&study.velocity_errors, &study.gaps].map(|it| !it.is_empty());
        let varied = move |cells: [String; 3]| {
            cells.into_iter().zip([has_errors, has_gaps, has_gaps]).filter(|it| it.1).map(|it| it.0)
        };
        let own = ["sigma", "amplitude", "realisation", "radius"]
            .into_iter()
            .chain(SCORES.map(|it| it.0));
        let own = own
            .chain(["tau_res", "per_frequency_radius", "standard_radius", "failed"])
            .map(String::from);
        let headings =
            varied(["velocity_error", "gap_axis", "gap"].map(String::from)).chain(own).collect();
        // The deck as it stands is the case of no error, and comes once.
        let mut cases = Vec::from_iter(0..self.cases.len());
        cases.retain(|&case| self.cases[case].0 != Variation::Velocity(0.0));
        let length = cases.len() * each;
        let row = move |number: usize| {
            let (case, level) = (cases[number / each], number % each / study.realisations);
            let (variation, samples) = &self.cases[case];
            let (error, axis, gap) = match *variation {
                Variation::Plain => (0.0, 0, 0.0),
                Variation::Velocity(error) => (error, 0, 0.0),
                Variation::Gap { axis, metres } => (0.0, axis, metres),
            };
            let (at, sigma) = ([number % study.realisations, level], study.sigmas[level]);
            let radius = |mask| samples.radius(mask)[[at[0], level, study.taus.len()]];
            let scores = (0..SCORES.len()).map(|score| samples.score(score)[at]);
            let others = [samples.automatic_tau(0)[at], radius(1), samples.standard_radius()[at]];
            let values =
                [radius(0)].into_iter().chain(scores).chain(others).map(|it| it.to_string());
            let amplitude = (sigma * self.largest[case]) as f32;
            let drawn = [format!("{sigma:?}"), format!("{amplitude:?}"), at[0].to_string()];
            varied([error.to_string(), AXES[axis].into(), gap.to_string()])
                .chain(drawn)
                .chain(values)
                // Here a failure ends the study.
                .chain(["0".into()])
                .collect()
        };
        LongTable { file: FILE, headings, length, row: Box::new(row) }
    }

    pub fn groups(&self) -> Vec<ArrayGroup> {
        let plain = arrays(&self.cases[0].1, self.study.locates);
        let mut all = vec![self.filled(ArrayGroup::new("noise_study"), plain)];
        let groups = [
            ("velocity_error", "error", "1", None),
            ("gap_x", "gap", "m", Some(GAP_AXES[0])),
            ("gap_z", "gap", "m", Some(GAP_AXES[1])),
        ];
        for (group, name, units, gap_axis) in groups {
            let is_located = self.study.locates || gap_axis.is_some();
            let case = |(value, samples)| (value, arrays(samples, is_located));
            let (values, cases): (Vec<f64>, Vec<_>) =
                self.series(gap_axis).into_iter().map(case).unzip();
            let Some(first) = cases.first() else { continue };
            let stacked = |(number, Column { name, units, .. }): (usize, &Column)| {
                let views: Vec<_> =
                    cases.iter().map(|arrays| arrays[number].values.view()).collect();
                let values = ndarray::stack(Axis(0), &views).expect("cases have one shape");
                Column { name: name.clone(), units, values }
            };
            let group = ArrayGroup::new(&format!("noise_study/{group}")).axis(name, units, values);
            all.push(self.filled(group, first.iter().enumerate().map(stacked).collect()));
        }
        all
    }

    /// The axes that every group has follow any of its own.
    fn filled(&self, group: ArrayGroup, columns: Vec<Column>) -> ArrayGroup {
        let group = group
            .counted("realisation", 0..self.study.realisations)
            .axis("sigma", "1", self.study.sigmas.clone())
            .axis("tau_res", "s", self.study.taus.clone());
        let names = Vec::from_iter(group.axes.iter().map(|axis| axis.name.clone()));
        let axes = Vec::from_iter(names.iter().map(String::as_str));
        columns.into_iter().fold(group, |group, Column { name, units, values }| {
            group.array(&name, units, &axes[..values.ndim()], values)
        })
    }
}

fn arrays(samples: &Samples, is_located: bool) -> Vec<Column> {
    let array = |of: &str, name: &str, units, values: ArrayViewD<f32>| Column {
        name: format!("{}_{name}", of.replace('-', "_")),
        units,
        values: values.mapv(f64::from),
    };
    let mut arrays = vec![array("standard", "radius", "m", samples.standard_radius().into_dyn())];
    for (mask, name) in MASKS.into_iter().enumerate() {
        let radii = samples.radius(mask);
        arrays.push(array(name, "radius", "m", radii.slice(s![.., .., ..-1]).into_dyn()));
        arrays.push(array(name, "automatic_radius", "m", radii.slice(s![.., .., -1]).into_dyn()));
        arrays.push(array(name, "automatic_tau", "s", samples.automatic_tau(mask).into_dyn()));
    }
    for (score, (name, units)) in SCORES.into_iter().enumerate() {
        arrays.push(array("broadband", name, units, samples.score(score).into_dyn()));
    }
    if is_located {
        for (finder, name) in FINDERS.into_iter().enumerate() {
            arrays.push(array(name, "miss", "m", samples.miss(finder).into_dyn()));
        }
        arrays.push(array("locate", "count", "1", samples.count().into_dyn()));
        arrays.push(array("locate", "chi_squared", "1", samples.chi_squared().into_dyn()));
    }
    arrays
}
