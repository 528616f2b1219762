use std::sync::Arc;

use super::*;
use crate::experiment::Point;
use crate::formats::segy::text::to_ebcdic;
use crate::formats::{Overrides, SurveyLine};

/// The index in the file of each trace in a shot.
fn order(file: &TraceFile, shot: usize) -> Vec<f32> {
    file.recording.gather(shot).unwrap().column(0).to_vec()
}

fn last_receiver(file: &TraceFile) -> Point {
    *file.shots.as_ref().unwrap()[0].receivers.last().unwrap()
}

#[test]
fn counts_and_intervals_are_unsigned() {
    let tape = Tape::new(2, 60_000).with(binary::INTERVAL, 40_000.0);
    let file = tape.each(trace::INTERVAL, |_| 40_000.0).open();
    assert_eq!((file.samples, file.interval), (60_000, Ok(0.04)));
}

#[test]
fn the_valid_interval_is_taken_and_none_is_made_up() {
    for (in_file, in_trace, expected) in [
        (0.0, 500.0, Some(5e-4)),
        (-2.0, 500.0, Some(5e-4)),
        (500.0, -25_000.0, Some(5e-4)),
        (0.0, 0.0, None),
        (-2000.0, -25_000.0, None),
        (4000.0, 500.0, None),
    ] {
        let tape = Tape::new(2, 3).with(binary::INTERVAL, in_file);
        let file = tape.each(trace::INTERVAL, |_| in_trace).open();
        assert_eq!(file.interval.ok(), expected);
    }
}

#[test]
fn the_sample_count_that_fits_the_file_wins() {
    // Three traces of 10 samples are as long as one of 150.
    for tape in [
        Tape::new(3, 10).with(binary::SAMPLES, 150.0),
        Tape::new(3, 10).with(binary::SAMPLES, 0.0),
        Tape::new(3, 10).each(trace::SAMPLES, |_| 150.0),
        Tape::new(3, 10).each(trace::SAMPLES, |_| 0.0),
    ] {
        let file = tape.open();
        assert_eq!((file.samples, order(&file, 0)), (10, vec![0.0, 1.0, 2.0]));
    }
}

#[test]
fn the_delay_takes_its_scalar_and_zero_means_one() {
    for (scalar, start) in [(0.0, -0.1), (-10.0, -0.01), (10.0, -1.0), (5699.0, -0.1)] {
        let tape = Tape::new(2, 3).each(trace::DELAY, |_| -100.0);
        assert_eq!(tape.each(trace::TIME_SCALAR, |_| scalar).open().start, Some(start));
    }
}

#[test]
fn traces_with_different_delays_share_one_time_axis() {
    let file = Tape::new(3, 2).each(trace::DELAY, |index| [8.0, 4.0, 6.0][index]).open();
    assert_eq!(file.start, Some(0.004));
    let expected = ndarray::array![[0., 0., 0., 0.], [1., 1., 0., 0.], [0., 2., 2., 0.]];
    assert_eq!(file.recording.gather(0).unwrap(), expected);
    let between_samples = Tape::new(2, 2).each(trace::DELAY, |index| index as f64);
    assert_says(&between_samples.refusal(), "trace 2 begins at 0.001 s");
}

#[test]
fn byte_order_is_detected() {
    let mut tape = Tape::new(3, 4);
    tape.head[3216..3226].chunks_mut(2).for_each(<[u8]>::reverse);
    for trace in &mut tape.traces {
        trace[72..88].chunks_mut(4).for_each(<[u8]>::reverse);
        trace[114..116].reverse();
        trace[240..].chunks_mut(4).for_each(<[u8]>::reverse);
    }
    let file = tape.open();
    assert_eq!((order(&file, 0), last_receiver(&file).x), (vec![0.0, 1.0, 2.0], 20.0));
}

