//! The public Rust interface.

use std::path::Path;

use ndarray::ArrayD;
use wavefocus::{Array, Axis, Deck, Error};

use crate::harness::{Scratch, shipped};

/// A process that another test starts during a run in this one inherits HDF5's lock on the original.
fn unlocked_copy(folder: &Path) -> hdf5::File {
    let copy = folder.with_extension("h5");
    std::fs::copy(folder.join("result.h5"), &copy).unwrap();
    hdf5::File::open(copy).unwrap()
}

#[test]
fn the_library_gives_the_commands_bits_and_its_refusals() {
    let (scratch, path) = (Scratch::new(), shipped("greer-demanet/single-scatterer"));
    let deck = Deck::new(&path).set("survey.sources.count", 2).set("image.region.spacing", "10 m");
    let folder = scratch.fresh_folder();
    let summary = deck.run(&folder).unwrap();
    let by_command = scratch.run(&path, &["survey.sources.count=2", "image.region.spacing=10"]);
    let lag: ArrayD<f64> =
        unlocked_copy(&folder).dataset("/image/lag").unwrap().read_dyn().unwrap();
    assert_eq!(lag, by_command.array("/image/lag"));
    let radius = "/spots/0/standard/radius";
    assert_eq!(
        summary.number(radius).unwrap(),
        by_command.summary.pointer(radius).unwrap().as_f64().unwrap()
    );
    assert_eq!(summary.json(), std::fs::read_to_string(folder.join("summary.json")).unwrap());

    assert!(matches!(
        deck.clone().set("medium.velocity", 2900).run(&folder),
        Err(Error::BadInput(_))
    ));
    let error = deck.set("image.tau", 1).check().unwrap_err();
    assert!(error.exit_code() == 2 && error.to_string().contains("tau_res"), "{error}");
}

#[test]
fn a_run_in_memory_gives_the_bits_of_a_run_in_a_folder() {
    const DECK: &str = "
        medium = { velocity = 2000, shape = [31, 25], spacing = 10 }
        wavelet.frequency = 20
        truth.scatterers = [{ at = [153, 146], size = 10, velocity = 2300 }]
        [survey]
        sources = { from = [50, 20], to = [250, 20], count = 3 }
        receivers = { from = [0, 20], to = [300, 20], count = 7 }
        interval = 0.004
        duration = 0.4";
    let scratch = Scratch::new();
    for (task, key, value, path) in [
        ("model", "noise.sigma", "0.1", "/data/traces"),
        (
            "image",
            "image.velocity_scan",
            "{ from = 0.9, to = 1.1, count = 3 }",
            "/image/zero_phase",
        ),
        ("image", "image.method", "music", "/music/singular_values"),
        ("image", "image.method", "interferometry", "/data/receivers"),
        ("locate", "locate.count", "1", "/image/envelope"),
        (
            "noise-study",
            "noise",
            "{ sigma = 0.1, realisations = 2 }",
            "/noise_study/standard_radius",
        ),
        ("invert", "invert.iterations", "2", "/model/velocity"),
    ] {
        let deck = Deck::from_toml(DECK).set("task", task).set(key, value);
        let (folder, held) = (scratch.fresh_folder(), deck.run_in_memory().unwrap());
        assert_eq!(deck.run(&folder).unwrap().warnings(), held.summary().warnings());
        assert!(held.array(path).is_some() && held.array("/absent").is_none(), "{path}");
        let file = unlocked_copy(&folder);
        for path in held.paths() {
            let (stored, (shape, values)) =
                (file.dataset(path).unwrap(), held.array(path).unwrap());
            let bits = |values: Vec<f64>| Vec::from_iter(values.into_iter().map(f64::to_bits));
            assert_eq!(
                (shape, bits(values)),
                (&stored.shape()[..], bits(stored.read_raw().unwrap())),
                "{path}"
            );
        }
    }
}

#[test]
fn arrays_go_in_as_files_do_and_come_out_with_their_axes() {
    const DECK: &str = "
        wavelet.frequency = 15
        survey = { sources = [[150, 20]], receivers = { from = [0, 20], to = [300, 20], count = 7 } }";
    let layered = |depth: usize| if depth < 12 { 2000.0 } else { 2500.0 };
    let model = |medium: Deck| {
        let timed = medium.set("survey.interval", 0.004).set("survey.duration", 0.3);
        timed.set("task", "model").run_in_memory().map(|it| it.get("/data/traces").unwrap())
    };
    let scratch = Scratch::new();
    let file = scratch.fresh_folder().with_extension("f32");
    let values = Vec::from_iter((0..31 * 25).map(|node| layered(node % 25) as f32));
    std::fs::write(&file, bytemuck::cast_slice(&values)).unwrap();
    let gridded = Deck::from_toml(DECK).set("medium.spacing", 10).set("medium.shape", "[31, 25]");
    let traces = model(gridded.clone().set("medium.velocity", file.display())).unwrap();
    assert_eq!((traces.shape(), traces.units()), (&[1, 7, 76][..], Some("1")));

    let along = |name, nodes| Axis::new(name, "m", (0..nodes).map(|node| 10.0 * f64::from(node)));
    let in_km = (0..25 * 31).map(|node| layered(node / 31) / 1e3).collect();
    let turned = Array::from_f64(&[25, 31], in_km).unwrap();
    let labelled = turned.clone().with_units("km/s").with_axes([along("z", 25), along("x", 31)]);
    let deck = Deck::from_toml(DECK).set_array("medium.velocity", labelled.unwrap());
    assert_eq!(model(deck.clone()).unwrap().as_f32(), traces.as_f32());

    // The traces bring their own times.
    let image = deck.set("task", "image").set("image.method", "rtm").set_array("data.file", traces);
    let image = image.run_in_memory().unwrap().get("/image/standard").unwrap();
    assert_eq!(image.axes(), [along("x", 31), along("z", 25)]);

    let error = model(gridded.set_array("medium.velocity", turned.clone())).unwrap_err();
    assert!(error.to_string().starts_with("<array for medium.velocity>: its shape is [25, 31]"));
    assert!(turned.with_axes([along("x", 31), along("z", 25)]).is_err());
    assert!(Array::from_f32(&[25, 30], values).is_err());
}
