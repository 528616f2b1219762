//! Finished images.

use ndarray::Array3;

use super::Grid;

/// One quantity at every node of an image's grid.
#[derive(Clone, Debug, PartialEq)]
pub struct Map {
    /// The dataset's name in the results, such as `zero_phase`.
    pub name: &'static str,
    pub units: &'static str,
    /// Indexed `[x, y, z]`.
    pub values: Array3<f32>,
}

impl Map {
    /// `values` has one for each node, z fastest.
    pub fn on(grid: &Grid, name: &'static str, units: &'static str, values: Vec<f32>) -> Self {
        Self {
            name,
            units,
            values: Array3::from_shape_vec(grid.shape, values).expect("one value a node"),
        }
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

    /// The values of a map that is known to be there, z fastest.
    pub fn values(&self, name: &str) -> &[f32] {
        self.map(name).and_then(|map| map.values.as_slice()).expect("a map in standard order")
    }
}
