//! Hands a file of traces or of velocities to the reader of its format.

use std::path::{Path, PathBuf};

use super::detect::Format;
use super::input::Input;
use super::model::{ModelFile, ModelOptions};
use super::seg2::Seg2File;
use super::segy::{self, Overrides, SegyFile};
use super::traces::{TraceFile, TraceOptions};
use super::variables::Variables;
use super::{foreign, joined, labelled, raw, rsf, ultrasound};
use crate::error::{Error, Result};
use crate::experiment::Space;

/// Reads the headers of one file or many. The samples are read later, a shot at a time.
pub fn open_traces(paths: &[PathBuf], options: &TraceOptions) -> Result<TraceFile> {
    let mut file = match paths {
        [only] => traces(Input::open(only)?, options)?,
        _ => {
            let options = TraceOptions {
                counts: [None, options.counts[1]],
                is_one_of_many: true,
                ..options.clone()
            };
            let open = |path: &PathBuf| traces(Input::open(path)?.closed(), &options);
            joined::of_one_component(
                paths,
                paths.iter().map(open).collect::<Result<_>>()?,
                options.component,
            )?
        }
    };
    if options.space == Space::Plane {
        let is_used = options.counts.contains(&None);
        file.flatten(options.line, &paths[0]).or_else(|error| {
            // The deck gives every position, so the headers' do not matter.
            if is_used { Err(error) } else { Ok(()) }
        })?;
    }
    Ok(file)
}

/// One file of arrays that describes its own capture, with its stations as it gives them.
pub fn open_if_described(
    paths: &[PathBuf],
    options: impl FnOnce() -> Result<TraceOptions>,
) -> Result<Option<TraceFile>> {
    let [only] = paths else { return Ok(None) };
    let input = Input::open(only)?;
    if !matches!(Format::of_traces(&input)?, Format::Matlab | Format::Hdf5 | Format::Npz) {
        return Ok(None);
    }
    Ok(Some(traces(input, &options()?)?).filter(|file| file.acquisition.convention.is_some()))
}

fn traces(input: Input, options: &TraceOptions) -> Result<TraceFile> {
    let cure = "Save the traces as SEG-Y, SU, SEG-2, .npy, .npz, HDF5 or MATLAB (-v6 or later)";
    let format = Format::of_traces(&input)?;
    let is_array = format.holds_arrays();
    let is_segy = matches!(format, Format::Segy | Format::Su);
    let keys = [
        ("variable", options.variable.is_some() && !is_array),
        ("axes", options.axes.is_some() && !is_array),
        ("pairs", options.pairs.is_some() && !is_array),
        ("frame", options.frame.is_some() && !is_array),
        ("missing", options.zeroes_missing && !is_array),
        ("component", options.component.is_some() && is_array),
        ("z_from", options.vertical.is_some() && !is_segy),
        ("headers", options.headers != Overrides::NONE && !is_segy),
    ];
    if let Some((key, _)) = keys.iter().find(|(_, is_misplaced)| *is_misplaced) {
        return Err(misplaced(&input, format, "data", key));
    }
    match format {
        _ if is_array => ultrasound::traces(&Variables::of(input, format)?, options),
        _ if is_segy => {
            segy::traces(SegyFile::open(input, format == Format::Su, &options.headers)?, options)
        }
        Format::Seg2 => Seg2File::open(input)?.into_traces(options),
        _ => Err(foreign::explained(
            &input,
            input.refuse(format!("this is {}", format.noun()), cure),
        )),
    }
}

/// Reads a file's headers; planes are read on demand.
pub fn open_model(path: &Path, options: &ModelOptions) -> Result<ModelFile> {
    Ok(model(path, options)?.in_velocities(options.quantity))
}

fn model(path: &Path, options: &ModelOptions) -> Result<ModelFile> {
    let input = Input::open(path)?;
    let (format, section) = (Format::of(&input)?, &options.section);
    match format {
        Format::Npy | Format::Npz | Format::Matlab | Format::Hdf5 => {
            labelled::model(&Variables::of(input, format)?, options)
        }
        _ if options.variable.is_some() => Err(misplaced(&input, format, section, "variable")),
        Format::Segy | Format::Su if options.axes.is_some() => {
            Err(misplaced(&input, format, section, "axes"))
        }
        Format::Segy | Format::Su => {
            let file = SegyFile::open(input, format == Format::Su, &Overrides::NONE)?;
            segy::model(file, options.shape)
        }
        Format::Rsf => rsf::model(input, options),
        Format::Unmarked => raw::model(Input::open(path)?, options)
            .map_err(|error| foreign::explained(&input, error)),
        Format::Seg2 | Format::Foreign(_) => Err(input.refuse(
            format!("this is {}", format.noun()),
            "Save the velocities as SEG-Y, .npy, .npz, HDF5, MATLAB (-v6 or later), RSF or raw \
             floats",
        )),
    }
}

fn misplaced(input: &Input, format: Format, section: &str, key: &str) -> Error {
    let cause = format!("this is {}, to which {section}.{key} does not apply", format.noun());
    input.refuse(cause, "Remove that key")
}
