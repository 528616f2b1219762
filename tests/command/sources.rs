//! Task `model`: several sources in a shot, a pulse for each shot, the scattered field, snapshots and margins.

use std::process::Command;

use ndarray::{Axis, s};

use crate::harness::{BINARY, Scratch, misfit, refuse, run_arguments, succeed};

const DECK: &str = r#"
task = "model"
medium = { velocity = 2000, shape = [41, 31], spacing = 10 }
wavelet = { frequency = 20, delay = 0.08 }
survey = { sources = [[100, 20], [303, 44]], receivers = [[50, 100], [200, 250], [380, 30]], interval = 0.002, duration = 0.4 }
"#;
const POINT: &str = "truth.scatterers=[{ at = [210, 150], size = 10, velocity = 2600 }]";
const EXACT: &str = "solver.kind=exact";

#[test]
fn a_shot_of_several_sources_is_the_sum_of_its_parts() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", DECK);
    let traces = |settings: &[&str]| scratch.run(&deck, settings).array("/data/traces");
    let (on_time, late) = (traces(&[]), traces(&["wavelet.delay=0.1113"]));
    for spelling in ["survey.together=2", "survey.sources=[[[100, 20], [303, 44]]]"] {
        assert!(misfit(&traces(&[spelling]), &on_time.sum_axis(Axis(0))) < 1e-6);
    }
    let sum = &on_time.slice(s![0, .., ..]) + &late.slice(s![1, .., ..]);
    assert!(misfit(&traces(&["survey.together=2", "survey.delays=[0, 0.0313]"]), &sum) < 1e-5);
    for (settings, words) in [
        (&["survey.together=3"][..], "do not make shots of 3"),
        (&["survey.together=2", "survey.delays=[0]"], "do not match"),
        (&["survey.delays=[0.5]"], "after the record's end"),
        (&["survey.delays=[-1e5]"], "too long before the record"),
        (&[EXACT, "wavelet.delay=-1e6"], "too long before the traces"),
        (&["survey.sources=[[[100, 20], [900, 20]]]"], "outside the model"),
        (&["survey.receivers=[[[100, 20], [200, 20]]]"], "only sources"),
        (&["survey.together=2", "task=image", POINT], "only task \"model\""),
    ] {
        let message = refuse(Command::new(BINARY).args(run_arguments(
            &deck,
            &scratch.fresh_folder(),
            settings,
        )));
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn each_shot_may_have_its_own_pulse_in_modelling_and_in_imaging() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", DECK);
    let ricker = |frequency: f64, time: f64| {
        let phase = (std::f64::consts::PI * frequency * time).powi(2);
        (1.0 - 2.0 * phase) * (-phase).exp()
    };
    let row =
        |at: f64| format!("{at},{},{}\n", ricker(20.0, at - 0.08), -3.0 * ricker(23.0, at - 0.1));
    scratch.write("pulses.csv", String::from_iter((0..100).map(|at| row(0.002 * f64::from(at)))));
    let own = "wavelet={ kind = 'file', file = 'pulses.csv' }";
    let run = |settings: &[&str]| scratch.run(&deck, &[&[EXACT], settings].concat());
    let scattered = |pulse: &str| run(&[POINT, "model.field=scattered", pulse]);
    let text = DECK.replace("wavelet = { frequency = 20, delay = 0.08 }", &own.replace('=', " = "));
    let varied_deck = scratch.write("varied.toml", text);
    let varied = scratch.run(&varied_deck, &[EXACT, POINT, "model.field=scattered"]);
    let (first, second) =
        (scattered("wavelet.frequency=20"), scattered("wavelet={ frequency = 23, delay = 0.1 }"));
    let mut expected = first.array("/data/traces");
    expected
        .slice_mut(s![1, .., ..])
        .assign(&(-3.0 * &second.array("/data/traces").slice(s![1, .., ..])));
    assert!(misfit(&varied.array("/data/traces"), &expected) < 1e-3);

    let image = |deck, traces: &crate::harness::Results| {
        let data = format!("data.file='{}'", traces.folder.join("shots.sgy").display());
        scratch
            .run(deck, &[EXACT, "task=image", "image.method=rtm", &data])
            .array("/image/standard")
    };
    assert!(misfit(&image(&varied_deck, &varied), &image(&deck, &first)) < 0.02);
    assert!(misfit(&image(&deck, &varied), &image(&deck, &first)) > 1.0);

    let traces = varied.array("/data/traces");
    let frames = ndarray::stack![Axis(0), traces, 2.0 * &traces];
    ndarray_npy::write_npy(scratch.path("frames.npy"), &frames).unwrap();
    let data = "data={ file = 'frames.npy', axes = ['frame', 'source', 'receiver', 'time'] }";
    let tfm = "image={ method = 'tfm', angle = 80, region = { from = [180, 120], to = [240, 180], spacing = 10 } }";
    let focused = scratch.run(&varied_deck, &[EXACT, "task=image", tfm, data]);
    let envelopes = focused.array("/frames/envelope");
    let [once, twice] = [0, 1].map(|frame| envelopes.index_axis(Axis(0), frame));
    assert!(misfit(twice, &(2.0 * &once)) < 1e-5);
}

