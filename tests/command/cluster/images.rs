//! A split run keeps a large image in a scratch file, and gives all that one rank does from memory.

use std::collections::BTreeMap;
use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

use super::bits;
use super::job::Split;
use crate::harness::{Results, Scratch, succeed};

/// Its region has some slabs' worth of points, and the scatterer lies where two slabs meet.
const VOLUME: &str = r#"
task = "image"
medium.velocity = 2000
solver.kind = "exact"
wavelet.frequency = 20
truth.scatterers = [{ at = [132, 160, 310], size = 10, velocity = 2800 }]
image.region = { from = [0, 0, 150], to = [345, 330, 470], spacing = 5 }

[survey]
sources = [[150, 150, 0]]
receivers = [[-100, 0, 0], [400, -50, 0], [0, 400, 0], [450, 380, 0], [170, 190, 0]]
interval = 0.004
duration = 0.7
"#;

/// All but what tells of the machine.
fn outputs(folder: &Path) -> (BTreeMap<String, u64>, serde_json::Value) {
    let (mut hashes, mut summary) = (bits(folder), Results::open(folder).summary);
    for name in summary["files"].as_array().unwrap().iter().map(|name| name.as_str().unwrap()) {
        if name.ends_with(".png") || name.ends_with(".csv") {
            hashes.insert(name.into(), xxh3_64(&std::fs::read(folder.join(name)).unwrap()));
        }
    }
    let is_of_machine =
        |key: &str| ["ranks", "memory", "seconds", "threads"].iter().any(|it| key.contains(it));
    summary.as_object_mut().unwrap().retain(|key, _| !is_of_machine(key));
    (hashes, summary)
}

#[test]
fn images_that_are_stored_give_the_arrays_pictures_and_findings_of_those_that_are_held() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", VOLUME);
    let finished = [
        "image.method=rtm",
        "image.condition=laplacian",
        "image.illumination=true",
        "report.clip=99",
    ];
    for settings in [&finished[..], &["image.method=zero-phase"]] {
        let (folder, alone) = (scratch.fresh_folder(), scratch.run(&deck, settings));
        succeed(&mut Split(2, 2, 1).run(&deck, &folder, settings));
        assert_eq!(outputs(&folder), outputs(&alone.folder));
        let volumes = hdf5::File::open(folder.join("result_zyx.h5")).unwrap();
        let turned = volumes.dataset("image/standard").unwrap().read_dyn::<f64>().unwrap();
        assert!(turned.t() == alone.array("/image/standard"));
    }
}

#[test]
fn the_root_of_a_split_run_takes_less_memory_than_its_sums_and_the_whole_images() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", VOLUME);
    let peak = |spacing: &str| {
        let folder = scratch.fresh_folder();
        succeed(&mut Split(4, 4, 1).run(&deck, &folder, &["image.method=rtm", spacing]));
        let summary = Results::open(&folder).summary;
        ["peak_memory_mb", "predicted_memory_mb"].map(|key| summary[key].as_f64().unwrap())
    };
    let ([small, _], [large, forecast]) =
        (peak("image.region.spacing=5"), peak("image.region.spacing=1.7"));
    // For 7.2 million points more, a quarter of the sums is 29 MB, and two images would be 58.
    assert!(large - small < 58.0 && large < 1.2 * forecast, "{small} {large} {forecast}");
}
