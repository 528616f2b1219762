//! Formats that are not read, but whose users should hear how to convert them.
//!
//! Their marks are too weak to overrule a reader, so they only explain a failure.

use super::input::Input;
use crate::error::Error;

const BY_OBSPY: &str = "Read it with ObsPy, and save its traces as .npy or SEG-Y";
const BY_RADAR: &str = "Export it as SEG-Y from the radar's software, or read it with GPRPy or \
                        RGPR and save its traces as .npy";

/// The error that names the file's format, or else `otherwise`.
pub fn explained(input: &Input, otherwise: Error) -> Error {
    let head = input.read(0, 512).unwrap_or_default();
    identify(&head, &input.extension()).map_or(otherwise, |(name, cure)| {
        input.refuse(format!("this is {name}, which is not read"), cure)
    })
}

fn identify(head: &[u8], extension: &str) -> Option<(&'static str, &'static str)> {
    let is = |extensions: &[&str]| extensions.contains(&extension);
    Some(match head {
        [b'C', b'D', b'F', 1 | 2 | 5, ..] => {
            ("classic netCDF", "Convert it to netCDF-4: nccopy -k nc4 old.nc new.nc")
        }
        _ if is_seed(head) || is(&["mseed", "miniseed", "seed", "msd"]) => ("miniSEED", BY_OBSPY),
        _ if is_segd(head) || is(&["segd", "sgd", "rg16", "fcnt"]) => {
            ("SEG-D", "Export it as SEG-Y, or convert it with Seismic Unix's segdread")
        }
        _ if is(&["sac"]) => ("SAC", BY_OBSPY),
        _ if is(&["dzt"]) => ("GSSI's radar format DZT", BY_RADAR),
        _ if is(&["rd3", "rd7", "rad"]) => ("MALA's radar format RD3", BY_RADAR),
        _ if is(&["dt1", "hd"]) => ("Sensors & Software's radar format DT1", BY_RADAR),
        _ if is(&["iprb", "iprh"]) => ("ImpulseRadar's radar format", BY_RADAR),
        _ if head.starts_with(b"TDSm") => {
            ("TDMS", "Read it with npTDMS, and save its traces as .npy or HDF5")
        }
        _ => return None,
    })
}

/// Version 2 begins with a record's number and quality, and version 3 with a mark.
fn is_seed(head: &[u8]) -> bool {
    let is_numbered = head.get(..8).is_some_and(|start| {
        start[..6].iter().all(u8::is_ascii_digit)
            && b"DRQMV".contains(&start[6])
            && b" \0".contains(&start[7])
    });
    is_numbered || head.starts_with(b"MS\x03")
}

/// The general header, which may follow a tape's label, has a format code and a date in BCD.
fn is_segd(head: &[u8]) -> bool {
    const CODES: [u8; 10] = [0x15, 0x22, 0x24, 0x36, 0x38, 0x42, 0x44, 0x48, 0x58, 0x80];
    let is_decimal = |byte: &u8| byte >> 4 < 10 && byte & 0xf < 10;
    let is_general = head.get(..16).is_some_and(|start| {
        start[2] == 0x80
            && CODES.contains(&start[3])
            && start[12..].iter().all(is_decimal)
            && (start[13] < 0x24 && start[14] < 0x60 && start[15] < 0x60)
    });
    is_general || matches!(head.get(4..8), Some([b'S', b'D', b'1'..=b'3', b'.']))
}
