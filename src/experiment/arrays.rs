//! Results that are neither images on a grid nor traces.

use ndarray::{Array, ArrayD, Dimension};

/// Arrays, and the axes that they share.
#[derive(Default)]
pub struct ArrayGroup {
    /// In the results, without the first slash.
    pub path: String,
    pub axes: Vec<NamedAxis>,
    pub arrays: Vec<NamedArray>,
    pub attributes: Vec<(String, f64)>,
}

pub struct NamedAxis {
    pub name: String,
    pub units: &'static str,
    pub values: Vec<f64>,
    /// If there are any, a file has these in place of the values, which then count them.
    pub labels: Vec<String>,
}

pub struct NamedArray {
    pub name: String,
    pub units: &'static str,
    pub axes: Vec<String>,
    pub values: ArrayD<f64>,
}

impl ArrayGroup {
    pub fn new(path: &str) -> Self {
        Self { path: path.into(), ..Self::default() }
    }

    pub fn axis(mut self, name: &str, units: &'static str, values: Vec<f64>) -> Self {
        self.axes.push(NamedAxis { name: name.into(), units, values, labels: Vec::new() });
        self
    }

    /// An axis of words.
    pub fn labelled(mut self, name: &str, labels: Vec<String>) -> Self {
        let values = (0..labels.len()).map(|number| number as f64).collect();
        self.axes.push(NamedAxis { name: name.into(), units: "1", values, labels });
        self
    }

    /// An axis of whole numbers.
    pub fn counted(self, name: &str, numbers: impl Iterator<Item = usize>) -> Self {
        self.axis(name, "1", numbers.map(|number| number as f64).collect())
    }

    pub fn array(
        mut self,
        name: &str,
        units: &'static str,
        axes: &[&str],
        values: Array<f64, impl Dimension>,
    ) -> Self {
        let axes = axes.iter().map(|&axis| axis.into()).collect();
        self.arrays.push(NamedArray { name: name.into(), units, axes, values: values.into_dyn() });
        self
    }

    pub fn attribute(mut self, name: &str, value: f64) -> Self {
        self.attributes.push((name.into(), value));
        self
    }
}
