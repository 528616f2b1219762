//! `/study` in `result.h5`: every sample and every case's figures, on one dimension for each axis.

use ndarray::{Array1, ArrayD};

use super::estimate::Estimate;
use super::results::{Figures, LEVELS, Results};
use super::sample::{MEASURES, Sample};
use crate::experiment::ArrayGroup;

const REALISATION: &str = "realisation";

pub fn group(results @ Results { study, table, cases }: &Results) -> ArrayGroup {
    let mut group = ArrayGroup::new("study");
    for axis in &study.axes.0 {
        let lead = axis.lead();
        group = match lead.numbers() {
            Some(numbers) => group.axis(&lead.name, lead.unit, numbers),
            None => group.labelled(&lead.name, (0..axis.len()).map(|at| lead.text(at)).collect()),
        };
        for (column, numbers) in axis.columns[1..].iter().filter_map(|it| Some((it, it.numbers()?)))
        {
            group = group.array(&column.name, column.unit, &[&lead.name], Array1::from(numbers));
        }
    }
    if group.axes.is_empty() {
        group = group.counted("case", 0..1);
    }
    let most = cases.iter().map(|case| case.realisations).max().unwrap_or(0);
    group = group.counted(REALISATION, 0..most);
    let (names, shape): (Vec<_>, Vec<_>) =
        group.axes.iter().map(|axis| (axis.name.clone(), axis.values.len())).unzip();
    let (names, last) = (Vec::from_iter(names.iter().map(String::as_str)), shape.len() - 1);

    let of_samples = |value: &dyn Fn(&Sample) -> f32| {
        let one = |index: usize| {
            let (case, realisation) = (index / most, index % most);
            let sample = table.case(case).sample(realisation);
            sample.filter(|_| realisation < cases[case].realisations).map_or(f32::NAN, value).into()
        };
        ArrayD::from_shape_vec(&shape[..], (0..cases.len() * most).map(one).collect())
            .expect("one for each")
    };
    let of_cases = |value: &dyn Fn(&Figures) -> f64| {
        ArrayD::from_shape_vec(&shape[..last], cases.iter().map(value).collect())
            .expect("one for each")
    };
    for measure in results.measures() {
        let (name, units) = (MEASURES[measure].name, MEASURES[measure].units);
        group = group.array(name, units, &names, of_samples(&|sample| sample.values[measure]));
        for (part, suffix) in ["mean", "low", "high"].into_iter().enumerate() {
            let pick = |Estimate { value, low, high, .. }| [value, low, high][part];
            let values = of_cases(&|case| case.estimates[measure].map_or(f64::NAN, pick));
            group = group.array(&format!("{name}_{suffix}"), units, &names[..last], values);
        }
    }
    for (which, name) in LEVELS.into_iter().enumerate().filter(|(_, name)| !names.contains(name)) {
        group = group.array(name, "1", &names[..last], of_cases(&|case| case.level[which]));
    }
    group
        .array("failed", "1", &names, of_samples(&|sample| u8::from(sample.has_failed).into()))
        .array("cramer_rao", "m", &names[..last], of_cases(&|case| case.bound))
}
