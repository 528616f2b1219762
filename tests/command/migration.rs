//! Images against their formula, and against each other wherever a choice should not matter.

use std::f64::consts::PI;
use std::process::Command;

use crate::harness::{BINARY, Results, Scratch, distance, misfit, refuse, run_arguments, succeed};
use crate::rays::assert_same_bits_on_any_ranks;

const DECK: &str = r#"
task = "image"
medium = { velocity = 2400, shape = [81, 61], spacing = 10 }
wavelet = { frequency = 20 }
[survey]
sources = { from = [103, 22], to = [703, 22], count = 3 }
receivers = { from = [5, 16], to = [795, 16], count = 41 }
interval = 0.002
duration = 0.8
[truth]
solver = "exact"
scatterers = [{ at = [433.7, 406.2], size = 10, velocity = 3000 }]
[image]
region = { from = [350, 330], to = [510, 490], spacing = 4 }
tau_res = 0.004
"#;

const VOLUME: &[&str] = &[
    "medium.shape=[31, 25, 29]",
    "survey.sources=[[43, 51, 22], [251, 180, 27]]",
    "survey.receivers={ from = [5, 5, 16], to = [295, 235, 16], count = [5, 4] }",
    "survey.duration=0.45",
    "truth.scatterers=[{ at = [163.7, 111.1, 206.2], size = 10, velocity = 3000 }]",
    "image.region={ from = [130, 90, 150], to = [202, 130, 262], spacing = 8 }",
];

const EXACT: &str = "solver.kind=exact";
const RTM: &str = "image.method=rtm";
const PER_FREQUENCY: &str = "image.mask=per-frequency";
const NO_WINDOW: &str = "image.window=none";

fn image(scratch: &Scratch, settings: &[&[&str]]) -> Results {
    scratch.run(&scratch.write("deck.toml", DECK), &settings.concat())
}

#[track_caller]
fn agree(found: &Results, expected: &Results, map: &str, most: f64) {
    let map = format!("/image/{map}");
    let error = misfit(&found.array(&map), &expected.array(&map));
    println!("line {}, {map}: {error:.1e}", std::panic::Location::caller().line());
    assert!(error <= most, "{map}: {error}");
}

/// The integral over time of `w''(t) w''(t + shift)`, for the Ricker pulse.
fn correlation(shift: f64) -> f64 {
    let curvature = |time: f64| {
        let phase = (PI * 20.0 * time).powi(2);
        (PI * 20.0).powi(2) * (-6.0 + 24.0 * phase - 8.0 * phase * phase) * (-phase).exp()
    };
    let times = (-50..=50).map(|sample| 0.002 * f64::from(sample));
    times.map(|time| 0.002 * curvature(time) * curvature(time + shift)).sum()
}

#[test]
fn the_standard_image_is_its_formula() {
    let (sources, target) = ([[43.0, 51.0, 22.0], [251.0, 180.0, 27.0]], [163.7, 111.1, 206.2]);
    let receivers = [[5.0, 5.0, 16.0], [280.0, 120.0, 33.0]];
    let strength = 1000.0 * (2400_f64.powi(-2) - 3000_f64.powi(-2));
    let formula = |point: &[f64]| {
        let pairs = sources.iter().flat_map(|source| receivers.map(|receiver| (source, receiver)));
        let term = |(source, receiver): (&[f64; 3], [f64; 3])| {
            let [down, up] = [source, &receiver].map(|station| distance(station, &target));
            let [out, back] = [source, &receiver].map(|station| distance(station, point));
            strength * correlation((out + back - down - up) / 2400.0)
                / ((4.0 * PI).powi(4) * down * up * out * back)
        };
        pairs.map(term).sum::<f64>()
    };
    let scratch = Scratch::new();
    let unfiltered =
        [&format!("survey.receivers={receivers:?}"), "image.taper=0", "image.band=[0, 70]"];
    for method in [&[RTM][..], &[RTM, EXACT], &[], &[EXACT]] {
        let samples =
            image(&scratch, &[VOLUME, &unfiltered, method]).near("/image/standard", &target, 1e3);
        let expected: Vec<f64> = samples.iter().map(|(point, _)| formula(point)).collect();
        let error = misfit(samples.iter().map(|(_, value)| value), &expected);
        println!("formula {method:?}: {error:.1e}");
        assert!(error < 0.01, "{method:?}: {error}");
    }
}

