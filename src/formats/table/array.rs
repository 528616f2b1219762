//! An array as a table.

use ndarray::{Array2, Axis, concatenate};

use super::NumberTable;
use crate::error::Result;
use crate::formats::array::Array;
use crate::formats::units::metres;

/// Coordinates along time, or along the only axis, become the first column.
pub fn table(array: &Array) -> Result<NumberTable> {
    let shape = match array.shape[..] {
        [rows] => [rows, 1],
        [rows, columns] => [rows, columns],
        _ => {
            let cause = format!("its shape is {:?}", array.shape);
            return Err(array.input.refuse(cause, "Give an array indexed [row] or [row, column]"));
        }
    };
    let values = array.whole::<f64>()?.iter().copied().collect();
    let (mut values, mut columns) = (Array2::from_shape_vec(shape, values).expect("its own"), None);
    let is_alone = array.shape.len() == 1;
    let mut axes = array.dimensions().into_iter().enumerate();
    let leading =
        axes.find(|(_, it)| !it.coordinates.is_empty() && (is_alone || it.name == "time"));
    if let Some((number, axis)) = leading {
        values.swap_axes(0, number);
        let unit = axis.unit.map(|unit| format!(" ({})", unit.to_lowercase())).unwrap_or_default();
        columns = Some([vec![axis.name + &unit], vec!["value".into(); values.ncols()]].concat());
        let first = Array2::from_shape_vec((values.nrows(), 1), axis.coordinates);
        values = concatenate![Axis(1), first.expect("one for each row"), values];
    } else if let Some(unit) = array.unit().filter(|unit| !is_alone && unit != "1") {
        values *= metres(&unit).ok_or_else(|| {
            let cause = format!("its columns are all in {unit:.40?}, which is no known length");
            array.input.refuse(cause, "Give them in SI units, and no unit with them")
        })?;
    }
    let rows: Vec<_> = values.outer_iter().map(|row| row.to_vec()).collect();
    if let Some(row) = rows.iter().position(|row| row.iter().any(|value| !value.is_finite())) {
        let cause = format!("row {} holds a value that is not finite", row + 1);
        return Err(array.input.refuse(cause, "Correct or remove that row"));
    }
    Ok(NumberTable { columns, units: Vec::new(), lines: (1..=rows.len()).collect(), rows })
}
