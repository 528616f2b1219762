//! Results are the same to the bit, however a job is split.

use std::path::PathBuf;

use super::job::{ALONE, Split};
use super::{bits, rough_model};
use crate::harness::{Results, Scratch, refuse, succeed};

/// The receivers run from corner to corner with one at every x, so every slab has some on both its
/// edges. The middle source straddles the cut between two slabs. Slabs of a half or a third are
/// large enough for threads to divide them.
const PLANE: &str = r#"
task = "image"
medium = { velocity = "plane.npy", spacing = 10 }
wavelet = { frequency = 15 }
truth.scatterers = [{ at = [1203, 756], size = 10, velocity = 3000 }]

[survey]
sources = [[0, 10], [1204, 333], [2400, 2000]]
receivers = { from = [0, 0], to = [2400, 2000], count = 241 }
interval = 0.008
duration = 1.1

[image]
region = { from = [0, 700], to = [2400, 800], spacing = 7 }
refine = [{ from = [1150, 740], to = [1250, 770], spacing = 2.5 }]
"#;

/// The receivers lie on every x and between, and along two edges of the top face.
const VOLUME: &str = r#"
task = "image"
medium = { velocity = "volume.npy", spacing = 10 }
wavelet = { frequency = 25 }
truth.scatterers = [{ at = [273, 46, 62], size = 10, velocity = 3000 }]
solver.absorbing_cells = 6

[survey]
sources = [[0, 0, 10], [262, 44, 23]]
receivers = { from = [0, 0, 10], to = [520, 100, 10], count = [105, 2] }
interval = 0.004
duration = 0.24

[image]
region = { from = [0, 30, 40], to = [520, 60, 80], spacing = 7 }
refine = [{ from = [250, 40, 55], to = [290, 50, 70], spacing = 2.5 }]
"#;

const EVERY_SPLIT: [Split; 6] = [
    Split(1, 1, 3),
    Split(2, 2, 2),
    Split(3, 1, 1),
    Split(4, 2, 3),
    Split(6, 3, 1),
    Split(6, 6, 1),
];

const PER_FREQUENCY: &str = "image.mask=per-frequency";
const FREE_SURFACE: &str = "medium.top=free";

fn prepare(text: &str) -> (Scratch, PathBuf) {
    let scratch = Scratch::new();
    rough_model(&scratch.path("plane.npy"), &[241, 201]);
    rough_model(&scratch.path("volume.npy"), &[53, 11, 11]);
    let deck = scratch.write("deck.toml", text);
    (scratch, deck)
}

#[track_caller]
fn is_identical(text: &str, settings: &[&str], splits: &[Split]) {
    let (scratch, deck) = prepare(text);
    let expected = bits(&scratch.run(&deck, settings).folder);
    for split in splits {
        let folder = scratch.fresh_folder();
        succeed(&mut split.run(&deck, &folder, settings));
        let summary = Results::open(&folder).summary;
        let used = ["ranks", "ranks_per_shot", "threads"].map(|key| summary[key].clone());
        assert_eq!(used, [split.0, split.1, split.2]);
        assert_eq!(bits(&folder), expected, "{split:?} with {settings:?}");
    }
}

#[test]
fn a_2d_image_is_identical_on_every_split() {
    is_identical(PLANE, &[], &EVERY_SPLIT);
}

#[test]
fn a_3d_image_is_identical_on_every_split() {
    is_identical(VOLUME, &[], &EVERY_SPLIT);
}

#[test]
fn traces_are_identical_at_any_order_and_under_a_free_surface() {
    for text in [PLANE, VOLUME] {
        is_identical(text, &["task=model"], &[Split(4, 2, 2), Split(6, 6, 1)]);
        is_identical(
            text,
            &["task=model", "solver.order=2", "solver.skip=false"],
            &[Split(3, 3, 2)],
        );
        is_identical(text, &["task=model", "solver.order=16", FREE_SURFACE], &[Split(4, 4, 2)]);
    }
}

#[test]
fn the_per_frequency_mask_is_identical_with_a_window_or_none() {
    for text in [PLANE, VOLUME] {
        is_identical(text, &[PER_FREQUENCY], &[Split(6, 3, 2)]);
        is_identical(text, &[PER_FREQUENCY, "image.window=none"], &[Split(4, 2, 2)]);
    }
}