#[test]
fn both_solvers_give_the_same_images() {
    let scratch = Scratch::new();
    for space in [&[], VOLUME] {
        for top in ["medium.top=absorbing", "medium.top=free"] {
            let [stepped, exact] =
                [&[top][..], &[top, EXACT]].map(|solver| image(&scratch, &[space, solver]));
            agree(&stepped, &exact, "standard", 0.01);
            agree(&stepped, &exact, "envelope", 0.01);
            agree(&stepped, &exact, "zero_phase", 0.1);
        }
    }
}

/// The per-frequency mask makes the same maps from whole histories.
#[test]
fn weighted_sums_give_the_lag_and_the_envelope_of_histories() {
    let scratch = Scratch::new();
    let near = [
        "truth.scatterers[0].at=[433.7, 176.2]",
        "image.region={ from = [370, 130], to = [490, 230], spacing = 4 }",
    ];
    let burst =
        ["wavelet={ kind = 'burst', frequency = 30, bandwidth = 0.4 }", "image.window=0.06"];
    for case in [&[][..], VOLUME, &near, &burst, &["image.window=0.09"]] {
        let [sums, histories] =
            [&[EXACT][..], &[EXACT, PER_FREQUENCY]].map(|mask| image(&scratch, &[case, mask]));
        agree(&sums, &histories, "standard", 0.0);
        agree(&sums, &histories, "envelope", 0.01);
        let ([found, expected], envelope) = (
            [&sums, &histories].map(|it| it.array("/image/lag")),
            histories.array("/image/envelope"),
        );
        let bright = 0.2 * envelope.fold(0.0, |most, it| it.max(most));
        let errors = (found - &expected).abs() / expected.mapv(|lag| lag.max(0.004));
        let worst = errors
            .iter()
            .zip(&envelope)
            .filter(|(_, it)| **it > bright)
            .fold(0.0, |most, (it, _)| it.max(most));
        println!("{case:?}: {worst:.1e}");
        assert!(0.0 < worst && worst < 0.02, "{case:?}: {worst}");
    }
}

/// Alone, a rank takes all the traces at once. With a smaller share of the points, it takes them in batches.
#[test]
fn weighted_sums_are_identical_on_any_ranks() {
    let scratch = Scratch::new();
    let settings = [EXACT, "image.region={ from = [300, 290], to = [560, 530], spacing = 2 }"];
    assert_same_bits_on_any_ranks(
        &scratch,
        &scratch.write("deck.toml", DECK),
        &settings,
        "/image/lag",
    );
}

#[test]
fn the_standard_image_has_every_arrival_whatever_the_method() {
    let scratch = Scratch::new();
    // The hard floor sends a second arrival up through the region.
    let echoing = [
        "medium.shapes=[{ kind = 'layer', depth = 560, velocity = 4500 }]",
        "truth.solver=finite-difference",
        "survey.duration=1",
    ];
    let plain = image(&scratch, &[&echoing, &[RTM]]);
    for method in [&[][..], &[NO_WINDOW], &[PER_FREQUENCY]] {
        agree(&image(&scratch, &[&echoing, method]), &plain, "standard", 2e-3);
    }
}

#[test]
fn skipping_cells_leaves_the_images_alone() {
    let scratch = Scratch::new();
    let long = ["medium.origin=[-2000, 0]", "medium.shape=[481, 151]"];
    let beyond_reach = ["image.region={ from = [-2000, 0], to = [2800, 1500], spacing = 10 }"];
    for region in [&[][..], &beyond_reach, &[beyond_reach[0], "image.aperture=100"]] {
        for (method, map) in [(RTM, "standard"), ("image.method=zero-phase", "zero_phase")] {
            let [skipping, whole] = ["solver.skip=true", "solver.skip=false"]
                .map(|skip| image(&scratch, &[&long, region, &[method, skip]]));
            agree(&skipping, &whole, map, 2e-3);
        }
    }
}

