mod files;
mod identity;
mod keys;
mod values;

use std::path::Path;

use serde::Deserialize;
use tempfile::TempDir;

use super::plan::{Plan, Source};
use crate::cluster::Cluster;
use crate::deck::Section;
use crate::error::Result;
use crate::experiment::{Grid, Point, Speeds};
use crate::imaging::migration::{Imaging, MigrationKeys};
use crate::wave::Solver;

const MEDIUM: &str = "task = 'image'
[medium]
velocity = 2000
shape = [41, 31]
spacing = 10
[wavelet]
frequency = 25
";
const SURVEY: &str = "[survey]
sources = { from = [100, 20], to = [300, 20], count = 3 }
receivers = { from = [0, 20], to = [400, 20], count = 5 }
interval = 0.002
duration = 0.4
";
const TRUTH: &str = "[truth]
scatterers = [{ at = [203, 156], size = 10, velocity = 2500 }]
";

/// A deck in a folder of its own.
struct Case(TempDir);

impl Case {
    fn new(parts: &[&str]) -> Self {
        let case = Self(tempfile::tempdir().unwrap());
        case.write("deck.toml", parts.concat());
        case
    }

    fn scatterer() -> Self {
        Self::new(&[MEDIUM, SURVEY, TRUTH])
    }

    fn folder(&self) -> &Path {
        self.0.path()
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.folder().join(name), contents).unwrap();
    }

    fn load(&self, settings: &[&str]) -> Result<Plan> {
        load(&self.folder().join("deck.toml"), settings)
    }

    #[track_caller]
    fn plan(&self, settings: &[&str]) -> Plan {
        self.load(settings).unwrap()
    }

    /// The error's place must end in `place`, and its cause or cure must hold `words`.
    #[track_caller]
    fn refuses(&self, settings: &[&str], place: &str, words: &str) {
        let Err(error) = self.load(settings) else { panic!("{settings:?} was accepted") };
        let text = error.to_string();
        let rest = text.split_once(&format!("{place}: ")).map_or("", |(_, rest)| rest);
        assert!(rest.contains(words) && error.exit_code() == 2, "{settings:?}: {text}");
    }
}

fn load(path: &Path, settings: &[&str]) -> Result<Plan> {
    let overrides = settings.iter().map(|&setting| setting.into()).collect();
    Plan::new(&Source { path: path.into(), text: None, overrides }, &Cluster::alone())
}

fn imaging(plan: &Plan) -> Imaging {
    #[derive(Deserialize)]
    struct Settings {
        image: Section<MigrationKeys>,
    }
    Imaging::load(&plan.deck.settings::<Settings>().image, &plan.experiment).unwrap()
}

fn truth(plan: &Plan) -> &Solver {
    plan.experiment.data.truth().expect("the traces are modelled")
}

/// Each must be among the settings that the run has resolved.
#[track_caller]
fn assert_resolved(plan: &Plan, expected: &[(&str, &str)]) {
    let all = plan.deck.reading.resolved();
    expected.iter().for_each(|&(key, value)| assert_eq!(all[key].0, value, "{key}"));
}

fn stepped(solver: &Solver) -> (&Grid, &Speeds) {
    let mesh = solver.mesh().expect("stepped");
    (&mesh.grid, &mesh.speeds)
}

const fn at(x: f64, z: f64) -> Point {
    Point::new(x, 0.0, z)
}