#[test]
fn images_are_identical_at_any_order_and_under_a_free_surface() {
    for text in [PLANE, VOLUME] {
        is_identical(text, &["image.method=rtm", "solver.order=16"], &[Split(3, 3, 2)]);
        is_identical(
            text,
            &["image.window=none", "solver.order=2", FREE_SURFACE],
            &[Split(4, 4, 2)],
        );
    }
}

/// The boxes at the ends are narrower than the one between, and leave their threads less room.
#[test]
fn members_that_block_their_steps_differently_trade_alike() {
    let thin = [
        "task=model",
        "medium={ velocity = 2000, shape = [491, 31], spacing = 10 }",
        "truth={}",
        "survey={ sources = [[1500, 99], [3200, 99]], receivers = [[1900, 20], [3000, 20]], interval = 0.008, duration = 0.9 }",
        "solver.skip=false",
    ];
    is_identical(PLANE, &thin, &[Split(3, 3, 8)]);
}

#[test]
fn an_aperture_too_narrow_for_every_member_changes_nothing() {
    let near = "survey={ sources = [[1180, 300], [1290, 20]], receivers = [[1200, 20], [1235, 50]], \
                interval = 0.008, duration = 1.1 }";
    for skip in ["solver.skip=true", "solver.skip=false"] {
        is_identical(PLANE, &[near, "image.aperture=40", skip], &[Split(6, 6, 2)]);
    }
}

#[test]
fn the_exact_solver_is_identical_on_any_split() {
    let exact = ["solver.kind=exact", "medium.velocity=2000"];
    for (text, setting, split) in [
        (PLANE, "task=model", Split(4, 2, 2)),
        (PLANE, "image.method=rtm", Split(3, 3, 1)),
        (PLANE, PER_FREQUENCY, Split(6, 2, 2)),
        (VOLUME, "image.window=none", Split(4, 4, 3)),
    ] {
        is_identical(text, &[exact[0], exact[1], setting], &[split]);
    }
}

#[test]
fn checkpoints_in_the_least_memory_change_nothing() {
    let (scratch, deck) = prepare(PLANE);
    let settings = ["image.region={ spacing = 20 }", "solver.skip=false"];
    let expected = bits(&scratch.run(&deck, &settings).folder);
    for split in [ALONE, Split(4, 2, 2), Split(3, 3, 1)] {
        let check = |memory: &str| {
            let mut command = split.launch("", deck.parent().unwrap());
            let members = format!("parallel.ranks_per_shot={}", split.1);
            let all = [settings[0], settings[1], &members, memory];
            command.arg("check").arg(&deck).args(all.map(|setting| format!("--set={setting}")));
            command
        };
        let refusal = refuse(&mut check("parallel.memory=1 MB"));
        let least = refusal.split_once("needs ").unwrap().1.split_once(" on a rank").unwrap().0;
        let memory = format!("parallel.memory={least}");
        let report = String::from_utf8(succeed(&mut check(&memory)).stdout).unwrap();
        assert!(report.contains("from checkpoints"), "{report}");

        let folder = scratch.fresh_folder();
        succeed(&mut split.run(&deck, &folder, &[settings[0], settings[1], &memory]));
        assert_eq!(bits(&folder), expected, "{split:?}");
    }
}

#[test]
fn finished_images_gathers_and_snapshots_are_identical_when_a_shot_is_split() {
    let small = [
        "survey.sources={ from = [904, 33], to = [1500, 20], count = 6 }",
        "survey.receivers={ from = [0, 20], to = [2400, 20], count = 241 }",
        "survey.duration=0.5",
        "image.refine=[]",
    ];
    let image = [
        "truth.scatterers[0].at=[1203, 256]",
        "image={ method = 'rtm', condition = 'inverse-scattering', illumination = true, gathers.at = [1190, 1250] }",
        "image.region={ from = [1000, 100], to = [1400, 400] }",
    ];
    let model = [
        "task=model",
        "survey.delays=[0.01]",
        "model.snapshots={ interval = 0.2, region = { to = [2400, 400], spacing = 45 } }",
    ];
    for settings in [&image, &model] {
        is_identical(PLANE, &[&small[..], settings].concat(), &[Split(2, 2, 2)]);
    }
}
