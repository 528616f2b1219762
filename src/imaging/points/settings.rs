//! The keys of a fit of point targets.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Count;
use super::guess::Unknowns;
use crate::deck::forms::{Auto, Distance, Either, List, Share, Whole, words};
use crate::deck::{Key, Section};
use crate::error::Result;
use crate::experiment::Transducers;
use crate::setup::Experiment;
use crate::setup::keys::Baffle;

/// An element wider than so many wavelengths is more likely a slip of units.
const WIDEST_ELEMENT: f64 = 20.0;

/// The most targets that are fitted to the whole record, unless the deck says.
pub const FEW: usize = 12;

words!(pub Unknown: Velocity, Delay, Pulse, Dipole);

words!(
    /// What the stations are calibrated on.
    pub Standard: None, Targets, Wall
);

#[derive(Deserialize, JsonSchema)]
pub struct SearchKeys {
    pub count: Key<Either<Whole<1, 100_000>, Auto>>,
    pub most: Key<Whole<1, 100_000>>,
    pub fit: Key<List<Unknown>>,
    pub element_width: Key<Distance>,
    pub calibrate: Key<Standard>,
    pub velocity_uncertainty: Key<Share>,
}

/// How point targets are fitted.
pub struct Search {
    pub keys: Section<SearchKeys>,
    pub count: Count,
    pub unknowns: Unknowns,
    /// Each station is a level strip or square this wide.
    pub element_width: f64,
}

impl Search {
    pub fn load(keys: &Section<SearchKeys>, experiment: &Experiment) -> Result<Self> {
        if experiment.solver.transducers() != Transducers::default() {
            experiment
                .keys
                .task
                .warn("points are fitted, and bounded, as if every station were one of pressure");
        }
        Self::for_at_most(FEW, keys, experiment)
    }

    /// `most` is the default of that key.
    pub fn for_at_most(
        most: usize,
        keys: &Section<SearchKeys>,
        experiment: &Experiment,
    ) -> Result<Self> {
        let (fit, most, count) = (keys.fit.list(), keys.most.or(most), keys.count.unless_word());
        let [velocity, delay, pulse, dipole] =
            [Unknown::Velocity, Unknown::Delay, Unknown::Pulse, Unknown::Dipole]
                .map(|it| fit.contains(&it));
        if count.is_some() {
            keys.most.ignore();
        }
        Ok(Self {
            keys: keys.clone(),
            count: count.map_or(Count::AtMost(most), Count::Exactly),
            unknowns: Unknowns { velocity, delay: delay && !pulse, pulse, dipole },
            element_width: element_width(keys, experiment)?,
        })
    }
}

fn element_width(keys: &SearchKeys, experiment: &Experiment) -> Result<f64> {
    let element = &experiment.keys.image.element;
    let (key, width) = if element.is_set() && !keys.element_width.is_set() {
        if element.baffle.or_default() == Baffle::Soft {
            element.baffle.warn("points are fitted with a rigid one");
        }
        (&*element.width, element.width.need("the width of one element")?)
    } else {
        (&*keys.element_width, keys.element_width.or(0.0))
    };
    if width > WIDEST_ELEMENT * (experiment.solver.slowest() / experiment.wavelet.peak_frequency())
    {
        let cause = format!("{width} m is over {WIDEST_ELEMENT} wavelengths");
        return Err(key.refuse(cause, "Give it in metres, or with a unit: \"0.85 mm\""));
    }
    Ok(width)
}
