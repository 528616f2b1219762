//! The header fields in use, at the standard's byte numbers, which count from 1.

use crate::formats::encoding::{ByteOrder, Encoding, Number};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    pub byte: usize,
    pub number: Number,
}

const fn at(byte: usize, number: Number) -> Field {
    Field { byte, number }
}

/// The binary file header. Bytes count from the start of the file.
pub mod binary {
    use super::{Field, Number::*, at};

    pub const TRACES_PER_RECORD: Field = at(3213, U16);
    pub const INTERVAL: Field = at(3217, U16);
    pub const SAMPLES: Field = at(3221, U16);
    pub const FORMAT: Field = at(3225, U16);
    pub const SORTING: Field = at(3229, I16);
    pub const MEASUREMENT_SYSTEM: Field = at(3255, I16);
    pub const POLARITY: Field = at(3257, I16);
    pub const MAJOR_REVISION: Field = at(3501, U8);
    pub const MINOR_REVISION: Field = at(3502, U8);
    pub const FIXED_LENGTH: Field = at(3503, I16);
    pub const EXTENDED_TEXT_HEADERS: Field = at(3505, I16);

    // From revision 2. In older files these bytes may hold anything.
    pub const EXTENDED_TRACES_PER_RECORD: Field = at(3261, U32);
    pub const EXTENDED_SAMPLES: Field = at(3269, U32);
    pub const EXTENDED_INTERVAL: Field = at(3273, F64);
    pub const BYTE_ORDER_MARK: Field = at(3297, U32);
    pub const EXTRA_TRACE_HEADERS: Field = at(3507, U16);
    /// Revision 2.0 gave this count four bytes, and 2.1 two.
    pub const WIDE_EXTRA_TRACE_HEADERS: Field = at(3507, U32);
    pub const TRACES: Field = at(3513, U64);
    pub const FIRST_TRACE: Field = at(3521, U64);
    pub const TRAILERS: Field = at(3529, I32);
}

/// The standard trace header.
pub mod trace {
    use super::{Field, Number::*, at};

    pub const NUMBER_IN_LINE: Field = at(1, I32);
    pub const NUMBER_IN_FILE: Field = at(5, I32);
    pub const RECORD: Field = at(9, I32);
    pub const CHANNEL: Field = at(13, I32);
    pub const ENSEMBLE: Field = at(21, I32);
    pub const KIND: Field = at(29, I16);
    pub const OFFSET: Field = at(37, I32);
    pub const RECEIVER_ELEVATION: Field = at(41, I32);
    pub const SOURCE_ELEVATION: Field = at(45, I32);
    pub const SOURCE_DEPTH: Field = at(49, I32);
    pub const ELEVATION_SCALAR: Field = at(69, I16);
    pub const COORDINATE_SCALAR: Field = at(71, I16);
    pub const SOURCE: [Field; 2] = [at(73, I32), at(77, I32)];
    pub const RECEIVER: [Field; 2] = [at(81, I32), at(85, I32)];
    pub const COORDINATE_UNITS: Field = at(89, I16);
    pub const DELAY: Field = at(109, I16);
    pub const SAMPLES: Field = at(115, U16);
    pub const INTERVAL: Field = at(117, U16);
    pub const WEIGHTING: Field = at(169, I16);
    pub const MIDPOINT: [Field; 2] = [at(181, I32), at(185, I32)];
    pub const INLINE: Field = at(189, I32);
    pub const CROSSLINE: Field = at(193, I32);
    pub const TRANSDUCTION: [Field; 2] = [at(205, I32), at(209, I16)];
    pub const TIME_SCALAR: Field = at(215, I16);
}

/// What Seismic Unix keeps in place of revision 1's fields: the step and the first value along a
/// trace, and from trace to trace.
pub mod unix {
    use super::{Field, Number::*, at};

    pub const D1: Field = at(181, F32);
    pub const F1: Field = at(185, F32);
    pub const D2: Field = at(189, F32);
    pub const F2: Field = at(193, F32);
}

/// Revision 2's trace header extension 1. A value that is not zero replaces the standard one.
pub mod extension {
    use super::{Field, Number::*, at};

    pub const RECEIVER_ELEVATION: Field = at(33, F64);
    pub const RECEIVER_DEPTH: Field = at(41, F64);
    pub const SOURCE_ELEVATION: Field = at(49, F64);
    pub const SOURCE_DEPTH: Field = at(57, F64);
    pub const SOURCE: [Field; 2] = [at(97, F64), at(105, F64)];
    pub const RECEIVER: [Field; 2] = [at(113, F64), at(121, F64)];
    pub const SAMPLES: Field = at(137, U32);
    pub const INTERVAL: Field = at(145, F64);
    pub const MIDPOINT: [Field; 2] = [at(161, F64), at(169, F64)];

    /// Its name fills its last eight bytes.
    pub const NAME: &str = "SEG00001";
}

/// The kind of a trace whose samples are in depth.
pub const IN_DEPTH: f64 = 25.0;

/// The length of the text and binary headers together.
pub const FILE_HEADERS: usize = 3600;

/// The length of a trace header, standard or extra.
pub const TRACE_HEADER: usize = 240;

impl Field {
    pub fn read(self, header: &[u8], order: ByteOrder) -> f64 {
        let mut value = [0.0];
        Encoding { number: self.number, order }.decode(&header[self.byte - 1..], &mut value);
        value[0]
    }

    /// Stores `value` big-endian. An integer field takes the nearest integer.
    pub fn write(self, header: &mut [u8], value: f64) {
        let bytes = match self.number {
            Number::F64 => value.to_be_bytes(),
            _ => (value.round() as i64).to_be_bytes(),
        };
        let width = self.number.bytes();
        header[self.byte - 1..][..width].copy_from_slice(&bytes[8 - width..]);
    }
}

/// A positive scalar multiplies, a negative one divides, and zero means one.
pub fn scaled(value: f64, scalar: f64) -> f64 {
    if scalar < 0.0 { value / -scalar } else { value * scalar.max(1.0) }
}
