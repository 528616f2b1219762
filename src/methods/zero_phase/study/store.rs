//! Every sample of a study, as arrays.

use ndarray::{ArrayD, ArrayViewD, Axis, s};

use super::figures::Results;
use super::samples::{FINDERS, MASKS, Samples};
use super::settings::GAP_AXES;
use crate::experiment::ArrayGroup;

/// One quantity, on as many of its group's axes, from the first, as it has dimensions.
struct Column {
    name: String,
    units: &'static str,
    values: ArrayD<f64>,
}

impl Results<'_> {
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
    if is_located {
        for (finder, name) in FINDERS.into_iter().enumerate() {
            arrays.push(array(name, "miss", "m", samples.miss(finder).into_dyn()));
        }
        arrays.push(array("locate", "count", "1", samples.count().into_dyn()));
        arrays.push(array("locate", "chi_squared", "1", samples.chi_squared().into_dyn()));
    }
    arrays
}
