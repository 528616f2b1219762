//! The keys of `image.velocity_scan`.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::forms::{Whole, numbers, words};
use crate::deck::{Key, Section};

numbers! {
    pub Scale: Plain 0.5..=2.0;
}

words!(pub Criterion: Auto, Focus, Flatness);

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    pub image: Section<Keys>,
}

#[derive(Deserialize, JsonSchema)]
pub struct Keys {
    pub velocity_scan: Section<RangeKeys>,
}

#[derive(Deserialize, JsonSchema)]
pub struct RangeKeys {
    pub from: Key<Scale>,
    pub to: Key<Scale>,
    count: Key<Whole<3, 1000>>,
    pub by: Key<Criterion>,
}

impl RangeKeys {
    pub fn count(&self) -> usize {
        self.count.or(7)
    }
}
