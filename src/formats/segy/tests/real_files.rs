use std::path::PathBuf;

use super::*;
use crate::experiment::Point;
use crate::formats::input::Input;
use crate::formats::open_model;
use crate::formats::segy::fields::extension;
use crate::formats::segy::file::SegyFile;

fn data(name: &str) -> PathBuf {
    Path::new(&std::env::var_os("WAVEFOCUS_TEST_DATA").expect("the data's folder")).join(name)
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn other_programs_files_give_their_listed_values() {
    let listing = std::fs::read(data("formats/expected.json")).unwrap();
    let listing: serde_json::Value = serde_json::from_slice(&listing).unwrap();
    let files = listing["files"].as_object().unwrap();
    let files: Vec<_> = files.iter().filter(|(_, entry)| entry["container"] == "SEG-Y").collect();
    assert!(!files.is_empty());
    for (name, expected) in files {
        let input = Input::open(&data(name)).unwrap();
        assert!(crate::formats::segy::recognises(&input.read(0, FILE_HEADERS).unwrap()), "{name}");
        let file = SegyFile::open(input).unwrap();
        let (traces, samples) = (file.layout.traces, file.layout.samples);
        let mut values = vec![0.0; traces * samples];
        file.read(&(0..traces).collect::<Vec<_>>(), values.chunks_mut(samples)).unwrap();
        let values = || values.iter().map(|&value| f64::from(value));
        let mut xs = Vec::new();
        file.scan(|_, header| {
            let source = header.position(trace::SOURCE, extension::SOURCE);
            xs.push([source[0], header.position(trace::RECEIVER, extension::RECEIVER)[0]]);
            Ok(())
        })
        .unwrap();
        for (key, found) in [
            ("traces", Some(traces as f64)),
            ("samples", Some(samples as f64)),
            ("min", values().reduce(f64::min)),
            ("max", values().reduce(f64::max)),
            ("sum_abs", Some(values().map(f64::abs).sum())),
            ("dt_s", file.interval().ok().map(|interval| interval / 1e6)),
            ("t0_s", Some(file.delay(&file.first()) / 1e3)),
            ("source_x_first", Some(xs[0][0])),
            ("receiver_x_first", Some(xs[0][1])),
            ("source_x_last", Some(xs[traces - 1][0])),
            ("receiver_x_last", Some(xs[traces - 1][1])),
        ] {
            let agree = match (found, expected[key].as_f64()) {
                (Some(found), Some(wanted)) => (found - wanted).abs() <= 1e-9 * wanted.abs(),
                (found, wanted) => found == wanted,
            };
            assert!(agree, "{name}: {key} is {found:?}, not {}", expected[key]);
        }
    }
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn a_towed_streamer_keeps_its_depths_and_offsets() {
    let file = open_traces(&data("field/viking/viking_small.segy"), &PLANE).unwrap();
    assert_eq!((file.samples, file.interval, file.start), (600, Some(0.004), Some(0.0)));
    assert_eq!(file.receivers_per_shot, [120; 4]);
    for (shot, moved) in file.shots.unwrap().iter().zip([0.0, 25.0, 50.0, 75.0]) {
        assert_eq!(shot.source, Point::new(3237.0 + moved, 0.0, 6.0));
        assert_eq!(shot.receivers[0], Point::new(moved, 0.0, 10.0));
        assert_eq!(shot.receivers[119], Point::new(2975.0 + moved, 0.0, 10.0));
    }
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn a_survey_and_model_from_segyio_need_nothing_more() {
    let file = open_traces(&data("../peer/points/shots.sgy"), &PLANE).unwrap();
    assert_eq!((file.samples, file.interval, file.warnings.len()), (641, Some(0.002), 0));
    assert_eq!(file.receivers_per_shot, [201; 7]);
    let last = file.shots.unwrap().remove(6);
    assert_eq!(last.source, Point::new(1750.0, 0.0, 20.0));
    assert_eq!(last.receivers[200], Point::new(2000.0, 0.0, 20.0));

    let model = open_model(&data("../peer/points/velocity.sgy"), None).unwrap();
    assert_eq!((model.shape, model.spacing, model.warnings.len()), ([201, 1, 121], Some(10.0), 0));
    assert_eq!(model.origin, Some(Point::default()));
    let column = model.file.planes(200..201).unwrap();
    assert_eq!((column[[0, 0, 0]], column[[0, 0, 120]]), (1800.0, 2760.0));
}