#[test]
fn damage_and_varying_length_each_name_the_first_bad_trace() {
    let bytes = Tape::new(5, 10).bytes();
    assert_says(&refusal(&bytes[..bytes.len() - 300]), "trace 4 is cut short");
    assert_says(&refusal(&bytes[..3700]), "trace 1");
    let counted = Tape::new(5, 10).with(binary::MAJOR_REVISION, 2.0).with(binary::TRACES, 6.0);
    assert_says(&counted.refusal(), "trace 6 is cut short");
    // With 80 samples, the file's size alone looks right.
    for samples in [12, 80] {
        let mut tape = Tape::new(5, 10);
        tape.traces[2] = Tape::new(1, samples).traces.remove(0);
        assert_says(&tape.refusal(), &format!("trace 3 claims {samples} samples"));
    }
}

#[test]
fn a_short_last_shot_is_pointed_out() {
    let tape = Tape::new(5, 2).with(binary::TRACES_PER_RECORD, 3.0);
    let file = tape.each(trace::SOURCE[0], |index| (index / 3) as f64).open();
    assert_says(&file.warnings[0], "last shot has under 3 traces");
}

#[test]
fn extended_text_headers_are_skipped_whether_or_not_they_are_counted() {
    let records = format!("{:3200}{:3200}", "((Processing))", "((SEG: EndText))");
    for records in [records.clone().into_bytes(), records.chars().map(to_ebcdic).collect()] {
        for count in [2.0, -1.0] {
            let mut tape = Tape::new(2, 3).with(binary::EXTENDED_TEXT_HEADERS, count);
            tape.head.extend(&records);
            assert_eq!(order(&tape.open(), 0), [0.0, 1.0]);
        }
    }
}

#[test]
fn trailers_are_not_traces() {
    let mut tape = Tape::new(2, 20).with(binary::MAJOR_REVISION, 2.0).with(binary::TRAILERS, 1.0);
    tape.traces.push(vec![b' '; 3200]);
    assert_eq!(order(&tape.open(), 0), [0.0, 1.0]);
}

#[test]
fn coordinates_keep_their_sign_scalar_and_unit() {
    let tape = Tape::new(2, 3).each(trace::RECEIVER[0], |index| -2500.0 * index as f64);
    for (scalar, system, x) in
        [(-100.0, 1.0, -25.0), (0.0, 0.0, -2500.0), (10.0, 1.0, -25e3), (-100.0, 2.0, -7.62)]
    {
        let tape = tape.clone().with(binary::MEASUREMENT_SYSTEM, system);
        let tape = tape.each(trace::COORDINATE_SCALAR, |_| scalar);
        assert_eq!(last_receiver(&tape.open()).x, x);
        assert_says(&tape.open().position_hint.unwrap(), &format!("header is {scalar}"));
        let options = TraceOptions { coordinate_scale: Some(0.5), ..PLANE };
        assert_eq!(last_receiver(&open(&tape.bytes(), &options).unwrap()).x, -1250.0);
    }
}

#[test]
fn z_is_depth_minus_elevation_with_its_sign_kept() {
    let tape = Tape::new(2, 3)
        .each(trace::ELEVATION_SCALAR, |_| -10.0)
        .each(trace::SOURCE_ELEVATION, |_| 300.0)
        .each(trace::SOURCE_DEPTH, |_| 50.0)
        .each(trace::RECEIVER_ELEVATION, |index| [120.0, -80.0][index]);
    let depths = |options| {
        let shot = open(&tape.bytes(), &options).unwrap().shots.unwrap().remove(0);
        [shot.source.z, shot.receivers[0].z, shot.receivers[1].z]
    };
    assert_eq!(depths(PLANE), [-25.0, -12.0, 8.0]);
    let given = TraceOptions { source_depth: Some(1.0), receiver_depth: Some(2.0), ..PLANE };
    assert_eq!(depths(given), [1.0, 2.0, 2.0]);
}

#[test]
fn angles_are_refused_unless_they_are_too_large_to_be_angles() {
    let degrees = |traces| Tape::new(traces, 3).each(trace::COORDINATE_UNITS, |_| 3.0);
    assert_says(&degrees(3).refusal(), "positions in degrees");
    assert_says(&degrees(40).open().warnings[0], "read as lengths");
}

