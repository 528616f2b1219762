//! The keys of task `noise-study`, whatever its method.

use schemars::JsonSchema;
use serde::Deserialize;

use super::keys::Axis;
use crate::deck::forms::{List, Size, Whole, numbers};
use crate::deck::{Entry, Key, Section, Sweep};
use crate::error::Result;

const MOST_IN_A_LIST: usize = 200;
pub const TASK: &str = "noise-study";
pub const FILE: &str = "study.csv";
pub const REALISATIONS: usize = 30;

numbers! {
    pub VelocityError: Plain -0.5..=0.5;
    pub Precision: Plain 0.001..=1.0;
    pub Reliability: Plain 0.5..=1.0;
}

#[derive(Deserialize, JsonSchema)]
pub struct StudySettings {
    pub noise: Section<StudyKeys>,
    pub sweep: Key<Sweep>,
}

#[derive(Deserialize, JsonSchema)]
pub struct StudyKeys {
    pub realisations: Key<Whole<1, 100_000>>,
    pub precision: Key<Precision>,
    pub velocity_error: Key<List<VelocityError>>,
    pub gaps: Key<List<Size>>,
    pub gap_axes: Key<List<Axis>>,
    pub tolerance: Key<Size>,
    pub design: Section<DesignKeys>,
    pub locate: Key<bool>,
}

#[derive(Deserialize, JsonSchema)]
pub struct DesignKeys {
    pub gap: Key<Size>,
    pub share: Key<Reliability>,
}

/// The `values` of a key, sorted, with each value once.
pub fn rising(key: &Entry, values: Option<Vec<f64>>) -> Result<Vec<f64>> {
    let mut values = values.unwrap_or_default();
    values.sort_by(f64::total_cmp);
    values.dedup();
    if values.len() > MOST_IN_A_LIST {
        let cure = format!("Give at most {MOST_IN_A_LIST}");
        return Err(key.refuse(format!("{} values are too many", values.len()), cure));
    }
    Ok(values)
}
