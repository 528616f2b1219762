//! What headers say of sign, component, depth and time is used, or warned of.

use super::*;
use crate::experiment::Point;
use crate::formats::segy::fields::{extension, unix};
use crate::formats::{Component, Vertical};

fn firsts(file: &TraceFile) -> Vec<f32> {
    file.recording.gather(0).unwrap().column(0).to_vec()
}

fn depths(file: &TraceFile) -> [f64; 2] {
    let shot = &file.shots.as_ref().unwrap()[0];
    [shot.source.z, shot.receivers[0].z]
}

fn as_su(tape: &Tape) -> Vec<u8> {
    tape.clone().each(trace::INTERVAL, |_| 2000.0).traces.concat()
}

fn with_floats(mut tape: Tape, floats: &[(Field, f32)]) -> Tape {
    for trace in &mut tape.traces {
        for (field, value) in floats {
            trace[field.byte - 1..][..4].copy_from_slice(&value.to_be_bytes());
        }
    }
    tape
}

#[test]
fn one_pressure_has_one_sign_under_either_polarity() {
    for (code, is_reversed, sign) in [
        (0.0, None, 1.0),
        (2.0, None, 1.0),
        (1.0, None, -1.0),
        (1.0, Some(false), 1.0),
        (2.0, Some(true), -1.0),
    ] {
        let tape = Tape::new(2, 3).with(binary::POLARITY, code);
        let file = open(&tape.bytes(), &TraceOptions { is_reversed, ..PLANE }).unwrap();
        assert_eq!(firsts(&file)[1], sign);
        let is_by_the_file = code == 1.0 && is_reversed.is_none();
        assert_eq!((file.is_reread, file.warnings.len()), (is_by_the_file, is_by_the_file.into()));
    }
}

#[test]
fn a_polarity_that_the_gain_undoes_is_not_undone_twice() {
    let tape = Tape::new(2, 3).with(binary::POLARITY, 1.0);
    let file = open(&tape.bytes(), &TraceOptions { has_negative_gain: true, ..PLANE }).unwrap();
    assert_eq!((firsts(&file)[1], file.is_reread), (1.0, false));
    assert_says(&file.warnings[0], "data.gain.scale");
}

#[test]
fn one_component_is_taken_and_a_key_picks_another() {
    let of = |codes: [f64; 4]| Tape::new(8, 3).each(trace::KIND, |index| codes[index % 4]);
    let nodes = of([14.0, 13.0, 12.0, 11.0]);
    assert_eq!(firsts(&nodes.open()), [3.0, 7.0]);
    assert_says(&nodes.open().warnings.concat(), "data.component");
    let options = |component| TraceOptions { component: Some(component), ..PLANE };
    let chosen = open(&nodes.bytes(), &options(Component::CrossLine)).unwrap();
    assert_eq!((firsts(&chosen), chosen.warnings.len()), (vec![1.0, 5.0], 0));
    assert_says(&refusal_with(&nodes.bytes(), &options(Component::Radial)), "no \"radial\" traces");
    assert_eq!(firsts(&of([144.0, 143.0, 145.0, 6.0]).open()), [1.0, 5.0]);
    assert_says(&of([13.0, 14.0, 13.0, 14.0]).refusal(), "Set data.component");
    let shear = of([13.0; 4]).open();
    assert_eq!(shear.component, Component::CrossLine);
    assert!(!shear.is_reread && nodes.open().is_reread);
}

#[test]
fn files_of_other_components_are_left_out() {
    let folder = tempfile::tempdir().unwrap();
    let paths = [12.0, 11.0].map(|code| {
        let path = folder.path().join(format!("{code}.sgy"));
        std::fs::write(&path, Tape::new(2, 3).each(trace::KIND, |_| code).bytes()).unwrap();
        path
    });
    let file = open_traces(&paths, &PLANE).unwrap();
    assert_eq!(file.receivers_per_shot, [2]);
    assert_says(&file.warnings[0], "12.sgy: it has no \"pressure\" traces");
}

#[test]
fn what_is_no_wave_in_time_is_refused_and_an_unknown_code_is_warned_of() {
    let of = |code: f64| Tape::new(2, 3).each(trace::KIND, |_| code);
    for (code, holds) in [(24.0, "pairs"), (25.0, "depth"), (130.0, "depth"), (118.0, "spectra")] {
        assert_says(&of(code).refusal(), holds);
    }
    assert_says(&of(123.0).open().warnings[0], "code 123");
    assert!(of(16385.0).open().warnings.is_empty());
}

