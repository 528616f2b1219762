//! Tells a file's format from its content or, failing that, from its extension.

use super::input::Input;
use super::{hdf, mat, npy_header, npz, segy};
use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Npy,
    Npz,
    Segy,
    Su,
    Seg2,
    Matlab,
    Hdf5,
    Rsf,
    /// A format that is recognised but not read, by name.
    Foreign(&'static str),
    /// Text, raw numbers, or anything else without a signature.
    Unmarked,
}

const SIGNATURES: [(&[u8], Format); 5] = [
    (npy_header::SIGNATURE, Format::Npy),
    (b"\x55\x3a\x01\x00", Format::Seg2),
    (b"\x3a\x55\x00\x01", Format::Seg2),
    (b"PK\x03\x04", Format::Foreign("a zip archive, such as .xlsx")),
    (b"\x1f\x8b\x08\x08", Format::Foreign("a gzip archive")),
];

impl Format {
    pub fn of(input: &Input) -> Result<Self> {
        let (head, extension) = (input.read(0, segy::FILE_HEADERS)?, input.extension());
        if npz::recognises(&head) {
            return Ok(Self::Npz);
        }
        if let Some((_, format)) = SIGNATURES.iter().find(|(mark, _)| head.starts_with(mark)) {
            return Ok(*format);
        }
        Ok(match extension.as_str() {
            _ if mat::recognises(&head) => Self::Matlab,
            _ if hdf::recognises(&head) => Self::Hdf5,
            "su" if segy::is_su(input)? => Self::Su,
            "rsf" => Self::Rsf,
            _ if segy::recognises(&head) => Self::Segy,
            "npy" => Self::Npy,
            "sgy" | "segy" | "seg" => Self::Segy,
            "su" => Self::Su,
            "sg2" | "seg2" => Self::Seg2,
            "h5" | "hdf5" => Self::Hdf5,
            "mat" => {
                Self::Foreign("a MATLAB file that is damaged, or was saved with -v4 or -ascii")
            }
            "gz" => Self::Foreign("a gzip archive"),
            _ => Self::Unmarked,
        })
    }

    /// SU has no signature, and raw velocities could pass for it, so it is sought only in traces.
    pub fn of_traces(input: &Input) -> Result<Self> {
        match Self::of(input)? {
            Self::Unmarked if segy::is_su(input)? => Ok(Self::Su),
            format => Ok(format),
        }
    }

    pub fn holds_arrays(self) -> bool {
        matches!(self, Self::Npy | Self::Npz | Self::Matlab | Self::Hdf5)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Npy => ".npy",
            Self::Npz => ".npz",
            Self::Segy => "SEG-Y",
            Self::Su => "SU",
            Self::Seg2 => "SEG-2",
            Self::Matlab => "MATLAB",
            Self::Hdf5 => "HDF5",
            Self::Rsf => "RSF",
            Self::Foreign(name) => name,
            Self::Unmarked => "in no known format",
        }
    }

    /// Completes "this is ...".
    pub fn noun(self) -> String {
        match self {
            Self::Foreign(_) | Self::Unmarked => self.name().into(),
            Self::Su | Self::Hdf5 | Self::Rsf => format!("an {} file", self.name()),
            _ => format!("a {} file", self.name()),
        }
    }
}
