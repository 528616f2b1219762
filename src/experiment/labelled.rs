//! Arrays with their axes and units, as `result.h5` holds them, for a caller that wants no files.

use std::collections::BTreeMap;
use std::sync::Arc;

use ndarray::{Array, Array1, Array2, Array3, ArrayD, Axis, Dimension, s};

use super::{AXES, ArrayGroup, Gather, Grid, Image, Point, Shot, Space, Survey, TimeAxis};
use crate::error::Result;

#[derive(Clone, Debug, Default)]
pub struct LabelledGroup {
    /// The coordinates along an axis are the array that has its name.
    pub arrays: BTreeMap<String, Labelled>,
    pub attributes: Vec<(String, f64)>,
}

#[derive(Clone, Debug)]
pub struct Labelled {
    pub axes: Vec<String>,
    pub units: String,
    pub values: Arc<Values>,
    /// Of an axis of words, which the values then count.
    pub words: Vec<String>,
}

/// The last axis is the fastest.
#[derive(Debug)]
pub enum Values {
    Single(ArrayD<f32>),
    Double(ArrayD<f64>),
    Whole(ArrayD<i64>),
}

macro_rules! values_from {
    ($($number:ty: $variant:ident),+) => {$(
        impl<D: Dimension> From<Array<$number, D>> for Values {
            fn from(values: Array<$number, D>) -> Self {
                let is_standard = values.is_standard_layout();
                let values = if is_standard { values } else { values.as_standard_layout().into_owned() };
                Self::$variant(values.into_dyn())
            }
        }
    )+};
}
values_from!(f32: Single, f64: Double, i64: Whole);

impl Values {
    pub fn shape(&self) -> &[usize] {
        match self {
            Self::Single(values) => values.shape(),
            Self::Double(values) => values.shape(),
            Self::Whole(values) => values.shape(),
        }
    }

    pub fn widened(&self) -> Vec<f64> {
        match self {
            Self::Single(values) => values.iter().map(|&it| it.into()).collect(),
            Self::Double(values) => values.iter().copied().collect(),
            Self::Whole(values) => values.iter().map(|&it| it as f64).collect(),
        }
    }
}

impl Labelled {
    pub fn new(axes: &[impl AsRef<str>], units: &str, values: impl Into<Values>) -> Self {
        let axes = axes.iter().map(|axis| axis.as_ref().into()).collect();
        Self { axes, units: units.into(), values: Arc::new(values.into()), words: Vec::new() }
    }

    pub fn of_words(axis: &str, words: Vec<String>) -> Self {
        let numbers = Array1::from_iter((0..words.len()).map(|number| number as f64));
        Self { words, ..Self::new(&[axis], "1", numbers) }
    }
}

impl LabelledGroup {
    pub fn add(&mut self, name: &str, array: Labelled) {
        self.arrays.insert(name.into(), array);
    }

    pub fn add_axis<T>(&mut self, name: &str, units: &str, values: impl IntoIterator<Item = T>)
    where
        Array1<T>: Into<Values>,
    {
        self.add(name, Labelled::new(&[name], units, Array1::from_iter(values)));
    }

    /// Returns the names of its axes.
    pub fn add_grid(&mut self, grid: &Grid) -> Vec<&'static str> {
        let axes = grid.space.axes().iter();
        axes.clone().for_each(|&axis| self.add_axis(AXES[axis], "m", grid.coordinates(axis)));
        axes.map(|&axis| AXES[axis]).collect()
    }

    pub fn add_image(&mut self, Image { grid, maps }: Image) {
        let axes = self.add_grid(&grid);
        for map in maps {
            let values = match grid.space {
                Space::Plane => map.values.into_array().remove_axis(Axis(1)).into_dyn(),
                Space::Volume => map.values.into_array().into_dyn(),
            };
            self.add(map.name, Labelled::new(&axes, map.units, values));
        }
    }

    pub fn add_arrays(&mut self, ArrayGroup { axes, arrays, attributes, .. }: ArrayGroup) {
        for axis in axes {
            match axis.labels.is_empty() {
                true => self.add_axis(&axis.name, axis.units, axis.values),
                false => self.add(&axis.name, Labelled::of_words(&axis.name, axis.labels)),
            }
        }
        for array in arrays {
            self.add(&array.name, Labelled::new(&array.axes, array.units, array.values));
        }
        self.attributes.extend(attributes);
    }

    pub fn add_survey(&mut self, Survey { space, shots, time }: &Survey) {
        self.add_times(time);
        self.add_stations(*space, shots);
    }

    pub fn add_times(&mut self, time: &TimeAxis) {
        self.add_axis("time", "s", (0..time.samples).map(|sample| time.time(sample)));
    }

    /// Shots with fewer receivers than others are padded with NaN.
    pub fn add_stations(&mut self, space: Space, shots: &[Shot]) {
        let axes = space.axes();
        let most = shots.iter().map(|shot| shot.receivers.len()).max().unwrap_or(0);
        let along = |at: &Point, axis: usize| at.coordinates()[axes[axis]];
        let sources = Array2::from_shape_fn((shots.len(), axes.len()), |(shot, axis)| {
            along(&shots[shot].source, axis)
        });
        let receivers =
            Array3::from_shape_fn((shots.len(), most, axes.len()), |(shot, number, axis)| {
                shots[shot].receivers.get(number).map_or(f64::NAN, |it| along(it, axis))
            });
        self.add_axis("source", "1", 0..shots.len() as i64);
        self.add_axis("receiver", "1", 0..most as i64);
        self.add_axis("axis", "1", axes.iter().map(|&axis| axis as i64));
        self.add("sources", Labelled::new(&["source", "axis"], "m", sources));
        self.add("receivers", Labelled::new(&["source", "receiver", "axis"], "m", receivers));
    }
}

/// Gathers, indexed `[source, receiver, time]`. Those with fewer receivers than others are padded
/// with zeros.
pub fn padded(shape: [usize; 3], gather: impl Fn(usize) -> Result<Gather>) -> Result<Array3<f32>> {
    let mut traces = Array3::zeros(shape);
    for shot in 0..shape[0] {
        let gather = gather(shot)?;
        traces.slice_mut(s![shot, ..gather.nrows(), ..]).assign(&gather);
    }
    Ok(traces)
}
