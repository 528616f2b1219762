//! The stations' delays and gains, as `locate.calibrate` learns them and `data.corrections` undoes them.

use std::process::Command;

use crate::harness::{BINARY, Results, Scratch, refuse, run_arguments};
use crate::ray_scene::{AROUND, FREQUENCY, Scene, faulty, lone};

#[test]
fn what_one_target_teaches_brightens_the_image_of_another() {
    let (scratch, stations) = (Scratch::new(), faulty(21, 0.05, 3));
    let taught =
        scratch.run(&lone(stations.clone()).deck(&scratch, AROUND), &["locate.calibrate=targets"]);
    let table = format!("data.corrections='{}'", taught.folder.join("corrections.csv").display());
    let peak = |stations, settings: &[&str]| {
        let other = Scene { points: vec![[500.0, 240.0, 1.0]], stations, ..Scene::default() };
        let deck = other.deck(&scratch, "from = [460, 200], to = [540, 280]");
        let results = scratch.run(
            &deck,
            &[&["task=image", "image.method=rtm", "image.region.spacing=2"], settings].concat(),
        );
        results.array("/image/standard").fold(0.0, |most: f64, &value| most.max(value))
    };
    let sound = peak(vec![[0.0, 1.0]; 21], &[]);
    let [faulty, mended] = [&[][..], &[&*table]].map(|it| peak(stations.clone(), it) / sound);
    assert!(faulty < 0.92 && (mended - 1.0).abs() < 0.06, "{faulty} and {mended}");

    let settings = [&*table, "survey.sources.from=[1, 0]"];
    let arguments = run_arguments(&scratch.path("deck.toml"), &scratch.fresh_folder(), &settings);
    assert!(
        refuse(Command::new(BINARY).args(arguments))
            .contains("no row for the station at [1.0, 0.0]")
    );
}

/// Of the receivers.
fn delays_and_gains(results: &Results) -> Vec<[f64; 2]> {
    let table = std::fs::read_to_string(results.folder.join("corrections.csv")).unwrap();
    let row = |line: &str| [4, 5].map(|at| line.split(',').nth(at).unwrap().parse().unwrap());
    table.lines().skip(1).map(row).collect()
}

#[test]
fn a_tilted_wall_gives_each_delay_and_gain_and_a_point_is_no_wall() {
    let (scratch, stations) = (Scratch::new(), faulty(33, 0.05, 4));
    let scene = Scene { reflectors: vec![[400.0, 0.05, 1.0]], stations, ..Scene::default() };
    let deck = scene.deck(&scratch, "from = [380, 340], to = [420, 460]");
    let learnt = delays_and_gains(&scratch.run(&deck, &["locate.calibrate=wall"]));
    // Differences between neighbours are free of the mean and the tilt, which a wall cannot give.
    let share_left = |of: fn(&[f64; 2]) -> f64| {
        let steps =
            |all: &[[f64; 2]]| Vec::from_iter(all.windows(2).map(|it| of(&it[1]) - of(&it[0])));
        crate::harness::misfit(&steps(&learnt), &steps(&scene.stations))
    };
    let left = [share_left(|it| it[0] * FREQUENCY), share_left(|it| it[1].ln())];
    assert!(left[0] < 0.15 && left[1] < 0.25, "{left:?}");

    let deck = lone(scene.stations).deck(&scratch, "from = [380, 260], to = [420, 460]");
    assert!(scratch.run(&deck, &["locate.calibrate=wall"]).warnings().contains("no plane wall"));
}
