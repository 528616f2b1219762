//! `summary.json`. Outside scripts rely on these names.

use serde::Serialize;

use crate::products::Findings;

pub const SUMMARY: &str = "summary.json";
pub const FORMAT: u32 = 1;

#[derive(Serialize)]
pub struct Summary {
    pub format: u32,
    pub task: &'static str,
    pub kernel: &'static str,
    pub ranks: usize,
    pub ranks_per_shot: usize,
    /// Their boxes along x and y, if they share a grid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub split: Option<[usize; 2]>,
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

impl Summary {
    pub fn json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a summary is plain data") + "\n"
    }
}
