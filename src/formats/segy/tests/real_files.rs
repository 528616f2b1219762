use std::path::PathBuf;

use super::*;
use crate::experiment::Point;

fn data(name: &str) -> PathBuf {
    Path::new(&std::env::var_os("WAVEFOCUS_TEST_DATA").expect("the data's folder")).join(name)
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn a_folder_of_seg2_records_is_one_survey() {
    let record = |number| data(&format!("field/chiapas/hammer_MET19-5b/{number}.dat"));
    let file = open_traces(&Vec::from_iter((1..=25).map(record)), &PLANE).unwrap();
    assert_eq!((file.samples, &file.interval, file.start), (1000, &Ok(25e-5), Some(-0.01)));
    assert!(file.trace_name(12, Some(3)).starts_with("trace 4 of "));
    for (number, shot) in (1..).zip(file.shots.unwrap()) {
        assert_eq!((shot.source.x, shot.receivers[23].x), (5.0 * f64::from(number) - 7.5, 115.0));
    }
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn a_towed_streamer_keeps_its_depths_and_offsets() {
    let file = open_traces(&[data("field/viking/viking_small.segy")], &PLANE).unwrap();
    assert_eq!((file.samples, file.interval, file.start), (600, Ok(0.004), Some(0.0)));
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
    let file = open_traces(&[data("../peer/points/shots.sgy")], &PLANE).unwrap();
    assert_eq!((file.samples, file.interval, file.warnings.len()), (641, Ok(0.002), 0));
    assert_eq!(file.receivers_per_shot, [201; 7]);
    let last = file.shots.unwrap().remove(6);
    assert_eq!(last.source, Point::new(1750.0, 0.0, 20.0));
    assert_eq!(last.receivers[200], Point::new(2000.0, 0.0, 20.0));

    let model = open_model(&data("../peer/points/velocity.sgy"), None).unwrap();
    assert_eq!((model.shape, model.steps), ([201, 1, 121], Some([10.0; 3])));
    assert_eq!(model.warnings.len(), 0);
    assert_eq!(model.origin, Some(Point::default()));
    let column = model.file.planes(200..201).unwrap();
    assert_eq!((column[[0, 0, 0]], column[[0, 0, 120]]), (1800.0, 2760.0));
}
