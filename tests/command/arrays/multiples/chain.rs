//! The whole chain, on finite differences, on files, on measured data and over ranks.

use std::process::Command;

use ndarray::{Array3, Axis};

use super::{COLUMN, ORDERS, SHORT_LINE, about, deck, guo, median};
use crate::arrays::{Run, expect};
use crate::cluster::job::{ALONE, Split, WIDE};
use crate::harness::{BINARY, Results, Scratch, misfit, refuse, run_arguments, shipped, succeed};

/// Over the columns for which `truth` gives a depth: the multiple's worst error, and its least gain.
fn worst(run: &Run, truth: impl Fn(f64) -> Option<f64>) -> (f64, f64) {
    let [primary, multiple] = ORDERS.map(|map| run.columns(map));
    let (mut error, mut gain, picked) = (0.0_f64, f64::MAX, run.found("depth"));
    for (column, ((x, primary), (_, multiple))) in primary.iter().zip(&multiple).enumerate() {
        let Some(truth) = truth(*x) else { continue };
        assert!(
            (picked[[1, column]] - multiple.depth()).abs() < multiple.at[1] - multiple.at[0],
            "{x}"
        );
        error = error.max((picked[[1, column]] - truth).abs());
        gain = gain.min(primary.width() / multiple.width());
    }
    (error, gain)
}

#[test]
fn a_marine_surveys_multiple_places_the_sea_floor_and_thins_it() {
    let run = guo("marine", &[]);
    // On the step itself the floor has two depths, 10 m apart.
    let floor = |beyond: f64| {
        move |x: f64| {
            ((x - 1200.0).abs() > beyond)
                .then_some(300.0 + 0.05 * x + if x > 1200.0 { 10.0 } else { 0.0 })
        }
    };
    expect("worst error in wavelengths", worst(&run, floor(15.0)).0 / 100.0, ..0.05);
    expect("least gain, half a wavelength from the step", worst(&run, floor(50.0)).1, 1.7..);
    // Beside the step the gain falls just short of 1.7.
    expect("least gain anywhere", worst(&run, floor(0.0)).1, 1.68..);
    expect("worst error in metres, a wavelength from the step", worst(&run, floor(100.0)).0, ..1.0);
    expect("median gain", run.figure(1, "gain"), 1.9..2.1);
    assert_eq!(run.0.warnings(), "");
    let wavepaths = guo("marine", &["image.migration=wavepath"]);
    expect("along wavepaths: least gain anywhere", worst(&wavepaths, floor(0.0)).1, 1.7..);
    expect("along wavepaths: worst error", worst(&wavepaths, floor(15.0)).0 / 100.0, ..0.05);
}

#[test]
fn the_top_of_salt_is_placed_and_thinned_under_varying_sediments() {
    let top =
        |x: f64| Some(760.0 + 0.02 * x + 40.0 * (std::f64::consts::TAU * x / 3e3 + 1.57).sin());
    // The traces are modelled once, and then read as a user's own are.
    let scratch = Scratch::new();
    let shots = scratch.run(&deck("salt"), &["task=model"]).folder.join("shots.sgy");
    let text = std::fs::read_to_string(deck("salt")).unwrap();
    let [survey, image] = ["[survey]", "[image]"].map(|heading| text.find(heading).unwrap());
    let own = scratch.write(
        "own.toml",
        format!("{}[data]\nfile = {shots:?}\n{}", &text[..survey], &text[image..]),
    );
    for summation in ["image.migration=kirchhoff", "image.migration=wavepath"] {
        let run = Run::of(&own, &[summation, "image.region.spacing=3"]);
        let (error, gain) = worst(&run, top);
        let wavelength = run.0.summary["resonant_multiples"]["wavelength"].as_f64().unwrap();
        expect("worst error in wavelengths", error / wavelength, ..0.05);
        expect("least gain", gain, 1.7..);
        expect("median gain", run.figure(1, "gain"), 1.9..2.1);
    }
    let lensless = Run::of(&own, &["medium.shapes[0].change=0", "image.region.spacing=4"]);
    expect(
        "control: metres of error without the lens",
        lensless.figure(1, "depth") - 755.0,
        10.0..,
    );
}

