mod files;
mod identity;
mod keys;

use std::path::Path;

use tempfile::TempDir;

use super::job::Imaging;
use super::job::{Data, Job, Task};
use crate::error::Result;
use crate::experiment::{Grid, Point, Speeds};
use crate::setup::load;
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

    fn load(&self, settings: &[&str]) -> Result<Job> {
        let settings: Vec<String> = settings.iter().map(|&setting| setting.into()).collect();
        load(
            &crate::deck::read(&self.folder().join("deck.toml"), &settings)?,
            &crate::cluster::Cluster::alone(),
        )
    }

    #[track_caller]
    fn job(&self, settings: &[&str]) -> Job {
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

fn imaging(job: &Job) -> &Imaging {
    let Task::Image { imaging, .. } = &job.task else { panic!("not an image") };
    imaging
}

fn truth(job: &Job) -> &Solver {
    match &job.task {
        Task::Model { truth } | Task::Image { data: Data::Modelled { truth }, .. } => truth,
        _ => panic!("the traces are recorded"),
    }
}

fn stepped(world: &Solver) -> (&Grid, &Speeds) {
    let mesh = world.mesh().expect("stepped");
    (&mesh.grid, &mesh.speeds)
}

const fn at(x: f64, z: f64) -> Point {
    Point::new(x, 0.0, z)
}
