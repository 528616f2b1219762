//! Seismic Unix: SEG-Y's traces with no file headers, as floats in either byte order.

use super::fields::{TRACE_HEADER, trace};
use crate::error::Result;
use crate::formats::encoding::ByteOrder;
use crate::formats::input::Input;

/// Whether the file is whole traces of one length.
pub fn is_su(input: &Input) -> Result<bool> {
    Ok(fit(input, byte_order(input)?)? == [true; 2])
}

/// The order in which the first header's sample count fits the file. A count such as 1028 fits
/// both ways: then the order with the smaller header numbers wins, or else the saner samples.
pub fn byte_order(input: &Input) -> Result<ByteOrder> {
    let head = input.read(0, 4096)?;
    let Some((header, samples)) = head.split_at_checked(TRACE_HEADER) else {
        return Ok(ByteOrder::Little);
    };
    let merit = |order: ByteOrder| -> Result<_> {
        let fields =
            [trace::NUMBER_IN_LINE, trace::RECORD, trace::CHANNEL, trace::KIND, trace::OFFSET];
        let size: f64 = fields.iter().map(|field| field.read(header, order).abs()).sum();
        let sane =
            order.floats(samples).filter(|value| (1e-20..1e10).contains(&value.abs())).count();
        Ok((fit(input, order)?, -size, sane, -trace::INTERVAL.read(header, order)))
    };
    let is_big = merit(ByteOrder::Big)? > merit(ByteOrder::Little)?;
    Ok(if is_big { ByteOrder::Big } else { ByteOrder::Little })
}

/// Whether the first count leads to another like it or to the end, and whether it divides the file.
fn fit(input: &Input, order: ByteOrder) -> Result<[bool; 2]> {
    let claim = |offset| -> Result<_> {
        let header = input.read(offset, TRACE_HEADER)?;
        Ok((header.len() == TRACE_HEADER).then(|| trace::SAMPLES.read(&header, order) as u64))
    };
    let Some(samples @ 1..) = claim(0)? else { return Ok([false; 2]) };
    let stride = TRACE_HEADER as u64 + 4 * samples;
    Ok([stride == input.size || claim(stride)? == Some(samples), input.size.is_multiple_of(stride)])
}
