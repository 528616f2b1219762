//! Bare little-endian 32-bit floats, with depth fastest.

use super::array::StoredArray;
use super::encoding::{ByteOrder, Encoding, Number};
use super::input::Input;
use super::model::{ModelFile, written};
use crate::error::Result;

pub fn model(input: Input, shape: Option<[usize; 3]>) -> Result<ModelFile> {
    let Some(shape) = shape else {
        return Err(input.refuse(
            "it is neither SEG-Y nor .npy, and raw floats do not say their shape",
            format!("Set medium.shape; the file has room for {} floats", input.size / 4),
        ));
    };
    let needed = shape.iter().fold(4_u128, |bytes, &nodes| bytes.saturating_mul(nodes as u128));
    if needed != u128::from(input.size) {
        let (size, shape) = (input.size, written(shape));
        return Err(input.refuse(
            format!("it has {size} bytes, but {shape} raw 32-bit floats take {needed}"),
            if needed.saturating_mul(2) == u128::from(size) {
                "If they are 64-bit floats, save them as .npy; otherwise correct medium.shape"
            } else {
                "Correct medium.shape or, if the file was cut short, copy it again"
            },
        ));
    }
    let encoding = Encoding { number: Number::F32, order: ByteOrder::Little };
    StoredArray { input, offset: 0, encoding, shape, first_axis_fastest: false }.into_model(None)
}
