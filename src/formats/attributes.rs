//! What an HDF5 array's attributes say of it, by the conventions of netCDF (CF) and of dimension
//! scales.

use hdf5::types::{FixedAscii, FixedUnicode, VarLenArray, VarLenAscii, VarLenUnicode};
use hdf5::{Dataset, H5Type, Location, ObjectReference1, ReferencedObject};

use crate::digits::to_digits;

/// What netCDF leaves in floats that were never written.
const UNWRITTEN: f64 = 9.969_209_968_386_869e36;
/// No axis of a model or a trace is longer.
const LONGEST_SCALE: usize = 10_000_000;

/// How stored numbers become values.
#[derive(Clone)]
pub struct Packing {
    pub scale: f64,
    pub offset: f64,
    /// Stored numbers that stand for no value.
    missing: Vec<f64>,
    pub zeroes_missing: bool,
}

impl Packing {
    /// `None` if the stored numbers are the values.
    pub fn of(dataset: &Dataset) -> Option<Self> {
        let numbers = |name| values::<f64>(dataset, name).unwrap_or_default();
        let scale = numbers("scale_factor").first().copied().unwrap_or(1.0);
        let offset = numbers("add_offset").first().copied().unwrap_or(0.0);
        let mut missing = [numbers("_FillValue"), numbers("missing_value")].concat();
        missing.extend(dataset.attr("DIMENSION_LIST").is_ok().then_some(UNWRITTEN));
        // Zeros are what a missing sample would be replaced by.
        missing.retain(|&mark| mark != 0.0 || offset != 0.0);
        let packing = Self { scale, offset, missing, zeroes_missing: false };
        (packing.rescales() || !packing.missing.is_empty()).then_some(packing)
    }

    pub fn rescales(&self) -> bool {
        self.scale != 1.0 || self.offset != 0.0
    }

    /// The mark may have been saved in another precision than the array.
    pub fn is_missing(&self, stored: f64) -> bool {
        let is_mark =
            |&mark: &f64| mark as f32 == stored as f32 || mark.is_nan() && stored.is_nan();
        self.missing.iter().any(is_mark)
    }

    pub fn value(&self, stored: f64) -> f64 {
        match self.is_missing(stored) {
            true => 0.0,
            false if self.rescales() => stored * self.scale + self.offset,
            false => stored,
        }
    }
}

/// One axis of an array.
#[derive(Clone, Default, serde::Serialize)]
pub struct Dimension {
    /// In lower case. Empty if it has none.
    pub name: String,
    pub coordinates: Vec<f64>,
    pub unit: Option<String>,
    /// Whether a vertical coordinate grows upwards, if the file says.
    pub is_up: Option<bool>,
}

impl Dimension {
    /// The first coordinate and the step, if they are evenly spaced.
    pub fn sampling(&self) -> Option<[f64; 2]> {
        let &[first, .., last] = &self.coordinates[..] else { return None };
        let step = (last - first) / (self.coordinates.len() - 1) as f64;
        let is_on_node =
            |(node, at): (usize, &f64)| (first + node as f64 * step - at).abs() < 0.02 * step.abs();
        let is_even = step.is_normal() && self.coordinates.iter().enumerate().all(is_on_node);
        is_even.then(|| [decimal(first), to_digits(step, 7)])
    }
}

/// The decimal that was meant, by a number that may have been through a 32-bit float.
pub fn decimal(value: f64) -> f64 {
    let short = value as f32;
    if f64::from(short) == value { short.to_string().parse().unwrap_or(value) } else { value }
}

/// One for each stored axis.
pub fn dimensions(dataset: &Dataset) -> Vec<Dimension> {
    let scales = values::<VarLenArray<ObjectReference1>>(dataset, "DIMENSION_LIST");
    let (scales, labels) = (scales.unwrap_or_default(), texts(dataset, "DIMENSION_LABELS"));
    let dimension = |(axis, length): (usize, usize)| {
        let scale = scales.get(axis).and_then(|scales| dataset.dereference(scales.first()?).ok());
        let mut dimension = match scale {
            Some(ReferencedObject::Dataset(scale)) => of_scale(&scale, length),
            _ => Dimension::default(),
        };
        if let Some(label) = labels.get(axis).filter(|label| !label.is_empty()) {
            dimension.name = label.to_lowercase();
        }
        dimension
    };
    dataset.shape().into_iter().enumerate().map(dimension).collect()
}

fn of_scale(scale: &Dataset, length: usize) -> Dimension {
    let is_blank = text(scale, "NAME").is_some_and(|name| name.contains("not a netCDF variable"));
    let is_read = !is_blank && scale.shape() == [length] && length <= LONGEST_SCALE;
    let mut coordinates = is_read.then(|| scale.read_raw().ok()).flatten().unwrap_or_default();
    if let Some(packing) = Packing::of(scale) {
        coordinates.iter_mut().for_each(|at| *at = packing.value(*at));
    }
    Dimension {
        name: scale.name().rsplit('/').next().unwrap_or_default().to_lowercase(),
        coordinates,
        unit: unit(scale),
        is_up: text(scale, "positive").map(|way| way.eq_ignore_ascii_case("up")),
    }
}

/// Whether it holds the coordinates of other arrays.
pub fn is_scale(dataset: &Dataset) -> bool {
    text(dataset, "CLASS").is_some_and(|class| class == "DIMENSION_SCALE")
}

pub fn unit(dataset: &Dataset) -> Option<String> {
    ["units", "unit", "Units"].into_iter().find_map(|name| text(dataset, name))
}

pub fn text(dataset: &Location, name: &str) -> Option<String> {
    texts(dataset, name).into_iter().next().filter(|text| !text.is_empty())
}

/// HDF5 has four kinds of string, and does not convert between them.
fn texts(dataset: &Location, name: &str) -> Vec<String> {
    fn of_kind<T: H5Type + AsRef<[u8]>>(dataset: &Location, name: &str) -> Option<Vec<String>> {
        let text = |text: &T| String::from_utf8_lossy(text.as_ref()).trim().to_owned();
        Some(values::<T>(dataset, name)?.iter().map(text).collect())
    }
    (of_kind::<FixedAscii<128>>(dataset, name))
        .or_else(|| of_kind::<FixedUnicode<128>>(dataset, name))
        .or_else(|| of_kind::<VarLenUnicode>(dataset, name))
        .or_else(|| of_kind::<VarLenAscii>(dataset, name))
        .unwrap_or_default()
}

pub fn values<T: H5Type>(dataset: &Location, name: &str) -> Option<Vec<T>> {
    dataset.attr(name).ok()?.read_raw().ok()
}
