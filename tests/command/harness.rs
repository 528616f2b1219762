//! Runs the binary in a scratch folder, and reads what it wrote without any of its own code.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use ndarray::ArrayD;
use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_wavefocus");

/// A deck in inputs/, by its name in `wavefocus example`.
pub fn shipped(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("inputs").join(name).with_extension("toml")
}

/// A file of the real data, which only ignored tests may ask for.
pub fn real_data(name: &str) -> PathBuf {
    Path::new(&std::env::var_os("WAVEFOCUS_TEST_DATA").expect("WAVEFOCUS_TEST_DATA")).join(name)
}

pub struct Scratch {
    folder: TempDir,
    runs: Cell<usize>,
}

impl Scratch {
    pub fn new() -> Self {
        Self { folder: TempDir::new().unwrap(), runs: Cell::new(0) }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    /// A folder that no run has used.
    pub fn fresh_folder(&self) -> PathBuf {
        self.path(&format!("run-{}", self.runs.replace(self.runs.get() + 1)))
    }

    /// Runs a deck on one thread with some `--set` values, and insists that it succeeds.
    pub fn run(&self, deck: &Path, settings: &[&str]) -> Results {
        let folder = self.fresh_folder();
        succeed(
            Command::new(BINARY)
                .args(run_arguments(deck, &folder, settings))
                .args(["--threads", "1"]),
        );
        Results::open(&folder)
    }
}

pub fn run_arguments(deck: &Path, folder: &Path, settings: &[&str]) -> Vec<String> {
    let start = ["run", deck.to_str().unwrap(), "--out", folder.to_str().unwrap()];
    start
        .into_iter()
        .chain(settings.iter().flat_map(|setting| ["--set", setting]))
        .map(String::from)
        .collect()
}

pub fn succeed(command: &mut Command) -> Output {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}\n{}", String::from_utf8_lossy(&output.stderr));
    output
}

/// Insists on exit code 2 and one error, and returns its text.
pub fn refuse(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(2), "{command:?}\n{message}");
    assert_eq!(message.matches("error: ").count(), 1, "{message}");
    message
}

/// A finished run.
pub struct Results {
    pub folder: PathBuf,
    pub summary: Value,
}

/// One map's nodes near a point: each one's position and value.
pub type Samples = Vec<(Vec<f64>, f64)>;

impl Results {
    pub fn open(folder: &Path) -> Self {
        let summary =
            serde_json::from_slice(&std::fs::read(folder.join("summary.json")).unwrap()).unwrap();
        Self { folder: folder.into(), summary }
    }

    pub fn array(&self, dataset: &str) -> ArrayD<f64> {
        // A child forked by another test would inherit an open file's lock, so none is kept open.
        hdf5::File::open(self.folder.join("result.h5"))
            .unwrap()
            .dataset(dataset)
            .unwrap()
            .read_dyn()
            .unwrap()
    }

    pub fn warnings(&self) -> String {
        let warnings = self.summary["warnings"].as_array().unwrap();
        warnings.iter().map(|warning| warning.as_str().unwrap()).collect::<Vec<_>>().join("\n")
    }

    /// Of a zero-phase run on clean data, whose spots are as small as its pixel allows.
    pub fn warns_only_of_the_pixel(&self) -> bool {
        let warnings = self.warnings();
        warnings.lines().count() == 1 && warnings.contains("the pixel sets the size")
    }

    /// The nodes of a map, such as `/image/standard`, that lie within some distance of a point.
    pub fn near(&self, dataset: &str, at: &[f64], within: f64) -> Samples {
        let group = dataset.rsplit_once('/').unwrap().0;
        let names: &[&str] = if at.len() == 2 { &["x", "z"] } else { &["x", "y", "z"] };
        let axes: Vec<_> =
            names.iter().map(|name| self.array(&format!("{group}/{name}"))).collect();
        let values = self.array(dataset);
        let nodes = values.indexed_iter().map(|(index, &value)| {
            (axes.iter().enumerate().map(|(n, axis)| axis[index[n]]).collect::<Vec<_>>(), value)
        });
        nodes.filter(|(position, _)| distance(position, at) <= within).collect()
    }

    pub fn spot(&self, dataset: &str, at: &[f64], within: f64) -> Spot {
        let samples = self.near(dataset, at, within);
        let total: f64 = samples.iter().map(|(_, value)| value * value).sum();
        let mean = |of: &dyn Fn(&[f64]) -> f64| {
            samples.iter().map(|(position, value)| of(position) * value * value).sum::<f64>()
                / total
        };
        let centroid: Vec<f64> =
            (0..at.len()).map(|axis| mean(&|position| position[axis])).collect();
        let (summit, peak) =
            samples.iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).unwrap().clone();
        Spot {
            radius: mean(&|position| distance(position, at).powi(2)).sqrt(),
            miss: distance(&centroid, at),
            summit,
            peak,
        }
    }
}

/// The radius and the miss are NaN for a blank image, so that no bound on them holds.
#[derive(Debug)]
pub struct Spot {
    /// The RMS radius about the point.
    pub radius: f64,
    /// From the point to the centroid.
    pub miss: f64,
    /// The place and the value of the largest magnitude.
    pub summit: Vec<f64>,
    pub peak: f64,
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

/// The relative L2 error of `found`.
pub fn misfit<'a>(
    found: impl IntoIterator<Item = &'a f64>,
    expected: impl IntoIterator<Item = &'a f64>,
) -> f64 {
    let (found, expected): (Vec<f64>, Vec<f64>) =
        (found.into_iter().copied().collect(), expected.into_iter().copied().collect());
    assert_eq!(found.len(), expected.len());
    distance(&found, &expected) / distance(&expected, &vec![0.0; expected.len()])
}