#[test]
fn each_programs_depths_are_recognised_or_warned_of_with_the_word_that_reads_them() {
    use trace::{RECEIVER, RECEIVER_ELEVATION, SOURCE, SOURCE_DEPTH, SOURCE_ELEVATION};
    let (sy, gy, gelev) = (SOURCE[1], RECEIVER[1], RECEIVER_ELEVATION);
    let programs: [(_, &[(Field, f64)], _, _); 6] = [
        (
            "fdelmodc",
            &[(SOURCE_DEPTH, 7.), (SOURCE_ELEVATION, -7.), (gelev, -8.)],
            Vertical::Heights,
            true,
        ),
        ("DENISE", &[(SOURCE_DEPTH, 7.), (sy, 7.), (gelev, 8.), (gy, 8.)], Vertical::YDepth, true),
        ("JUDI", &[(SOURCE_ELEVATION, 7.), (gelev, 8.)], Vertical::Depths, false),
        ("SOFI", &[(SOURCE_DEPTH, 7.), (gelev, 8.)], Vertical::Depths, false),
        ("SPECFEM3D", &[(SOURCE_DEPTH, -7.), (gelev, -8.)], Vertical::Heights, false),
        ("SPECFEM2D", &[(sy, -7.), (gy, -8.)], Vertical::YHeight, false),
    ];
    for (program, fields, vertical, is_recognised) in programs {
        let set = |tape: Tape, &(field, value): &(Field, f64)| tape.each(field, |_| value);
        let bytes = as_su(&fields.iter().fold(Tape::new(40, 3), set));
        let unaided = open(&bytes, &PLANE).unwrap();
        assert_says(&unaided.warnings[0], program);
        assert_says(&unaided.warnings[0], &serde_json::json!(vertical).to_string());
        assert_eq!([depths(&unaided) == [7.0, 8.0], unaided.is_reread], [is_recognised; 2]);
        let told = open(&bytes, &TraceOptions { vertical: Some(vertical), ..PLANE }).unwrap();
        assert_eq!((depths(&told), told.warnings.len()), ([7.0, 8.0], 0), "{program}");
    }
}

#[test]
fn a_receivers_depth_is_not_added_to_its_own_elevation() {
    for elevation in [-6.0, 0.0] {
        let mut tape = Tape::new(2, 3).each(trace::RECEIVER_ELEVATION, |_| elevation);
        for trace in &mut tape.traces {
            trace.splice(240..240, [0; 240]);
            extension::RECEIVER_DEPTH.write(&mut trace[240..], 6.0);
        }
        let file =
            tape.with(binary::MAJOR_REVISION, 2.0).with(binary::EXTRA_TRACE_HEADERS, 1.0).open();
        assert_eq!((depths(&file)[1], file.warnings.len()), (6.0, 0));
    }
}

#[test]
fn trailers_need_no_count_of_their_own_and_a_stale_count_of_traces_loses_none() {
    let tape = Tape::new(3, 20).with(binary::MAJOR_REVISION, 2.0);
    for (field, value, tail) in [
        (binary::TRACES, 3.0, vec![0; 640]),
        (binary::TRACES, 2.0, vec![]),
        // Each of these is as long as ten traces.
        (binary::TRAILERS, -1.0, vec![b' '; 6400]),
        (binary::TRAILERS, -1.0, vec![]),
    ] {
        let bytes = [tape.clone().with(field, value).bytes(), tail].concat();
        assert_eq!(firsts(&open(&bytes, &PLANE).unwrap()), [0.0, 1.0, 2.0]);
    }
}

#[test]
fn sus_floats_give_a_models_grid_and_a_surveys_finer_times() {
    let floats = [(unix::D1, 2.5), (unix::F1, 30.0), (unix::D2, 4.0), (unix::F2, -12.0)];
    let columns = with_floats(Tape::new(5, 4).each(trace::RECEIVER[0], |_| 0.0), &floats);
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("v.su"), as_su(&columns)).unwrap();
    let model = open_model(&folder.path().join("v.su"), None).unwrap();
    assert_eq!(
        (model.steps, model.origin),
        (Some([4.0, 4.0, 2.5]), Some(Point::new(-12.0, 0.0, 30.0)))
    );

    let times = |floats: &[_]| {
        let file = open(&as_su(&with_floats(Tape::new(2, 3), floats)), &PLANE).unwrap();
        (file.interval.unwrap(), file.start.unwrap(), file.is_reread)
    };
    let (interval, start, is_reread) = times(&[(unix::D1, 0.002_000_4), (unix::F1, -0.0125)]);
    assert!((interval - 0.002_000_4).abs() < 1e-15 && start == -0.0125 && is_reread);
    assert_eq!(times(&[(unix::D1, 0.002)]), (0.002, 0.0, false));
    // These are a midpoint's integers.
    assert_eq!(
        times(&[(unix::D1, f32::from_bits(500_000)), (unix::F1, f32::from_bits(6_000_000))]),
        (0.002, 0.0, false)
    );
}
