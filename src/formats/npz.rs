//! NumPy's .npz files: zip archives of .npy files.

use std::fs::File;
use std::io::Read;
use std::sync::Arc;

use flate2::read::DeflateDecoder;
use rawzip::{CompressionMethod, ZipArchive};

use super::array::{Array, Store};
use super::input::Input;
use super::nested::Variable;
use super::npy;
use crate::error::Result;

/// Whether a zip archive's first member is a .npy file.
pub fn recognises(head: &[u8]) -> bool {
    let Some(&[low, high]) = head.get(26..28) else { return false };
    let name = head.get(30..30 + usize::from(u16::from_le_bytes([low, high])));
    head.starts_with(b"PK\x03\x04") && name.is_some_and(|name| name.ends_with(b".npy"))
}

pub fn variables(input: &Arc<Input>) -> Result<Vec<Variable>> {
    members(input).map_err(|error| {
        let cure = "The file is damaged or was cut short: copy or save it again";
        input.refuse(format!("it cannot be unpacked: {error}"), cure)
    })
}

/// A member that is not compressed is read in place.
fn members(input: &Arc<Input>) -> Result<Vec<Variable>, rawzip::Error> {
    let mut buffer = vec![0; rawzip::RECOMMENDED_BUFFER_SIZE];
    let archive = ZipArchive::from_file(File::open(input.path())?, &mut buffer)?;
    let (mut entries, mut variables) = (archive.entries(&mut buffer), Vec::new());
    while let Some(entry) = entries.next_entry()? {
        let name = String::from_utf8_lossy(entry.file_path().as_ref()).into_owned();
        let Some(name) = name.strip_suffix(".npy") else { continue };
        let member = archive.get_entry(entry.wayfinder())?;
        let (input, bytes) = if entry.compression_method() == CompressionMethod::STORE {
            let (start, end) = member.compressed_data_range();
            let end = end.min(input.size);
            (input.clone(), start.min(end)..end)
        } else {
            let mut bytes = Vec::new();
            member
                .verifying_reader(DeflateDecoder::new(member.reader()))
                .read_to_end(&mut bytes)?;
            let whole = 0..bytes.len() as u64;
            (Arc::new(input.holding(bytes)), whole)
        };
        let shape = npy::shape_within(&input, &bytes);
        if shape.as_ref().is_some_and(|shape| shape.is_empty() || shape.contains(&0)) {
            continue;
        }
        let array = npy::within(input.clone(), bytes).unwrap_or_else(|_| {
            let why = "is damaged, or holds complex numbers, text or records";
            let (shape, store) = (shape.unwrap_or_default(), Store::Unreadable(why.into()));
            Array { input, shape, first_axis_fastest: false, store }
        });
        variables.push((name.to_owned(), array));
    }
    Ok(variables)
}
