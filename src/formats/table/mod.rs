//! Tables of numbers as people type them and spreadsheets save them.

mod array;
mod dialect;
#[cfg(test)]
mod tests;
mod words;

use std::path::Path;
use std::sync::Arc;

pub use self::dialect::NumberTable;
use self::dialect::{Dialect, Fault, has_fraction_after_comma, has_known_names};
use self::words::join_quoted_lines;
use super::detect::Format;
use super::input::Input;
use super::variables::Variables;
use super::{foreign, npy};
use crate::error::{Error, Result};

/// In bytes: room for over a million stations.
const LARGEST_TABLE: u64 = 64 << 20;

pub fn read_table(path: &Path) -> Result<NumberTable> {
    let input = Arc::new(Input::open(path)?);
    table(&input).map_err(|error| foreign::explained(&input, error))
}

fn table(input: &Arc<Input>) -> Result<NumberTable> {
    let path = input.path();
    let cure = "Save the table as CSV, plain text or .npy";
    if input.size > LARGEST_TABLE {
        let cause = format!("it is over {} MB, too large for a table", LARGEST_TABLE >> 20);
        return Err(input.refuse(cause, "Check that this is the file you meant"));
    }
    match Format::of(input)? {
        Format::Npy => array::table(&npy::open(input.clone())?),
        Format::Hdf5 => {
            let variables = Variables::of(Input::open(path)?, Format::Hdf5)?;
            let cause = "this is an HDF5 file, and not of one small array alone";
            let only = variables.only().filter(|(_, array)| array.values() <= LARGEST_TABLE as f64);
            array::table(&only.ok_or_else(|| input.refuse(cause, cure))?.1)
        }
        Format::Unmarked => {
            let text = decode(&input.read(0, input.size as usize)?);
            if text.contains('\0') {
                let cause = "it is not text, or is UTF-16 with no byte-order mark";
                return Err(input.refuse(cause, cure));
            }
            parse(&text).map_err(|Fault { line, cause, cure }| {
                Error::bad_input(format!("{}, line {line}", path.display()), cause, cure)
            })
        }
        other => Err(input.refuse(format!("this is {}", other.noun()), cure)),
    }
}

/// UTF-8, or what a byte-order mark says. Any other byte spoils only the word that it is in.
fn decode(bytes: &[u8]) -> String {
    let (text, ..) = encoding_rs::UTF_8.decode(bytes);
    text.replace("\r\n", "\n").replace('\r', "\n").replace(['\u{feff}', '\u{200b}', '\u{1a}'], "")
}

/// Reads the text in every dialect. Those in which it makes sense must agree.
fn parse(text: &str) -> Result<NumberTable, Fault> {
    let text = &join_quoted_lines(text);
    let mut readings: Vec<(Dialect, NumberTable)> = Vec::new();
    let mut likeliest_fault: Option<(usize, Fault)> = None;
    for dialect in Dialect::all() {
        match dialect.read(text) {
            Ok(table) if readings.iter().any(|(_, other)| other.rows == table.rows) => {}
            Ok(table) => readings.push((dialect, table)),
            Err(fault) if readings.is_empty() => {
                let numbers = dialect.count_numbers(text);
                if likeliest_fault.as_ref().is_none_or(|(most, _)| numbers > *most) {
                    likeliest_fault = Some((numbers, fault));
                }
            }
            Err(_) => {}
        }
    }
    // What is left is `250,20`: two columns, or one with a decimal comma.
    if readings.len() > 1 {
        let header_decides =
            readings.iter().filter(|(_, table)| has_known_names(table)).count() == 1;
        let line = readings[0].1.lines[0];
        let one_column = has_fraction_after_comma(text, &readings[0].1.lines);
        readings.retain(|(_, table)| match header_decides {
            true => has_known_names(table),
            false => (table.rows[0].len() == 1) == one_column,
        });
        if readings.len() != 1 {
            let cause = "its commas may be decimal marks or may separate columns".into();
            return Err(Fault { line, cause, cure: "Use decimal points, or add a header row" });
        }
    }
    match (readings.pop(), likeliest_fault) {
        (Some((dialect, table)), _) => dialect.rule_out_thousands(text, table),
        (None, fault) => Err(fault.expect("every dialect failed").1),
    }
}
