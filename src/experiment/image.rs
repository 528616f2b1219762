//! Finished images.

use ndarray::Array3;

use super::Grid;

/// One quantity at every node of an image's grid.
#[derive(Clone, Debug, PartialEq)]
pub struct Map {
    /// The dataset's name in the results, such as `standard`.
    pub name: &'static str,
    pub units: &'static str,
    /// Indexed `[x, y, z]`.
    pub values: Array3<f32>,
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
        let values = Array3::from_shape_vec(grid.shape, values).expect("one value a node");
        Self { name, units, values, look: Look::RESULT }
    }

    pub fn standard(grid: &Grid, values: Vec<f32>) -> Self {
        Self::on(grid, "standard", "1", values).shown(Look::STANDARD)
    }

    pub fn envelope(grid: &Grid, values: Vec<f32>) -> Self {
        Self::on(grid, "envelope", "1", values).shown(Look::ENVELOPE)
    }

    pub fn shown(self, look: Look) -> Self {
        Self { look, ..self }
    }
}

/// Every map that a method made on one grid: the image region, or a finer patch of it.
#[derive(Clone, Debug, PartialEq)]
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

    /// The values of a map that is known to be there, z fastest.
    pub fn values(&self, name: &str) -> &[f32] {
        self.map(name).and_then(|map| map.values.as_slice()).expect("a map in standard order")
    }
}

/// The group of a run's results that holds the image region, at 0, or a patch of it.
pub fn image_path(index: usize) -> String {
    index.checked_sub(1).map_or("image".into(), |patch| format!("image/refine/{patch}"))
}