#[test]
fn threads_and_memory_leave_every_bit_alone() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", DECK);
    let large = [
        "medium.shape=[301, 201]",
        "survey.sources=[[1400, 22]]",
        "survey.duration=3",
        "image.region={ from = [0, 0], to = [3000, 2000], spacing = 10 }",
    ];
    for (method, map, little) in [
        (RTM, "standard", "parallel.memory=46MB"),
        ("image.method=zero-phase", "lag", "parallel.memory=66MB"),
    ] {
        let reference = image(&scratch, &[&large, &[method]]);
        let settings = [&large[..], &[method, little]].concat();
        let sets = settings.iter().flat_map(|setting| ["--set", setting]);
        let plan = succeed(Command::new(BINARY).arg("check").arg(&deck).args(sets)).stdout;
        assert!(String::from_utf8(plan).unwrap().contains("checkpoints"));
        let folder = scratch.fresh_folder();
        let arguments = run_arguments(&deck, &folder, &settings);
        succeed(Command::new(BINARY).args(arguments).args(["--threads", "3"]));
        agree(&Results::open(&folder), &reference, map, 0.0);
    }
}

#[test]
fn ultrasound_gives_the_same_image_as_seismic_waves() {
    let scratch = Scratch::new();
    let small = [
        "medium.spacing=1e-4",
        "wavelet.frequency=2e6",
        "survey.sources={ from = [103e-5, 22e-5], to = [703e-5, 22e-5], count = 3 }",
        "survey.receivers={ from = [5e-5, 16e-5], to = [795e-5, 16e-5], count = 41 }",
        "survey.interval=0.002e-5",
        "survey.duration=0.8e-5",
        "truth.scatterers=[{ at = [433.7e-5, 406.2e-5], size = 1e-4, velocity = 3000 }]",
        "image.region={ from = [350e-5, 330e-5], to = [510e-5, 490e-5], spacing = 4e-5 }",
        "image.tau_res=0.004e-5",
    ];
    for method in [&[][..], &[EXACT], &[PER_FREQUENCY]] {
        let [seismic, ultrasound] = [&[], &small[..]]
            .map(|scale| image(&scratch, &[scale, method]).array("/image/zero_phase"));
        // Two derivatives and one integral over time.
        let error = misfit(&(ultrasound * 1e-5), &seismic);
        assert!(error < 0.01, "{method:?}: {error}");
    }
}

#[test]
fn modelled_segy_is_imaged_once_its_direct_wave_is_muted_or_subtracted() {
    let scratch = Scratch::new();
    let stepped = ["truth.solver=finite-difference"];
    let shots = image(&scratch, &[&stepped, &["task=model"]]).folder.join("shots.sgy");
    let (head, tail) =
        (DECK.split("[survey]").next().unwrap(), DECK.split("[image]").last().unwrap());
    let deck =
        scratch.write("recorded.toml", format!("{head}[data]\nfile = {shots:?}\n[image]{tail}"));
    let scattered = image(&scratch, &[&stepped]);
    agree(&scratch.run(&deck, &["data.direct_wave=subtract"]), &scattered, "zero_phase", 0.01);
    agree(&scratch.run(&deck, &["data.direct_wave=mute"]), &scattered, "standard", 0.1);

    let whole = ["image.region={ spacing = 10 }", RTM];
    let [muted, left] = ["data.direct_wave=mute", "data.direct_wave=absent"]
        .map(|it| scratch.run(&deck, &[&whole[..], &[it]].concat()));
    assert!(left.warnings().contains("data.direct_wave") && !muted.warnings().contains("direct"));
    let stretched = scratch.run(&deck, &[RTM, "data.direct_wave=mute", "survey.interval=0.004"]);
    assert!(stretched.warnings().contains("though the file says 0.002 s"));
    let (folder, before) = (shots.parent().unwrap(), std::fs::read(&shots).unwrap());
    let refusal = refuse(
        Command::new(BINARY).args(run_arguments(&deck, folder, &["task=model"])).arg("--force"),
    );
    assert!(refusal.contains("over it") && std::fs::read(&shots).unwrap() == before, "{refusal}");
    let [muted, left] = [muted, left].map(|it| it.spot("/image/standard", &[433.7, 406.2], 1e3));
    assert!(distance(&muted.summit, &[433.7, 406.2]) < 10.0, "{muted:?}");
    assert!(left.summit[1] < 100.0, "{left:?}");
}

