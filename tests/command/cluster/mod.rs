//! Jobs of several ranks: the same bits, restarts, failures and Slurm.

#![cfg_attr(not(feature = "mpi"), allow(dead_code))]

#[cfg(feature = "mpi")]
mod bits;
#[cfg(feature = "mpi")]
mod boxes;
#[cfg(feature = "mpi")]
mod failures;
#[cfg(feature = "mpi")]
mod images;
#[cfg(feature = "mpi")]
mod invert;
pub mod job;
mod launchers;
mod releases;
#[cfg(feature = "mpi")]
mod restart;
#[cfg(feature = "mpi")]
mod shares;
#[cfg(feature = "mpi")]
mod slurm;
#[cfg(feature = "mpi")]
mod study;

use std::collections::BTreeMap;
use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

/// Many quick shots in three stages, so that a job can be caught at any point of its work.
const LONG_SURVEY: &str = r#"
task = "image"
medium = { velocity = 2000, gradient = 0.5, shape = [121, 61], spacing = 10 }
wavelet = { frequency = 20 }
truth.scatterers = [{ at = [603, 356], size = 10, velocity = 2800 }]

[survey]
sources = { from = [0, 20], to = [1200, 20], count = 80 }
receivers = { from = [0, 20], to = [1200, 20], count = 31 }
interval = 0.004
duration = 0.8

[image]
region = { from = [300, 300], to = [900, 420] }
mask = "per-frequency"
"#;

/// A study in which every sample is located too.
const STUDY: &str = r#"
task = "noise-study"
medium = { velocity = 2000, gradient = 0.5, shape = [61, 41], spacing = 10 }
wavelet = { frequency = 20 }
truth.scatterers = [{ at = [300, 250], size = 10, velocity = 2300 }]
image.region = { from = [200, 180], to = [400, 330], spacing = 4 }
noise = { sigma = [0.05, 0.2], realisations = 5, locate = true }

[survey]
sources = { from = [0, 20], to = [600, 20], count = 3 }
receivers = { from = [0, 20], to = [600, 20], count = 21 }
interval = 0.004
duration = 0.6
"#;

/// Makes the small study one of several methods, under station errors, in which some cases stop early.
const SWEEP: [&str; 3] = [
    "sweep.image.method=['rtm', 'music']",
    "image.frequency_count=3",
    "noise={ sigma = [0.01, 1], statics = '1 ms', position = 1, realisations = 30, precision = 0.15 }",
];

/// A hash of each array that a run wrote, and of its SEG-Y file. No array may be blank.
fn bits(folder: &Path) -> BTreeMap<String, u64> {
    let mut hashes = BTreeMap::new();
    let mut groups = vec![hdf5::File::open(folder.join("result.h5")).unwrap().group("/").unwrap()];
    while let Some(group) = groups.pop() {
        groups.extend(group.groups().unwrap());
        for dataset in group.datasets().unwrap() {
            let (name, values) = (dataset.name(), dataset.read_raw::<f64>().unwrap());
            // An only shot's number is 0.
            let is_only_shot =
                values.len() == 1 && ["/source", "/written"].iter().any(|it| name.ends_with(it));
            let may_be_blank = name.ends_with("false_targets") || is_only_shot;
            assert!(
                may_be_blank || values.iter().any(|value| value.abs() > 0.0),
                "{name} is blank"
            );
            hashes.insert(name, xxh3_64(bytemuck::cast_slice(&values)));
        }
    }
    let leading =
        ["/image/standard", "/data/traces", "/noise_study/standard_radius", "/model/velocity"];
    assert!(leading.iter().any(|&name| hashes.contains_key(name)));
    if let Ok(segy) = std::fs::read(folder.join("shots.sgy")) {
        hashes.insert("shots.sgy".into(), xxh3_64(&segy));
    }
    hashes
}

/// A .npy file of velocities that differ from node to node.
fn rough_model(path: &Path, shape: &[usize]) {
    let speed = |node: usize| 2000.0 + (node.wrapping_mul(2_654_435_761) % 401) as f32;
    let speeds = (0..shape.iter().product()).map(speed).collect();
    ndarray_npy::write_npy(path, &ndarray::ArrayD::from_shape_vec(shape, speeds).unwrap()).unwrap();
}