#[test]
fn a_slanted_line_is_measured_from_its_first_station_or_as_the_deck_says() {
    let given = SurveyLine { from: [5e5 + 12.0, 6e6 - 16.0], to: [5e5, 6e6] };
    for (line, expected) in [(None, [10.0, 0.0, 15.0]), (Some(given), [10.0, 20.0, 5.0])] {
        let file = open(&slanted_tape(), &TraceOptions { line, ..PLANE }).unwrap();
        assert_eq!(file.warnings.len(), usize::from(line.is_none()));
        let shot = file.shots.unwrap().remove(1);
        for (found, x) in [shot.source, shot.receivers[0], shot.receivers[3]].iter().zip(expected) {
            assert!(found.distance(Point::new(x, 0.0, 0.0)) < 1e-6, "{found:?}");
        }
    }
}

#[test]
fn a_line_along_x_keeps_its_x_and_an_area_is_no_line() {
    let tape = Tape::new(3, 3).each(trace::SOURCE[1], |_| 7.0).each(trace::RECEIVER[1], |_| 7.0);
    assert_eq!(last_receiver(&tape.open()), Point::new(20.0, 0.0, 0.0));
    let area = tape.each(trace::RECEIVER[1], |index| [7.0, 19.0, 9.0][index]);
    assert_says(&area.refusal(), "set survey.line");
    let volume = open(&area.bytes(), &TraceOptions::new(Space::Volume)).unwrap();
    assert_eq!(last_receiver(&volume).y, 9.0);
}

#[test]
fn fields_can_be_moved_or_replaced() {
    let tape = Tape::new(2, 3).with(binary::FORMAT, 2.0).with(binary::SAMPLES, 63.0);
    let tape = tape.each(trace::SAMPLES, |_| 0.0).each(trace::INLINE, |index| 700.0 * index as f64);
    let mut headers = Overrides::NONE;
    headers.relocate("receiver_x", 189, None).unwrap();
    for (name, value) in
        [("coordinate_scalar", -100.0), ("samples", 3.0), ("interval", 0.5), ("sample_format", 5.0)]
    {
        headers.fix(name, value);
    }
    assert_says(&headers.relocate("delay", 239, Some("f32")).unwrap_err(), "bytes 239-242");
    let file = open(&tape.bytes(), &TraceOptions { headers, ..PLANE }).unwrap();
    assert_eq!((last_receiver(&file).x, order(&file, 0)), (7.0, vec![0.0, 1.0]));
    assert_eq!((file.samples, file.interval), (3, Ok(5e-7)));
}

#[test]
fn su_is_read_in_either_byte_order_even_when_its_sample_count_fits_both() {
    let tape = Tape::new(3, 0x0404).each(trace::INTERVAL, |_| 2000.0).each(trace::CHANNEL, |_| 1.0);
    let swap = |trace: &Vec<u8>| {
        let mut trace = trace.clone();
        let (words, shorts) =
            ((0..28).chain(36..68).chain(72..88).chain(240..trace.len()), 114..118);
        words.step_by(4).for_each(|at| trace[at..at + 4].reverse());
        shorts.step_by(2).for_each(|at| trace[at..at + 2].reverse());
        trace
    };
    for bytes in [tape.traces.concat(), tape.traces.iter().flat_map(swap).collect()] {
        let file = open(&bytes, &PLANE).unwrap();
        assert_eq!((order(&file, 0), last_receiver(&file).x), (vec![0.0, 1.0, 2.0], 20.0));
        assert_eq!(file.interval, Ok(0.002));
    }
}

#[test]
fn many_files_share_one_time_axis_and_a_split_shot_is_one_shot() {
    let folder = tempfile::tempdir().unwrap();
    let join = |tapes: &[Tape]| {
        let mut paths = Vec::new();
        for (at, tape) in tapes.iter().enumerate() {
            paths.push(folder.path().join(format!("{at}.sgy")));
            std::fs::write(&paths[at], tape.bytes()).unwrap();
        }
        open_traces(&paths, &PLANE)
    };
    let late = Tape::new(2, 2).each(trace::DELAY, |_| 2.0);
    let file =
        join(&[late, Tape::new(2, 1).each(trace::SOURCE[0], |_| 9.0), Tape::new(2, 2)]).unwrap();
    assert_eq!((&file.receivers_per_shot[..], file.start), (&[4, 2][..], Some(0.0)));
    let expected = ndarray::array![[0., 0., 0.], [0., 1., 1.], [0., 0., 0.], [1., 1., 0.]];
    assert_eq!(file.recording.gather(0).unwrap(), expected);
    let name = file.trace_name(0, Some(3));
    assert!(name.starts_with("trace 2 of") && name.ends_with("2.sgy"));
    let error =
        join(&[Tape::new(2, 2), Tape::new(2, 2).with(binary::INTERVAL, 500.0)]).err().unwrap();
    assert_says(&error.to_string(), "1.sgy: its sample interval is 0.0005 s");
}

