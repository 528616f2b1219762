//! `summary.json`. Outside scripts rely on these names.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::error::Error;
use crate::experiment::{Image, Point};
use crate::imaging::spot::Spot;
use crate::methods::music::MusicFindings;
use crate::methods::time_reversal_mirror::profiles::MirrorFindings;

pub const FORMAT: u32 = 1;

#[derive(Serialize)]
pub struct Summary {
    pub format: u32,
    pub task: &'static str,
    pub kernel: &'static str,
    pub ranks: usize,
    pub ranks_per_shot: usize,
    pub threads: usize,
    /// Of the rank that took the most.
    pub peak_memory_mb: f64,
    pub predicted_memory_mb: f64,
    pub seconds: Seconds,
    /// The solver's time step, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<f64>,
    #[serde(flatten)]
    pub findings: Findings,
    pub files: Vec<String>,
}

/// Wall time. The last four are parts of `total` that do not overlap, averaged over the ranks.
#[derive(Serialize)]
pub struct Seconds {
    pub total: f64,
    pub propagation: f64,
    pub compute: f64,
    pub halo: f64,
    pub reduction: f64,
    pub journal: f64,
}

/// What a task has to report.
#[derive(Default, Serialize)]
pub struct Findings {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tau_res: Option<f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub spots: Vec<Measured>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub music: Option<MusicFindings>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mirror: Option<MirrorFindings>,
    /// Further keys of the summary, which belong to one task.
    #[serde(flatten)]
    pub sections: BTreeMap<&'static str, serde_json::Value>,
    /// For the terminal.
    #[serde(skip)]
    pub lines: Vec<String>,
    pub warnings: Vec<String>,
    /// Ends the run, once what there is has been written.
    #[serde(skip)]
    pub failure: Option<Error>,
}

/// What each image shows around one point: `None` if it is zero there.
#[derive(Serialize)]
pub struct Measured {
    pub at: Vec<f64>,
    pub within: f64,
    #[serde(flatten)]
    pub maps: BTreeMap<&'static str, Option<Figures>>,
}

#[derive(Serialize)]
pub struct Figures {
    pub radius: f64,
    pub centroid: Vec<f64>,
    pub peak: f32,
}

impl Summary {
    pub fn json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a summary is plain data") + "\n"
    }
}

impl Measured {
    pub fn around(images: &[Image], at: Point, within: f64) -> Self {
        let space = images[0].grid.space;
        let figures = |spot: Spot| Figures {
            radius: spot.radius,
            centroid: spot.centroid.written(space),
            peak: spot.peak,
        };
        let names = images[0].maps.iter().map(|map| map.name).filter(|&name| name != "lag");
        Self {
            at: at.written(space),
            within,
            maps: names
                .map(|name| (name, Spot::measure(images, name, at, within).map(figures)))
                .collect(),
        }
    }
}
