//! What an inversion knows between two iterations, as its checkpoints hold it.

use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::history::Row;
use super::optimiser::Shard;
use super::optimiser::least_squares::ConjugateGradient;
use super::optimiser::waveform::Waveform;
use crate::cluster::{Checkpoint, ShotLoop};
use crate::error::Result;

/// Names the layout of [`State`] in the journal. A change to that needs a new name, and a reader of the old.
const LAYOUT: &str = "inversion 2";

/// The same fields, with the arrays whole and in their places.
const WHOLE_LAYOUT: &str = "inversion 1";

/// All that is needed to go on. Its arrays are one member's shard.
#[derive(Serialize, Deserialize)]
pub struct State {
    pub history: Vec<Row>,
    /// The model when the band began. The PML keeps its edge.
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
        descent: ConjugateGradient,
        standard: Vec<f32>,
    },
}

impl State {
    fn arrays(&mut self) -> Vec<&mut Vec<f32>> {
        let mut arrays = vec![&mut self.base];
        match &mut self.fit {
            Fit::Waveform(waveform) => arrays.extend(waveform.arrays()),
            Fit::LeastSquares { descent, standard } => {
                arrays.extend(descent.arrays().into_iter().chain([standard]));
            }
        }
        arrays
    }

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

/// The states in the journal.
pub struct Saved<'a> {
    pub shot_loop: &'a ShotLoop<'a>,
    pub shard: Shard<'a>,
    pub revision: u32,
}

impl Saved<'_> {
    /// Collective.
    pub fn latest(&self) -> Result<Option<State>> {
        let checkpoints = |layout| self.shot_loop.checkpoints(layout, self.revision);
        let read = |bytes: &[u8]| -> State {
            postcard::from_bytes(bytes).expect("a sound checkpoint has this layout")
        };
        if let Some(Checkpoint { common, arrays }) =
            checkpoints(LAYOUT).latest(self.shard.nodes())?
        {
            let mut state = read(&common);
            zip(state.arrays(), arrays).for_each(|(slot, array)| *slot = array);
            return Ok(Some(state));
        }
        let mut state = checkpoints(WHOLE_LAYOUT).latest_whole()?.map(|bytes| read(&bytes));
        let arrays = state.iter_mut().flat_map(State::arrays);
        arrays.for_each(|array| *array = array[self.shard.nodes()].to_vec());
        Ok(state)
    }

    /// Collective. Leaves `state` as it was, and removes the stages whose names begin with `spent`.
    pub fn save(&self, state: &mut State, spent: &str) -> Result<()> {
        let arrays = Vec::from_iter(state.arrays().into_iter().map(std::mem::take));
        let common = postcard::to_allocvec(state).expect("a state is plain data");
        let checkpoints = self.shot_loop.checkpoints(LAYOUT, self.revision);
        let saved =
            checkpoints.save((state.history.len(), &common), (self.shard.nodes(), &arrays), spent);
        zip(state.arrays(), arrays).for_each(|(slot, array)| *slot = array);
        saved
    }
}
