use std::sync::Arc;

use ndarray::Array3;

use super::*;
use crate::experiment::{Gather, Grid, Point, Shot, Survey, TimeAxis};
use crate::formats::encoding::ByteOrder;
use crate::formats::{SegyGrid, SegyWriter};

fn survey(receivers: usize, pitch: f64, time: TimeAxis) -> Survey {
    let at = |index: usize| Point::new((index as f64 - 1.5) * pitch, 0.0, 2.0 * pitch);
    let receivers: Arc<[Point]> = (0..receivers).map(at).collect();
    let shots = [3, 0].map(|index| Shot { source: at(index), receivers: receivers.clone() });
    Survey { space: Space::Plane, shots: shots.into(), time }
}

/// Checks that the survey comes back, and returns the file's bytes.
fn round_trip(survey: &Survey) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("shots.sgy");
    let shape = (survey.shots[0].receivers.len(), survey.time.samples);
    let gather = |shot| Gather::from_shape_fn(shape, |(row, at)| (shot + 2 * row + 7 * at) as f32);
    let mut writer = SegyWriter::create(&path, survey, None, Some(&"Über\n".repeat(40))).unwrap();
    for shot in [1, 0] {
        writer.write_gather(shot, &gather(shot)).unwrap();
    }
    writer.finish().unwrap();

    let file = open_traces(std::slice::from_ref(&path), &PLANE).unwrap();
    let close = |found: f64, wanted: f64| (found - wanted).abs() <= 1e-12 * wanted.abs();
    assert!(close(file.interval.unwrap(), survey.time.interval));
    assert!(close(file.start.unwrap(), survey.time.start));
    assert_eq!((file.warnings.len(), file.receivers_per_shot.len()), (0, 2));
    for (shot, (found, wanted)) in file.shots.unwrap().iter().zip(&survey.shots).enumerate() {
        assert_eq!(file.recording.gather(shot).unwrap(), gather(shot));
        let sources = (&found.source, &wanted.source);
        for (found, wanted) in found.receivers.iter().zip(&*wanted.receivers).chain([sources]) {
            assert!(close(found.x, wanted.x) && close(found.z, wanted.z), "{found:?}, {wanted:?}");
        }
    }
    std::fs::read(&path).unwrap()
}

fn time(start: f64, interval: f64, samples: usize) -> TimeAxis {
    TimeAxis { start, interval, samples }
}

#[test]
fn an_interval_is_written_exactly_or_left_to_the_extended_field() {
    for (interval, short) in [(20e-6, 20.0), (0.000_249, 249.0), (62.5e-6, 0.0), (0.1, 0.0)] {
        let bytes = round_trip(&survey(4, 12.5, time(-0.1, interval, 5)));
        assert_eq!(binary::INTERVAL.read(&bytes, ByteOrder::Big), short);
    }
}

#[test]
fn counts_beyond_sixteen_bits_survive() {
    round_trip(&survey(2, 10.0, time(0.0, 1e-3, 66_000)));
    round_trip(&survey(17_000, 10.0, time(0.0, 1e-3, 1)));
}

#[test]
fn ultrasound_survives_with_extra_headers_only_where_integers_cannot_serve() {
    let cases = [(1e-3, 20e-9, 0.0), (3e-4, 20e-9, 0.0), (12.3e-6, 1e-9, 1.0)];
    for (pitch, interval, extra) in cases {
        let bytes = round_trip(&survey(8, pitch, time(40e-6, interval, 5)));
        assert_eq!(binary::EXTRA_TRACE_HEADERS.read(&bytes, ByteOrder::Big), extra);
    }
}

#[test]
fn a_start_that_the_delay_cannot_hold_is_refused_beforehand() {
    let refusal = SegyWriter::refusal(&survey(2, 1.0, time(40.0001, 1e-4, 5))).unwrap();
    assert_says(&refusal, "start of 40.0001 s");
    assert_eq!(SegyWriter::refusal(&survey(2, 1.0, time(40.0, 1e-4, 5))), None);
}

#[test]
fn a_grid_comes_back_as_a_model_with_its_values_spacing_and_origin() {
    for (shape, origin, spacing) in [
        ([5, 1, 3], [0.0, 0.0, 0.0], 12.5),
        ([4, 1, 6], [-250.0, 0.0, -40.0], 100.0),
        ([3, 4, 5], [5e5, 6e6, 1187.25], 0.25),
        ([6, 1, 4], [-0.0103, 0.0, 0.0205], 5e-5),
        ([2, 3, 4], [1e-3, -2e-3, 0.01], 1.23e-5),
    ] {
        let space = if shape[1] == 1 { Space::Plane } else { Space::Volume };
        let grid = Grid { space, origin: origin.into(), spacing, shape };
        let values = Array3::from_shape_fn(shape, |(x, y, z)| (100 * x + 10 * y + z) as f32 - 0.3);
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("model.sgy");
        SegyGrid::new(&grid).unwrap().write(&path, values.view().into(), "Velocity", None).unwrap();

        let model = open_model(&path, None).unwrap();
        assert_eq!((model.shape, &model.warnings[..]), (shape, &[][..]));
        assert_eq!(model.file.planes(0..shape[0]).unwrap(), values);
        assert!(model.origin.unwrap().distance(grid.origin) < 1e-9 * spacing, "{grid:?}");
        assert!(model.steps.unwrap().iter().all(|step| (step / spacing - 1.0).abs() < 1e-12));
    }
}

#[test]
fn a_first_depth_that_the_delay_cannot_hold_is_refused_beforehand() {
    let origin = Point::new(0.0, 0.0, 5000.3);
    let grid = Grid { space: Space::Plane, origin, spacing: 0.1, shape: [2, 1, 2] };
    assert_says(&SegyGrid::new(&grid).err().unwrap(), "first depth of 5000.3 m");
}

#[test]
fn revision_2_is_claimed_only_where_it_is_needed_and_misreadings_are_foretold() {
    for (time, revision, caveat) in [
        (time(-0.1, 2e-3, 5), 1, None),
        (time(0.0125, 2e-3, 5), 1, Some("takes it for 125")),
        (time(0.0, 0.04, 5), 2, Some("segyio")),
        (time(0.0, 62.5e-6, 5), 2, None),
    ] {
        let survey = survey(4, 12.5, time);
        assert_eq!(round_trip(&survey)[3500], revision);
        let found = SegyWriter::caveat(&survey);
        assert_eq!(found.is_some(), caveat.is_some());
        found.iter().zip(caveat).for_each(|(found, words)| assert_says(found, words));
    }
}

#[test]
fn our_own_file_shows_a_cut_between_shots() {
    let bytes = round_trip(&survey(4, 12.5, time(0.0, 2e-3, 5)));
    let file = open(&bytes[..FILE_HEADERS + 4 * 260], &PLANE).unwrap();
    assert_says(&file.warnings[0], "written with 8 traces, but has 4");
}
