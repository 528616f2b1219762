//! The start of a .npy file. A lent array needs it, and lies below every reader.

pub const SIGNATURE: &[u8] = b"\x93NUMPY";

/// What comes before the values in a file.
pub fn header(dtype: &str, shape: &[usize], first_axis_fastest: bool) -> Vec<u8> {
    let order = if first_axis_fastest { "True" } else { "False" };
    let shape = String::from_iter(shape.iter().map(|length| format!("{length}, ")));
    let text = format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': ({shape})}}");
    // With the ten bytes before it and its newline, it fills whole blocks of 64.
    let width = (text.len() + 11).next_multiple_of(64) - 11;
    let length = (width as u16 + 1).to_le_bytes();
    [SIGNATURE, &[1, 0], &length, format!("{text:width$}\n").as_bytes()].concat()
}