#[test]
fn unsorted_traces_form_shots_and_equal_spreads_are_shared() {
    let (records, channels) = ([2, 1, 3, 1, 3, 2], [2, 2, 1, 1, 2, 1]);
    let rolled = |index: usize| channels[index] + i32::from(records[index] == 2);
    let file = Tape::new(6, 3)
        .each(trace::RECORD, |index| records[index].into())
        .each(trace::CHANNEL, |index| channels[index].into())
        .each(trace::SOURCE[0], |index| (-records[index]).into())
        .each(trace::RECEIVER[0], |index| rolled(index).into())
        .open();
    assert_eq!([0, 1, 2].map(|shot| order(&file, shot)), [[3.0, 1.0], [5.0, 0.0], [2.0, 4.0]]);
    assert_eq!(file.trace_name(1, Some(1)), "trace 1");
    let shots = file.shots.unwrap();
    assert_eq!((shots[1].source.x, shots[1].receivers[1].x), (-2.0, 3.0));
    assert!(Arc::ptr_eq(&shots[0].receivers, &shots[2].receivers));
}

#[test]
fn dead_and_auxiliary_traces_are_left_out() {
    let file = Tape::new(4, 3).each(trace::KIND, |index| [1.0, 2.0, 6.0, 11.0][index]).open();
    assert_eq!((order(&file, 0), last_receiver(&file).x), (vec![0.0, 3.0], 30.0));
    assert_eq!(file.warnings.len(), 2);
}

#[test]
fn without_positions_records_are_shots_and_dead_traces_keep_their_places() {
    let file = Tape::new(4, 3)
        .each(trace::RECEIVER[0], |_| 0.0)
        .each(trace::RECORD, |index| (index / 2) as f64)
        .each(trace::KIND, |index| if index == 2 { 2.0 } else { 1.0 })
        .open();
    assert!(file.shots.is_none());
    assert_eq!([order(&file, 0), order(&file, 1)], [[0.0, 1.0], [0.0, 3.0]]);
}

#[test]
fn without_record_numbers_the_decks_receivers_divide_the_file() {
    let tape = Tape::new(4, 3).each(trace::RECEIVER[0], |_| 0.0);
    let file = open(&tape.bytes(), &TraceOptions { counts: [Some(2); 2], ..PLANE }).unwrap();
    assert_eq!([order(&file, 0), order(&file, 1)], [[0.0, 1.0], [2.0, 3.0]]);
}

#[test]
fn nan_names_its_trace() {
    let mut tape = Tape::new(3, 3);
    tape.traces[1][248..].copy_from_slice(&f32::NAN.to_be_bytes());
    let error = tape.open().recording.gather(0).unwrap_err();
    assert_says(&error.to_string(), "sample 3 of trace 2 is NaN");
}

#[test]
fn integers_take_their_weighting_factors_and_floats_do_not() {
    let floats = Tape::new(4, 3).each(trace::WEIGHTING, |index| [0.0, 1.0, 5.0, 8224.0][index]);
    assert_eq!(order(&floats.open(), 0), [0.0, 1.0, 2.0, 3.0]);
    let mut integers = floats.with(binary::FORMAT, 2.0);
    integers.traces.iter_mut().for_each(|trace| trace[240..244].copy_from_slice(&[0, 0, 0, 64]));
    assert_eq!(order(&integers.open(), 0), [64.0, 32.0, 2.0, 64.0]);
    let mut options = PLANE;
    options.headers.fix("weighting", 0.0);
    assert_eq!(order(&open(&integers.bytes(), &options).unwrap(), 0), [64.0; 4]);
}