#[test]
fn exact_multiples_and_their_ghosts_match_finite_differences() {
    // At vertical incidence 2000 over 3000 m/s reflects a fifth, and these rays are nearly vertical.
    let scratch = Scratch::new();
    let deck = scratch.write(
        "deck.toml",
        "task = 'model'\n\
         medium = { velocity = 2000, shape = [121, 141], spacing = 2.5, top = 'free' }\n\
         wavelet = { frequency = 30 }\n\
         survey = { sources = [[150, 10]], receivers = [[160, 15]], interval = 0.002, start = 0.2, duration = 0.6 }",
    );
    let stepped =
        scratch.run(&deck, &["truth.shapes=[{ kind = 'layer', depth = 300, velocity = 3000 }]"]);
    let mirror = ["solver.kind=exact", "truth.reflectors=[{ depth = 300, reflectivity = 0.2 }]"];
    let [all, primary] = ["all", "[0]"].map(|orders| {
        scratch.run(&deck, &[mirror[0], mirror[1], &format!("truth.multiples.orders={orders}")])
    });
    let late =
        |results: &Results| Vec::from_iter(results.array("/data/traces").into_iter().skip(170));
    expect(
        "whole trace",
        misfit(&all.array("/data/traces"), &stepped.array("/data/traces")),
        ..0.1,
    );
    expect("multiple", misfit(&late(&all), &late(&stepped)), ..0.15);
    expect("control: no multiple", misfit(&late(&primary), &late(&stepped)), 0.9..);
}

#[test]
fn every_order_of_points_adds_up_to_full_scattering_under_a_free_surface() {
    let scratch = Scratch::new();
    let deck = scratch.write(
        "deck.toml",
        "task = 'model'\n\
         medium = { velocity = 2000, top = 'free' }\n\
         solver = { kind = 'exact' }\n\
         wavelet = { frequency = 20 }\n\
         survey = { sources = [[0, 0, 10]], receivers = [[50, 0, 20]], interval = 0.004, start = 0.25, duration = 1.2 }\n\
         truth = { points = [{ at = [20, 0, 200], strength = 1500 }] }",
    );
    let [full, all, one] = [
        "truth.scattering=multiple",
        "truth.multiples.orders=all",
        "truth.multiples.orders=[0, 1]",
    ]
    .map(|paths| scratch.run(&deck, &[paths]).array("/data/traces"));
    expect("every order", misfit(&all, &full), ..1e-3);
    expect("control: two orders", misfit(&one, &full), 0.03..);
}

#[test]
fn line_sources_below_the_surface_image_the_same_pulse_with_or_without_ghosts() {
    let plane = [
        "survey.sources={ from = [-900, 3], to = [900, 3], count = 91 }",
        "survey.receivers=[[30, 8]]",
        "image.region={ from = [0, 900], to = [0, 1100], spacing = 0.25 }",
        "image.order=1",
        "truth.reflectors[0].reflectivity=-0.5",
    ];
    let clean = guo("flat-reflector", &plane);
    expect("thickness", clean.figure(0, "thickness"), about(14.1, 0.03));
    for run in [clean, guo("flat-reflector", &[&plane[..], &["medium.top=free"]].concat())] {
        assert!(run.figure(0, "amplitude") < 0.0 && run.figure(1, "amplitude") > 0.0);
        expect("gain", run.figure(1, "gain"), about(2.0, 0.02));
        (0..2).for_each(|order| expect("depth", run.figure(order, "depth"), 999.8..1000.2));
    }
}

#[test]
fn a_long_pings_highest_lobe_is_picked_whatever_its_polarity() {
    for reflectivity in [0.5, -0.5] {
        let run = guo(
            "sonar",
            &[
                "wavelet={ kind = 'burst', frequency = '120 kHz', bandwidth = 0.2 }",
                "image.region={ from = [0, 0, 9.97], to = [0, 0, 10.03], spacing = 0.0002 }",
                &format!("truth.reflectors[0].reflectivity={reflectivity}"),
            ],
        );
        (0..2).for_each(|order| expect("depth", run.figure(order, "depth"), 9.9998..10.0002));
    }
}

