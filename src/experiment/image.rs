//! Finished images.

use std::borrow::Cow;

use super::{Grid, Volume};

/// One quantity at every node of an image's grid.
#[derive(Clone, Debug)]
pub struct Map {
    /// The dataset's name in the results, such as `standard`.
    pub name: &'static str,
    pub units: &'static str,
    pub values: Volume,
    pub look: Look,
}

/// How a map is shown, as the method that made it asks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Look {
    /// Its name within a sentence, if that is not the dataset's with spaces.
    pub label: Option<&'static str>,
    /// If that is not its label, and "image".
    pub heading: Option<&'static str>,
    pub role: Role,
    pub shading: Shading,
    /// The instant that a snapshot shows.
    pub time: Option<f64>,
    /// The percentile of its magnitudes that gets the strongest colour.
    pub clip: f64,
    pub is_grey: bool,
}

/// How the deck asks for its pictures. What it leaves open is `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Style {
    pub clip: Option<f64>,
    pub is_grey: bool,
    pub normalises_traces: Option<bool>,
}

impl Style {
    pub fn apply(self, look: &mut Look) {
        (look.clip, look.is_grey) = (self.clip.unwrap_or(look.clip), self.is_grey);
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// The first of these is the one that a method is judged by.
    Result,
    /// The real or the imaginary part of the result.
    Part,
    /// The ordinary image that the result is compared with. Unless signed, it is its own envelope.
    Baseline,
    /// Of the baseline.
    Envelope,
    /// In seconds. The shortest mark the scatterers.
    Lag,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shading {
    /// Signed if any value is negative.
    Amplitude,
    /// Even when all that it shows is positive.
    Signed,
    /// Above one, for a map whose highest peak would hide all else.
    Decibels,
    /// An envelope, in decibels under its peak.
    Echo,
}

impl Look {
    pub const RESULT: Self = Self {
        label: None,
        heading: None,
        role: Role::Result,
        shading: Shading::Amplitude,
        time: None,
        clip: 100.0,
        is_grey: false,
    };
    pub const STANDARD: Self =
        Self { role: Role::Baseline, shading: Shading::Signed, ..Self::RESULT };
    pub const ENVELOPE: Self = Self::headed("Envelope of the standard image", Role::Envelope);
    pub const LAG: Self = Self::headed("Lag, which vanishes at a scatterer", Role::Lag);

    pub const fn headed(heading: &'static str, role: Role) -> Self {
        Self { heading: Some(heading), role, ..Self::RESULT }
    }

    pub const fn labelled(label: &'static str, shading: Shading) -> Self {
        Self { label: Some(label), shading, ..Self::RESULT }
    }
}

impl Map {
    /// `values` has one for each node, z fastest.
    pub fn on(grid: &Grid, name: &'static str, units: &'static str, values: Vec<f32>) -> Self {
        Self::of(name, units, Volume::on(grid, values))
    }

    pub fn of(name: &'static str, units: &'static str, values: Volume) -> Self {
        Self { name, units, values, look: Look::RESULT }
    }

    pub fn standard(values: Volume) -> Self {
        Self::of("standard", "1", values).shown(Look::STANDARD)
    }

    pub fn envelope(values: Volume) -> Self {
        Self::of("envelope", "1", values).shown(Look::ENVELOPE)
    }

    pub fn shown(self, look: Look) -> Self {
        Self { look, ..self }
    }
}

/// Every map that a method made on one grid: the image region, or a finer patch of it.
#[derive(Clone, Debug)]
pub struct Image {
    pub grid: Grid,
    pub maps: Vec<Map>,
}

impl Image {
    pub fn map(&self, name: &str) -> Option<&Map> {
        self.maps.iter().find(|map| map.name == name)
    }

    /// The first that has this role.
    pub fn map_as(&self, role: Role) -> Option<&Map> {
        self.maps.iter().find(|map| map.look.role == role)
    }

    /// That of a map that is known to be there.
    pub fn volume(&self, name: &str) -> &Volume {
        &self.map(name).expect("the method has made it").values
    }

    /// The same, z fastest. It reads all of a stored one into memory.
    pub fn values(&self, name: &str) -> Cow<'_, [f32]> {
        match self.volume(name) {
            Volume::Held(values) => values.as_slice().expect("a map in standard order").into(),
            stored => stored.iter().collect(),
        }
    }
}

/// The group of a run's results that holds the image region, at 0, or a patch of it.
pub fn image_path(index: usize) -> String {
    index.checked_sub(1).map_or("image".into(), |patch| format!("image/refine/{patch}"))
}
