//! Bare 32-bit floats, with the last axis fastest.

use std::sync::Arc;

use super::array::{Array, Store};
use super::encoding::{ByteOrder, Encoding, Number};
use super::input::{BLOCK, Input};
use super::model::{ModelFile, ModelOptions, usual_axes, written};
use crate::error::Result;

pub fn model(input: Input, options: &ModelOptions) -> Result<ModelFile> {
    let section = &options.section;
    let Some(nodes) = options.shape else {
        return Err(input.refuse(
            "it has no known format, and raw floats do not say their shape",
            format!("Set {section}.shape; the file has room for {} floats", input.size / 4),
        ));
    };
    let needed = nodes.iter().fold(4_u128, |bytes, &nodes| bytes.saturating_mul(nodes as u128));
    if needed != u128::from(input.size) {
        let (size, shape) = (input.size, written(nodes));
        let cause = format!("it has {size} bytes, but {shape} raw 32-bit floats take {needed}");
        let cure = if needed.saturating_mul(2) == u128::from(size) {
            format!("If they are 64-bit floats, save them as .npy; if not, correct {section}.shape")
        } else {
            format!("Correct {section}.shape or, if the file was cut short, copy it again")
        };
        return Err(input.refuse(cause, cure));
    }
    let usual = usual_axes(if nodes[1] == 1 { 2 } else { 3 });
    let length = |name: &&str| nodes[usize::from(*name != "x") + usize::from(*name == "z")];
    let shape = options.axes_or(&usual).iter().map(length).collect();
    let store = Store::Run { offset: 0, encoding: encoding(&input)? };
    let array = Array { input: Arc::new(input), shape, first_axis_fastest: false, store };
    ModelFile::of_array(&array, &usual, options)
}

/// Little-endian, unless more of the first values look like velocities the other way round.
fn encoding(input: &Input) -> Result<Encoding> {
    let bytes = input.read(0, BLOCK)?;
    let velocities =
        |order: ByteOrder| order.floats(&bytes).filter(|value| (0.01..1e9).contains(value)).count();
    let is_big = velocities(ByteOrder::Big) > velocities(ByteOrder::Little);
    let order = if is_big { ByteOrder::Big } else { ByteOrder::Little };
    Ok(Encoding { number: Number::F32, order })
}
