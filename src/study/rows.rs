//! `study.csv`: one row for each sample, in the order of the cases.

use std::rc::Rc;

use super::results::{LEVELS, Results};
use super::sample::MEASURES;
use crate::products::LongTable;
use crate::setup::study::FILE;

pub fn table(results: Rc<Results>) -> LongTable {
    let (axes, measures) = (&results.study.axes, Vec::from_iter(results.measures()));
    let swept = axes.columns(0, |axis| results.is_swept(axis)).map(|(column, _)| &*column.name);
    let measured = measures.iter().map(|&measure| MEASURES[measure].name);
    let headings = swept.chain(LEVELS).chain(["realisation"]).chain(measured).chain(["failed"]);
    let headings = headings.map(String::from).collect();
    let mut firsts = vec![0];
    results.cases.iter().for_each(|case| firsts.push(firsts[firsts.len() - 1] + case.realisations));
    let length = firsts[results.cases.len()];
    let row = move |number: usize| {
        let case = firsts.partition_point(|&first| first <= number) - 1;
        let realisation = number - firsts[case];
        let sample = results.table.case(case).sample(realisation).expect("the study is whole");
        let swept = axes.columns(case, |axis| results.is_swept(axis));
        let mut cells = Vec::from_iter(swept.map(|(column, at)| match column.text(at) {
            // A spreadsheet would take it for a formula.
            text if column.number(at).is_none() && text.starts_with(['=', '+', '-', '@']) => {
                format!("'{text}")
            }
            text => text,
        }));
        cells.extend(results.cases[case].level.map(|level| format!("{level:?}")));
        cells.push(realisation.to_string());
        cells.extend(measures.iter().map(|&measure| sample.values[measure].to_string()));
        cells.push(u8::from(sample.has_failed).to_string());
        cells
    };
    LongTable { file: FILE, headings, length, row: Box::new(row) }
}
