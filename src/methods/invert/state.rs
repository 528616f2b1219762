//! What an inversion knows between two iterations, as its checkpoints hold it.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::history::Row;
use super::optimiser::least_squares::Descent;
use super::optimiser::waveform::Waveform;

/// Names the layout of [`State`] in the journal. A change to that needs a new name, and a reader of the old.
pub const LAYOUT: &str = "inversion 1";

/// All that is needed to go on.
#[derive(Serialize, Deserialize)]
pub struct State {
    pub history: Vec<Row>,
    /// The model when the band began. The absorbing layer keeps its edge.
    pub base: Vec<f32>,
    pub fit: Fit,
    /// Whether the last iteration gained too little to go on in this band.
    pub has_settled: bool,
    /// By which the traces were divided, and so a least-squares image too.
    #[serde(skip)]
    pub unit: f32,
}

#[derive(Serialize, Deserialize)]
pub enum Fit {
    Waveform(Waveform),
    /// `standard` is the ordinary image.
    LeastSquares {
        descent: Descent,
        standard: Vec<f32>,
    },
}

impl State {
    pub fn latest(&self) -> &Row {
        self.history.last().expect("a band begins with a row")
    }

    pub fn misfit(&self) -> f64 {
        match &self.fit {
            Fit::Waveform(waveform) => waveform.evaluation.misfit,
            Fit::LeastSquares { descent, .. } => descent.evaluation.misfit,
        }
    }

    pub fn velocities(&self) -> Vec<f32> {
        match &self.fit {
            Fit::Waveform(waveform) => waveform.velocities.clone(),
            Fit::LeastSquares { descent, .. } => zip(&self.base, &descent.change)
                .map(|(v, change)| v * (1.0 + self.unit * change))
                .collect(),
        }
    }
}
