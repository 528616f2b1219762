//! Header fields that a deck moves or replaces.

use super::fields::{FILE_HEADERS, Field, TRACE_HEADER, binary, extension, trace, unix};
use super::text;
use crate::formats::encoding::{ByteOrder, Number};

/// Each name's field, and the others that would contradict it.
const FIELDS: [(&str, Field, &[Field]); 22] = [
    ("record", trace::RECORD, &[]),
    ("channel", trace::CHANNEL, &[]),
    ("kind", trace::KIND, &[]),
    ("weighting", trace::WEIGHTING, &[]),
    ("transduction", trace::TRANSDUCTION[0], &[]),
    ("source_x", trace::SOURCE[0], &[extension::SOURCE[0]]),
    ("source_y", trace::SOURCE[1], &[extension::SOURCE[1]]),
    ("source_depth", trace::SOURCE_DEPTH, &[extension::SOURCE_DEPTH]),
    ("source_elevation", trace::SOURCE_ELEVATION, &[extension::SOURCE_ELEVATION]),
    ("receiver_x", trace::RECEIVER[0], &[extension::RECEIVER[0]]),
    ("receiver_y", trace::RECEIVER[1], &[extension::RECEIVER[1]]),
    ("receiver_elevation", trace::RECEIVER_ELEVATION, &[extension::RECEIVER_ELEVATION]),
    ("coordinate_scalar", trace::COORDINATE_SCALAR, &[]),
    ("elevation_scalar", trace::ELEVATION_SCALAR, &[]),
    ("coordinate_units", trace::COORDINATE_UNITS, &[]),
    ("delay", trace::DELAY, &[unix::F1]),
    ("time_scalar", trace::TIME_SCALAR, &[]),
    ("samples", trace::SAMPLES, &[binary::SAMPLES, binary::EXTENDED_SAMPLES, extension::SAMPLES]),
    (
        "interval",
        trace::INTERVAL,
        &[binary::INTERVAL, binary::EXTENDED_INTERVAL, extension::INTERVAL, unix::D1],
    ),
    ("sample_format", binary::FORMAT, &[]),
    ("measurement_system", binary::MEASUREMENT_SYSTEM, &[]),
    ("extended_text_headers", binary::EXTENDED_TEXT_HEADERS, &[binary::FIRST_TRACE]),
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Source {
    Moved(Field),
    Fixed(f64),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Overrides(Vec<(Field, Source)>);

impl Overrides {
    pub const NONE: Self = Self(Vec::new());

    pub fn names() -> impl Iterator<Item = &'static str> {
        FIELDS.iter().map(|(name, ..)| *name)
    }

    /// Gives a field one value, as the file would store it.
    pub fn fix(&mut self, name: &str, value: f64) {
        self.set(name, Source::Fixed(value));
    }

    /// Reads a field from `byte` on, as the deck's `type`, or else as its usual one. The error is
    /// the cause.
    pub fn relocate(
        &mut self,
        name: &str,
        byte: usize,
        number: Option<&str>,
    ) -> Result<(), String> {
        let usual = entry(name).1;
        let number = number.map_or(usual.number, |number| match number {
            "i16" => Number::I16,
            "u16" => Number::U16,
            "i32" => Number::I32,
            "u32" => Number::U32,
            "f32" => Number::F32,
            "f64" => Number::F64,
            "ibm" => Number::Ibm32,
            other => unreachable!("type {other} is in the schema but has no decoder"),
        });
        let (first, last) = if usual.byte > TRACE_HEADER {
            (text::RECORD + 1, FILE_HEADERS)
        } else {
            (1, TRACE_HEADER)
        };
        let end = byte + number.bytes() - 1;
        if byte < first || end > last {
            return Err(format!(
                "bytes {byte}-{end} are outside its header, which is {first}-{last}"
            ));
        }
        self.set(name, Source::Moved(Field { byte, number }));
        if byte < unix::D2.byte && end >= unix::D1.byte {
            self.0.extend([unix::D1, unix::F1].map(|field| (field, Source::Fixed(0.0))));
        }
        Ok(())
    }

    fn set(&mut self, name: &str, source: Source) {
        let (_, field, rivals) = entry(name);
        self.0.push((field, source));
        self.0.extend(rivals.iter().map(|&rival| (rival, Source::Fixed(0.0))));
    }

    pub(super) fn read(&self, field: Field, header: &[u8], order: ByteOrder) -> f64 {
        match self.0.iter().find(|(overridden, _)| *overridden == field) {
            None => field.read(header, order),
            Some((_, Source::Moved(moved))) => moved.read(header, order),
            Some((_, Source::Fixed(value))) => *value,
        }
    }
}

fn entry(name: &str) -> (&'static str, Field, &'static [Field]) {
    *FIELDS.iter().find(|entry| entry.0 == name).expect("one of `Overrides::names`")
}
