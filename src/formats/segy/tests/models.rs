use super::*;
use crate::experiment::Point;
use crate::formats::segy::fields::extension;

/// The index in the file of each column, with y fastest.
fn order(model: &ModelFile) -> Vec<f32> {
    let planes = model.file.planes(0..model.shape[0]).unwrap();
    planes.iter().step_by(model.shape[2]).copied().collect()
}

#[test]
fn columns_are_placed_by_their_coordinates_in_any_order() {
    let tape = Tape::new(6, 4)
        .each(trace::MIDPOINT[0], |index| 104.0 - 2.0 * (index % 3) as f64)
        .each(trace::MIDPOINT[1], |index| 50.0 + 2.0 * (index / 3) as f64);
    let model = tape.model(None).unwrap();
    assert_eq!((model.shape, model.steps), ([3, 2, 4], Some([2.0; 3])));
    assert_eq!(model.origin, Some(Point::new(100.0, 50.0, 0.0)));
    assert_eq!(order(&model), [2.0, 5.0, 1.0, 4.0, 0.0, 3.0]);
}

#[test]
fn coordinates_rounded_to_metres_still_give_the_spacing() {
    let tape = Tape::new(8, 4).with(binary::INTERVAL, 12_500.0);
    let tape = tape.each(trace::MIDPOINT[0], |index| 12.5 * index as f64);
    assert_eq!(tape.model(None).unwrap().steps, Some([12.5; 3]));
}

#[test]
fn columns_on_a_slanted_line_are_measured_along_it() {
    let tape = Tape::new(9, 4).with(binary::INTERVAL, 10_000.0);
    let tape = tape.each(trace::MIDPOINT[0], |index| 5e5 - 8.66 * index as f64);
    let tape = tape.each(trace::MIDPOINT[1], |index| 6e6 + 5.0 * index as f64);
    let model = tape.model(None).unwrap();
    assert_eq!((model.steps, model.origin), (Some([10.0; 3]), Some(Point::default())));
    assert_eq!(model.line.unwrap().from, [5e5, 6e6]);
}

#[test]
fn a_position_that_is_nan_leaves_the_columns_in_file_order() {
    let mut tape = Tape::new(4, 3).each(trace::INLINE, |index| (index / 2) as f64);
    tape.traces.iter_mut().for_each(|trace| drop(trace.splice(240..240, [0; 240])));
    extension::MIDPOINT[0].write(&mut tape.traces[0][240..], f64::NAN);
    let tape = tape.with(binary::MAJOR_REVISION, 2.0).with(binary::EXTRA_TRACE_HEADERS, 1.0);
    assert_says(&tape.model(None).unwrap().warnings[0], "taken in file order");
}

#[test]
fn cells_that_are_not_square_give_a_warning_and_no_spacing() {
    let model = Tape::new(6, 4).model(None).unwrap();
    assert_eq!(model.steps, None);
    assert_says(&model.warnings[0], "cells of [10.0, 2.0] m");
}

#[test]
fn without_coordinates_the_shape_comes_from_the_deck_or_the_line_numbers() {
    let tape = Tape::new(6, 4).each(trace::RECEIVER[0], |_| 0.0);
    assert_eq!(tape.model(None).unwrap().shape, [6, 1, 4]);
    assert_eq!(tape.model(Some([3, 2, 4])).unwrap().shape, [3, 2, 4]);
    let error = tape.model(Some([4, 1, 6])).err().unwrap();
    assert_says(&error.to_string(), "[6, 4], not [4, 6]");
    let lines = tape.each(trace::INLINE, |index| (index / 3) as f64);
    assert_eq!(lines.model(None).unwrap().shape, [2, 3, 4]);
}
