//! Tells a file's format from its content or, failing that, from its extension.

use super::input::Input;
use super::{npy, segy};
use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Npy,
    Segy,
    /// A format that is recognised but not read, by name.
    Foreign(&'static str),
    /// Text, raw numbers, or anything else without a signature.
    Unmarked,
}

const SIGNATURES: [(&[u8], Format); 5] = [
    (npy::SIGNATURE, Format::Npy),
    (b"MATLAB ", Format::Foreign("a MATLAB file")),
    (b"\x89HDF\r\n\x1a\n", Format::Foreign("an HDF5 file")),
    (b"PK\x03\x04", Format::Foreign("a zip archive, such as .npz or .xlsx")),
    (b"\x1f\x8b\x08\x08", Format::Foreign("a gzip archive")),
];

impl Format {
    pub fn of(input: &Input) -> Result<Self> {
        let head = input.read(0, segy::FILE_HEADERS)?;
        if let Some((_, format)) = SIGNATURES.iter().find(|(mark, _)| head.starts_with(mark)) {
            return Ok(*format);
        }
        if segy::recognises(&head) {
            return Ok(Self::Segy);
        }
        Ok(match input.extension().as_str() {
            "npy" => Self::Npy,
            "sgy" | "segy" | "seg" => Self::Segy,
            "su" => Self::Foreign("a Seismic Unix file"),
            "rsf" => Self::Foreign("an RSF file"),
            "gz" => Self::Foreign("a gzip archive"),
            _ => Self::Unmarked,
        })
    }
}
