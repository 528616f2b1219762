//! The arrays that go into a deck, and come out of its results.

use std::sync::Arc;

use ndarray::ArrayD;

use crate::error::Error;
use crate::experiment::{Labelled, LabelledGroup, Values};
use crate::formats::{Dimension, Labels, Lent};

/// Real numbers along some axes, with the last index running fastest. Clones share the numbers.
#[derive(Clone, Debug)]
pub struct Array {
    values: Arc<Values>,
    units: Option<String>,
    axes: Vec<Axis>,
}

/// An axis's name, such as `z` or `time`, and where each index lies along it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Axis {
    pub name: String,
    pub units: String,
    /// Empty if only its name is known.
    pub coordinates: Vec<f64>,
}

impl Axis {
    pub fn new(name: &str, units: &str, coordinates: impl IntoIterator<Item = f64>) -> Self {
        Self { name: name.into(), units: units.into(), coordinates: Vec::from_iter(coordinates) }
    }
}

impl Array {
    /// # Errors
    ///
    /// [`Error::BadInput`] if the `values` do not fill the `shape`.
    pub fn from_f32(shape: &[usize], values: Vec<f32>) -> Result<Self, Error> {
        Self::new(shape, values)
    }

    /// # Errors
    ///
    /// As for [`Self::from_f32`].
    pub fn from_f64(shape: &[usize], values: Vec<f64>) -> Result<Self, Error> {
        Self::new(shape, values)
    }

    /// Such as `km/s`. They count as those in an HDF5 file do.
    #[must_use]
    pub fn with_units(self, units: &str) -> Self {
        Self { units: Some(units.into()), ..self }
    }

    /// Names the axes, and so says which is which. Coordinates give a model its grid, and traces
    /// their times.
    ///
    /// # Errors
    ///
    /// [`Error::BadInput`] unless there is one for each axis, with a coordinate for each index or none.
    pub fn with_axes(self, axes: impl IntoIterator<Item = Axis>) -> Result<Self, Error> {
        let (axes, shape) = (Vec::from_iter(axes), self.shape());
        let lengths = Vec::from_iter(axes.iter().map(|axis| axis.coordinates.len()));
        let fits = |(&own, &length): (&usize, &usize)| own == 0 || own == length;
        if lengths.len() != shape.len() || !lengths.iter().zip(shape).all(fits) {
            let cause =
                format!("its shape is {shape:?}, but its axes have {lengths:?} coordinates");
            return Err(Error::bad_input("the array", cause, "Give each of its axes, in order"));
        }
        Ok(Self { axes, ..self })
    }

    pub fn shape(&self) -> &[usize] {
        self.values.shape()
    }

    pub fn units(&self) -> Option<&str> {
        self.units.as_deref()
    }

    /// One for each axis, or none.
    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    /// The numbers themselves, if they are in single precision, as images and traces are.
    pub fn as_f32(&self) -> Option<&[f32]> {
        if let Values::Single(values) = &*self.values { values.as_slice() } else { None }
    }

    /// A copy of the numbers.
    pub fn to_f64(&self) -> Vec<f64> {
        self.values.widened()
    }

    fn new<T>(shape: &[usize], values: Vec<T>) -> Result<Self, Error>
    where
        ArrayD<T>: Into<Values>,
    {
        let count = values.len();
        let values = ArrayD::from_shape_vec(shape, values).map_err(|_| {
            let cause = format!("{count} values do not have the shape {shape:?}");
            Error::bad_input("the array", cause, "Give one value for each index")
        })?;
        Ok(Self { values: Arc::new(values.into()), units: None, axes: Vec::new() })
    }

    pub(super) fn of(array: &Labelled, group: &LabelledGroup) -> Self {
        let axis = |name: &String| {
            let scale = &group.arrays[name];
            Axis::new(name, &scale.units, scale.values.widened())
        };
        let (values, units) = (array.values.clone(), Some(array.units.clone()));
        Self { values, units, axes: array.axes.iter().map(axis).collect() }
    }

    pub(super) fn into_lent(self) -> Lent {
        let Self { values, units: unit, axes } = self;
        let lent = Lent::array(values.clone(), &values.dtype(), values.shape(), false);
        let dimension = |Axis { name, units, coordinates }| {
            let unit = Some(units).filter(|unit| !unit.is_empty());
            Dimension { name, coordinates, unit, is_up: None }
        };
        match unit.is_none() && axes.is_empty() {
            true => lent,
            false => lent
                .labelled(Labels { unit, dimensions: axes.into_iter().map(dimension).collect() }),
        }
    }
}

impl Values {
    /// As NumPy writes it.
    pub fn dtype(&self) -> String {
        let number = match self {
            Self::Single(_) => "f4",
            Self::Double(_) => "f8",
            Self::Whole(_) => "i8",
        };
        format!("{}{number}", if cfg!(target_endian = "big") { '>' } else { '<' })
    }
}

impl AsRef<[u8]> for Values {
    fn as_ref(&self) -> &[u8] {
        let bytes = match self {
            Self::Single(values) => values.as_slice().map(bytemuck::cast_slice),
            Self::Double(values) => values.as_slice().map(bytemuck::cast_slice),
            Self::Whole(values) => values.as_slice().map(bytemuck::cast_slice),
        };
        bytes.expect("the last axis is the fastest")
    }
}
