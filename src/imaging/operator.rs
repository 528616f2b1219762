//! What passes between an operator and a caller's own optimiser.

use ndarray::arr0;

use crate::error::Result;
use crate::experiment::{Grid, Image, Labelled, LabelledGroup, Map};
use crate::setup::Experiment;

/// The passes of one request are stages whose names begin with this.
pub const REQUEST: &str = "request";

pub enum Request {
    /// A value at each node of the solver's grid, z fastest.
    Model(Vec<f32>),
    /// Indexed `[source, receiver, time]`, with room in each shot for the most receivers of any.
    Traces(Vec<f32>),
}

pub struct Reply {
    /// A misfit, if the values are its gradient.
    pub number: f64,
    pub values: Vec<f32>,
}

/// Is given an operator's grid and survey, and makes requests of it for as long as it likes.
pub type Driver<'a> = &'a mut dyn FnMut(LabelledGroup, &mut dyn FnMut(Request) -> Result<Reply>);

/// What a [`Driver`] is told. Its `traces` are one blank sample, for their units.
pub fn described(experiment: &Experiment, grid: Grid, velocities: &[f32]) -> LabelledGroup {
    let (survey, mut group) = (&experiment.survey, LabelledGroup::default());
    group.add_survey(survey);
    let units = experiment.solver.transducers().units(survey.space);
    group.add("traces", Labelled::new(&[""; 0], units, arr0(0.0_f32)));
    let maps = vec![Map::on(&grid, "velocity", "m/s", velocities.into())];
    group.add_image(Image { grid, maps });
    group
}
