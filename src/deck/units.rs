//! Numbers with units, such as "0.3 mm".

use Dimension::{Density, Frequency, Length, Memory, Time, Velocity};
use Scale::{Decade, Times};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dimension {
    Length,
    Time,
    Frequency,
    Velocity,
    Density,
    Memory,
    /// Takes no unit.
    Plain,
}

#[derive(Clone, Copy)]
enum Scale {
    Decade(i32),
    Times(f64),
}

/// The first unit of each dimension is the one that a bare number has.
const UNITS: &[(&str, Dimension, Scale)] = &[
    ("m", Length, Decade(0)),
    ("km", Length, Decade(3)),
    ("cm", Length, Decade(-2)),
    ("mm", Length, Decade(-3)),
    ("um", Length, Decade(-6)),
    ("ft", Length, Times(0.3048)),
    ("s", Time, Decade(0)),
    ("ms", Time, Decade(-3)),
    ("us", Time, Decade(-6)),
    ("ns", Time, Decade(-9)),
    ("Hz", Frequency, Decade(0)),
    ("kHz", Frequency, Decade(3)),
    ("MHz", Frequency, Decade(6)),
    ("GHz", Frequency, Decade(9)),
    ("m/s", Velocity, Decade(0)),
    ("km/s", Velocity, Decade(3)),
    ("mm/us", Velocity, Decade(3)),
    ("ft/s", Velocity, Times(0.3048)),
    ("kg/m3", Density, Decade(0)),
    ("g/cm3", Density, Decade(3)),
    ("g/cc", Density, Decade(3)),
    ("B", Memory, Decade(0)),
    ("kB", Memory, Decade(3)),
    ("MB", Memory, Decade(6)),
    ("GB", Memory, Decade(9)),
    ("TB", Memory, Decade(12)),
    ("KiB", Memory, Times(1024.0)),
    ("MiB", Memory, Times(1_048_576.0)),
    ("GiB", Memory, Times(1_073_741_824.0)),
];

impl Dimension {
    /// `number` of `unit` in SI, or `None` if that is not a unit of this dimension.
    pub fn to_si(self, number: f64, unit: &str) -> Option<f64> {
        let (_, scale) = look_up(unit).filter(|&(dimension, _)| dimension == self)?;
        match scale {
            Times(factor) => Some(number * factor),
            // Moving the decimal point makes "0.3 mm" the very same number as 0.0003.
            Decade(power) => format!("{number}e{power}").parse().ok(),
        }
    }

    pub fn units(self) -> Vec<&'static str> {
        UNITS.iter().filter(|unit| unit.1 == self).map(|unit| unit.0).collect()
    }

    pub(super) fn noun(self) -> &'static str {
        match self {
            Length => "a length",
            Time => "a time",
            Frequency => "a frequency",
            Velocity => "a velocity",
            Density => "a density",
            Memory => "an amount of memory",
            Self::Plain => "a number",
        }
    }
}

pub(super) fn dimension_of(unit: &str) -> Option<Dimension> {
    look_up(unit).map(|(dimension, _)| dimension)
}

fn look_up(unit: &str) -> Option<(Dimension, Scale)> {
    // The micro sign and the Greek letter look alike.
    let unit = unit.replace(['\u{b5}', '\u{3bc}'], "u");
    UNITS.iter().find(|known| known.0 == unit).map(|&(_, dimension, scale)| (dimension, scale))
}

/// The number that `text` starts with, and the rest.
pub(super) fn split(text: &str) -> Option<(f64, &str)> {
    let text = text.trim();
    let end = text.find(|letter: char| !"0123456789+-.eE".contains(letter)).unwrap_or(text.len());
    Some((text[..end].parse().ok()?, text[end..].trim()))
}