#[test]
fn another_broadband_tau_needs_no_propagation() {
    let scratch = Scratch::new();
    let first = image(&scratch, &[]);
    let journal = || {
        let stages = std::fs::read_dir(first.folder.join("journal/stages")).unwrap();
        let entries = stages.flat_map(|stage| std::fs::read_dir(stage.unwrap().path()).unwrap());
        let stamp = |entry: std::fs::DirEntry| {
            (entry.path(), entry.metadata().unwrap().modified().unwrap())
        };
        entries.map(Result::unwrap).map(stamp).collect::<std::collections::BTreeSet<_>>()
    };
    let (before, narrower) = (journal(), ["image.tau_res=0.002"]);
    let arguments = run_arguments(&scratch.path("deck.toml"), &first.folder, &narrower);
    succeed(Command::new(BINARY).args(arguments));
    assert!(!before.is_empty() && journal() == before);
    agree(&Results::open(&first.folder), &image(&scratch, &[&narrower]), "zero_phase", 0.0);
}

#[test]
fn two_receivers_in_one_place_add_up() {
    let scratch = Scratch::new();
    let [once, twice] = ["survey.receivers=[[205, 16]]", "survey.receivers=[[205, 16], [205, 16]]"]
        .map(|receivers| image(&scratch, &[&[receivers, RTM]]).array("/image/standard"));
    assert!(misfit(&twice, &(once * 2.0)) < 1e-4);
}

#[test]
fn every_kernel_gives_the_same_image_to_a_hundred_thousandth() {
    let scratch = Scratch::new();
    let (deck, widest) = (scratch.write("deck.toml", DECK), image(&scratch, &[&[RTM]]));
    let narrower: &[&str] = match widest.summary["kernel"].as_str().unwrap() {
        "avx512" => &["avx2", "scalar"],
        "avx2" => &["scalar"],
        portable => &[portable],
    };
    for kernel in narrower {
        let folder = scratch.fresh_folder();
        succeed(
            Command::new(BINARY)
                .args(run_arguments(&deck, &folder, &[RTM]))
                .env("WAVEFOCUS_KERNEL", kernel),
        );
        let results = Results::open(&folder);
        assert_eq!(results.summary["kernel"], *kernel);
        agree(&results, &widest, "standard", 1e-5);
    }
}

#[test]
fn a_rolling_spread_is_cropped_and_its_distant_shots_veto_nothing() {
    let scratch = Scratch::new();
    let long = ["medium.shape=[601, 61]", "truth.solver=finite-difference"];
    let record = |x: i32| {
        let source = format!("survey.sources=[[{x}, 22]]");
        let spread = format!(
            "survey.receivers={{ from = [{}, 16], to = [{}, 16], count = 31 }}",
            x - 200,
            x + 400
        );
        image(&scratch, &[&long, &["task=model", &source, &spread]]).folder.join("shots.sgy")
    };
    let files = [203, 403, 603, 3003, 5503].map(record);
    let (head, tail) =
        (DECK.split("[survey]").next().unwrap(), DECK.split("[image]").last().unwrap());
    let data = format!("[data]\nfile = {files:?}\ndirect_wave = 'subtract'");
    let deck = scratch.write("line.toml", format!("{head}{data}\n[image]{tail}"));
    let [cropped, whole] = ["solver.skip=true", "solver.skip=false"]
        .map(|skip| scratch.run(&deck, &[long[0], PER_FREQUENCY, skip]));
    agree(&cropped, &whole, "zero_phase", 2e-3);
    let [standard, masked] = ["/image/standard", "/image/zero_phase"]
        .map(|map| cropped.spot(map, &[433.7, 406.2], 80.0));
    assert!(
        masked.peak > 0.9 * standard.peak && masked.radius < 0.6 * standard.radius,
        "{masked:?} {standard:?}"
    );
}

#[test]
fn subtracting_copes_with_a_receiver_on_its_source() {
    let scratch = Scratch::new();
    let on_receivers = [
        "truth.solver=finite-difference",
        "survey.sources=[[202.5, 16], [597.5, 16]]",
        "task=model",
    ];
    let shots = image(&scratch, &[&on_receivers]).folder.join("shots.sgy");
    let head = DECK.split("[survey]").next().unwrap();
    let deck = scratch.write(
        "recorded.toml",
        format!("{head}[data]\nfile = {shots:?}\ndirect_wave = 'subtract'"),
    );
    let region = "image.region={ from = [0, 100], to = [800, 600], spacing = 10 }";
    let spot =
        scratch.run(&deck, &[RTM, EXACT, region]).spot("/image/standard", &[433.7, 406.2], 1e3);
    assert!(distance(&spot.summit, &[433.7, 406.2]) < 10.0, "{spot:?}");
}