#[test]
fn envelopes_place_a_sloping_floor_by_their_leading_edges() {
    // Each echo rises over 0.4 ms, is at half height on time, and then decays, over a level of 0.2.
    let (dip, scratch) = (8_f64.to_radians(), Scratch::new());
    let echoes = Array3::from_shape_fn((200, 1, 1500), |(ping, _, sample)| {
        let distance = 12.0 * dip.cos() + 0.5 * ping as f64 * dip.sin();
        let echo = |legs: f64| {
            let lag =
                1e-4 * sample as f64 - 2.0 * distance * (legs * dip).sin() / (1500.0 * dip.sin());
            (0.5 + lag / 4e-4).clamp(0.0, 1.0) * (-(lag - 6e-4).max(0.0) / 1e-3).exp() / legs
        };
        (0.2 + echo(1.0) + echo(2.0) + echo(3.0) + echo(4.0)) as f32
    });
    ndarray_npy::write_npy(scratch.path("echoes.npy"), &echoes).unwrap();
    let deck = scratch.write(
        "deck.toml",
        "task = 'image'\n\
         medium = { velocity = 1500 }\n\
         wavelet = { frequency = 800, delay = 0 }\n\
         survey = { sources = { from = [0, 0], to = [99.5, 0], count = 200 }, receivers = [[0, 0]], spread = 'rolling', interval = 1e-4 }\n\
         data = { file = 'echoes.npy', envelope = true }\n\
         image = { method = 'resonant-multiples', order = 2, region = { from = [40, 15], to = [42, 21], spacing = 0.04 } }",
    );
    let run = Run::of(&deck, &[]);
    for (order, gain) in [1.0, 1.98, 2.92].into_iter().enumerate() {
        expect("error", run.figure(order, "depth") - 12.0 - 41.0 * dip.tan(), -0.03..0.03);
        expect("gain", run.figure(order, "gain"), about(gain, 0.05));
    }
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn four_orders_agree_on_a_lakes_floor_within_a_sample() {
    // Beyond this stretch the floor is soft, and returns no third multiple.
    let region = "image.region={ from = [40, 8], to = [440, 38], spacing = 0.2 }";
    let run = Run::of(&shipped("measured/lake-floor"), &[region]);
    let [x, midpoints, dips, depths, thicknesses] =
        ["x", "midpoint", "dip", "depth", "thickness"].map(|name| run.found(name));
    let dip = |x: f64| dips[midpoints.iter().position(|&at| at >= x).unwrap()];
    let is_flat = |&column: &usize| {
        dip(x[column]).abs() < 1.0 && depths.index_axis(Axis(1), column).sum().is_finite()
    };
    let flat: Vec<usize> = (0..x.len()).filter(is_flat).collect();
    expect("metres of flat floor", 0.2 * flat.len() as f64, 30.0..);
    let spread = |&column: &usize| {
        let own = depths.index_axis(Axis(1), column);
        own.fold(f64::MIN, |most, &it| most.max(it))
            - own.fold(f64::MAX, |least, &it| least.min(it))
    };
    // The floor is flat in a trough, and on a crest where the third multiple fades out.
    let (trough, crest): (Vec<usize>, Vec<usize>) =
        flat.iter().partition(|&&column| x[column] < 110.0);
    let widest = |columns: &[usize]| columns.iter().map(spread).fold(0.0, f64::max) / 0.37;
    expect("trough: widest spread in samples", widest(&trough), ..1.0);
    expect("crest: median spread in samples", median(crest.iter().map(spread)) / 0.37, ..1.0);
    // There the traces themselves have the third multiple over a sample late.
    expect("crest: widest spread in samples", widest(&crest), ..1.25);
    let within = flat.iter().filter(|column| spread(column) < 0.37).count();
    expect("share within one sample", within as f64 / flat.len() as f64, 0.8..);
    let thickness =
        [0, 1, 2, 3].map(|order| median(flat.iter().map(|&column| thicknesses[[order, column]])));
    println!("thicknesses: {thickness:?}");
    assert!(thickness.is_sorted_by(|lower, higher| lower > higher));
}

#[test]
fn midpoints_with_only_long_offsets_are_not_picked() {
    let few = [
        "survey.sources={ from = [0, 0, 0], to = [50, 0, 0], count = 3 }",
        "image.incidence=10",
        "noise.sigma=0",
    ];
    let run = guo("stack", &[&few[..], &[COLUMN]].concat());
    let arrivals = run.found("arrival").index_axis_move(Axis(0), 0);
    let (picked, left): (Vec<f64>, Vec<f64>) = arrivals.iter().partition(|time| time.is_finite());
    assert!(picked.len() > 15 && left.len() > 30, "{arrivals}");
    assert!(picked.iter().all(|time| (time - 2000.0 / 1500.0).abs() < 0.01), "{arrivals}");
}

#[test]
fn results_are_identical_on_any_ranks_and_after_stops() {
    let small = [
        "survey.sources={ from = [1200, 10], to = [2000, 10], count = 5 }",
        "survey.receivers.count=64",
        "truth.spacing=20",
        "survey.duration=2",
        "image.region.spacing=8",
        "noise.sigma=0.01",
    ];
    let patch = "image.refine=[{ from = [0, 0, 990], to = [5, 0, 1010], spacing = 0.2 }]";
    let cases: [(&str, &[&str], &str); 2] = [
        ("salt", &small, "/image"),
        (
            "flat-reflector",
            &[
                SHORT_LINE,
                "survey.sources.count=10",
                "image.region.spacing=5",
                "image.migration=wavepath",
                patch,
            ],
            "/image/refine/0",
        ),
    ];
    for (name, settings, group) in cases {
        let (alone, scratch) = (guo(name, settings), Scratch::new());
        let (folder, mut stops) = (scratch.fresh_folder(), 0);
        // The launcher keeps its files beside the deck, and a change in inputs/ rebuilds the crate.
        let copy = scratch.write("deck.toml", std::fs::read(deck(name)).unwrap());
        // Each run saves one item of work for each group, and the next has other ranks.
        let three = if cfg!(feature = "mpi") { Split(3, 1, 1) } else { ALONE };
        for split in [WIDE, ALONE, three].into_iter().cycle() {
            let mut command = split.run(&copy, &folder, settings);
            let output = command.arg("--walltime=0:0.001").output().unwrap();
            match output.status.code() {
                Some(0) => break,
                Some(75) if stops < 80 => stops += 1,
                _ => panic!("{}", String::from_utf8_lossy(&output.stderr)),
            }
        }
        assert!(stops >= 3);
        let resumed = Results::open(&folder);
        for dataset in [
            format!("{group}/standard"),
            format!("{group}/resonant_multiples"),
            "/resonant_multiples/section_1".into(),
        ] {
            assert!(alone.0.array(&dataset).iter().any(|&value| value != 0.0));
            assert!(resumed.array(&dataset) == alone.0.array(&dataset), "{name}: {dataset}");
        }
        let [used, forecast] = ["peak_memory_mb", "predicted_memory_mb"]
            .map(|key| alone.0.summary[key].as_f64().unwrap());
        expect("megabytes beyond the forecast", used - forecast, ..6.0);
    }
}

#[test]
fn another_order_is_another_run_and_the_stored_deck_is_the_same_one() {
    let Run(first, scratch) = guo("flat-reflector", &[COLUMN, SHORT_LINE]);
    let arguments = run_arguments(
        &deck("flat-reflector"),
        &first.folder,
        &[COLUMN, SHORT_LINE, "image.order=2"],
    );
    assert!(refuse(Command::new(BINARY).args(arguments)).contains("--force"));
    let file = hdf5::File::open(first.folder.join("result.h5")).unwrap();
    let stored: hdf5::types::VarLenUnicode = file.attr("deck").unwrap().read_scalar().unwrap();
    drop(file);
    succeed(Command::new(BINARY).args(run_arguments(
        &scratch.write("stored.toml", stored.as_str()),
        &first.folder,
        &[],
    )));
}
