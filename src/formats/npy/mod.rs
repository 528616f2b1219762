//! NumPy's .npy files.

#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

use ndarray_npy::npy::header::Header;

use super::array::{Array, Store};
use super::encoding::{ByteOrder, Encoding, Number};
use super::input::Input;
use super::npy_header::SIGNATURE;
use crate::error::Result;

/// A plain array's header takes about 128 bytes.
const LONGEST_HEADER: usize = 8192;

pub fn open(input: Arc<Input>) -> Result<Array> {
    let whole = 0..input.size;
    within(input, whole)
}

/// The shape of the array in some bytes of a file, if its header can be read.
pub fn shape_within(input: &Input, bytes: &Range<u64>) -> Option<Vec<usize>> {
    read_header(input, bytes).ok().map(|(header, _)| header.shape)
}

/// The array that fills some bytes of a file.
pub fn within(input: Arc<Input>, bytes: Range<u64>) -> Result<Array> {
    let (header, offset) = read_header(&input, &bytes)?;
    let dtype = header.type_descriptor.as_string().cloned().unwrap_or_default();
    let real = dtype.replace("c8", "f4").replace("c16", "f8");
    let parts = if real == dtype { 1 } else { 2 };
    let Some(encoding) = encoding(&real) else {
        return Err(input.refuse(
            format!("its dtype is {}, which is not a real number", header.type_descriptor),
            "Save an array of integers, or of floats of up to 64 bits",
        ));
    };
    let shape = header.shape.clone();
    if shape.is_empty() || shape.contains(&0) {
        let cause = format!("its shape is {shape:?}");
        return Err(input.refuse(cause, "Save an array that is not empty"));
    }
    let width = parts * encoding.number.bytes() as u128;
    let needed = shape.iter().fold(width, |bytes, &length| bytes.saturating_mul(length as u128));
    let held = bytes.end - offset;
    if needed != u128::from(held) {
        let cause = format!("its shape {shape:?} takes {needed} bytes, but it holds {held}");
        let cure = match needed > u128::from(held) {
            true => "The file was cut short: copy or save it again",
            false => "Save one array in each file",
        };
        return Err(input.refuse(cause, cure));
    }
    let first_axis_fastest = header.layout.is_fortran();
    let array = Array { input, shape, first_axis_fastest, store: Store::Run { offset, encoding } };
    if parts == 1 {
        return Ok(array);
    }
    let mut pairs = Box::new(array.clone());
    pairs.shape.insert(if first_axis_fastest { 0 } else { array.shape.len() }, 2);
    Ok(array.complex(|which| Store::OfPairs(pairs.clone(), which)))
}

/// The header, and the offset of the first value.
fn read_header(input: &Input, bytes: &Range<u64>) -> Result<(Header, u64)> {
    let damaged = |cause: &str| input.refuse(cause, "Write it again with numpy.save");
    let head = input.read(bytes.start, LONGEST_HEADER.min((bytes.end - bytes.start) as usize))?;
    // The parser allocates whatever length is claimed, and is slow on nested brackets.
    let end = match head.strip_prefix(SIGNATURE) {
        Some(&[1, _, a, b, ..]) => 10 + usize::from(u16::from_le_bytes([a, b])),
        Some(&[_, _, a, b, c, d, ..]) => 12 + u32::from_le_bytes([a, b, c, d]) as usize,
        _ => return Err(damaged("it does not begin as a .npy file does")),
    };
    let Some(mut head) = head.get(..end) else {
        return Err(damaged("its header is cut short or damaged"));
    };
    if head.iter().filter(|byte| b"([{".contains(byte)).count() > 4 {
        let cure = "Save a plain array of integers or floats";
        return Err(input.refuse("it holds records with named fields", cure));
    }
    let header = Header::from_reader(&mut head).map_err(|_| damaged("its header is damaged"))?;
    Ok((header, bytes.start + end as u64))
}

fn encoding(dtype: &str) -> Option<Encoding> {
    let (order, number) = dtype.split_at_checked(1)?;
    let order = match order {
        ">" => ByteOrder::Big,
        "<" | "|" => ByteOrder::Little,
        _ => return None,
    };
    let number = match number {
        "i1" => Number::I8,
        "i2" => Number::I16,
        "i4" => Number::I32,
        "i8" => Number::I64,
        "u1" => Number::U8,
        "u2" => Number::U16,
        "u4" => Number::U32,
        "u8" => Number::U64,
        "f2" => Number::F16,
        "f4" => Number::F32,
        "f8" => Number::F64,
        _ => return None,
    };
    Some(Encoding { number, order })
}