#[test]
fn the_scattered_field_is_the_total_less_the_medium_s() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", DECK);
    let traces = |settings: &[&str]| {
        scratch.run(&deck, &[&[EXACT], settings].concat()).array("/data/traces")
    };
    assert!(
        misfit(&traces(&[POINT, "model.field=scattered"]), &(traces(&[POINT]) - traces(&[])))
            < 1e-3
    );
}

#[test]
fn snapshots_are_the_exact_field_and_are_played_and_forecast() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", DECK);
    let snapshots = "model.snapshots={ from = 0.1, to = 0.22, interval = 0.04, shots = [2], region.from = [0, 100] }";
    let results = scratch.run(&deck, &[snapshots]);
    let field = results.array("/snapshots/field");
    assert_eq!(field.shape(), [1, 4, 41, 21]);
    let row = "survey.receivers={ from = [0, 200], to = [400, 200], count = 41 }";
    let exact = scratch.run(&deck, &[EXACT, row]).array("/data/traces");
    assert!(misfit(field.slice(s![0, .., .., 10]).t(), exact.slice(s![1, .., 50..=110;20])) < 0.01);
    let picture = std::fs::read(results.folder.join("snapshots.png")).unwrap();
    let played = png::Decoder::new(std::io::Cursor::new(picture)).read_info().unwrap();
    assert_eq!(played.info().animation_control.unwrap().num_frames, 4);

    let vast =
        ["model.snapshots={ interval = 1e-5, region.spacing = 0.01 }", "parallel.memory=1e15"];
    let settings = vast.iter().flat_map(|it| ["--set", it]);
    let checked = succeed(Command::new(BINARY).arg("check").arg(&deck).args(settings));
    assert!(
        String::from_utf8(checked.stdout).unwrap().contains("GB for the gathers or the snapshots")
    );
    let folder = scratch.fresh_folder();
    let message = refuse(Command::new(BINARY).args(run_arguments(&deck, &folder, &vast)));
    assert!(message.contains("this disk has") && !folder.exists(), "{message}");
}

#[test]
fn a_margin_holds_the_edges_of_a_model_as_far_as_the_stations() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", DECK);
    let layers = |nodes: usize| {
        ndarray::Array2::from_shape_fn((nodes, 31), |(_, z)| 2000.0 + 20.0 * z as f32)
    };
    ndarray_npy::write_npy(scratch.path("short.npy"), &layers(31)).unwrap();
    ndarray_npy::write_npy(scratch.path("long.npy"), &layers(41)).unwrap();
    let short = ["medium.velocity=short.npy", "medium.shape=[31, 31]"];
    let message =
        refuse(Command::new(BINARY).args(run_arguments(&deck, &scratch.fresh_folder(), &short)));
    assert!(message.contains("medium.margin = 80"), "{message}");
    let [widened, long] =
        [&[short[0], short[1], "medium.margin=80"][..], &["medium.velocity=long.npy"]]
            .map(|settings| scratch.run(&deck, settings).array("/data/traces"));
    assert!(misfit(&widened, &long) < 0.01);
}

#[test]
fn stations_on_the_map_are_brought_onto_a_turned_model() {
    let scratch = Scratch::new();
    let (sine, cosine) = 30_f64.to_radians().sin_cos();
    let on_map = |x: f64, y: f64| [5e5 + x * cosine - y * sine, 6e6 + x * sine + y * cosine];
    let mut file = vec![0_u8; 3600];
    for (at, value) in [(3216, 20_000_u16), (3220, 9), (3224, 5)] {
        file[at..at + 2].copy_from_slice(&value.to_be_bytes());
    }
    for (x, y) in ndarray::indices((11, 8)) {
        let (mut header, [east, north]) = ([0_u8; 240], on_map(20.0 * x as f64, 20.0 * y as f64));
        header[70..72].copy_from_slice(&(-100_i16).to_be_bytes());
        for (at, value) in [(180, 100.0 * east), (184, 100.0 * north), (188, x as f64 + 1.0)] {
            header[at..at + 4].copy_from_slice(&(value.round() as i32).to_be_bytes());
        }
        file.extend(
            header
                .into_iter()
                .chain((1800.0 + 60.0 * x as f32 + 20.0 * y as f32).to_be_bytes().repeat(9)),
        );
    }
    scratch.write("model.sgy", file);
    let traces = |place: &dyn Fn(f64, f64) -> [f64; 2]| {
        let ([a, b], [c, d]) = (place(30.0, 110.0), place(170.0, 20.0));
        let deck = format!(
            "task = 'model'\nmedium = {{ velocity = 'model.sgy', spacing = 20 }}\nwavelet.frequency = 10\n\
             survey = {{ sources = [[{a}, {b}, 40]], receivers = [[{c}, {d}, 90]], interval = 0.004, duration = 0.3 }}"
        );
        scratch.run(&scratch.write("deck.toml", deck), &[])
    };
    let (turned, own) = (traces(&on_map), traces(&|x, y| [x, y]));
    assert!(
        turned.warnings().contains("turned by 30 degrees") && !own.warnings().contains("brought")
    );
    assert!(misfit(&turned.array("/data/traces"), &own.array("/data/traces")) < 1e-3);
}
