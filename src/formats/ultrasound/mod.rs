//! Files of ultrasound that describe their own capture: MFMC, and the variables that BRAIN, Synaptus
//! and MUST save. What a deck says of the array's layout overrules the file.

mod brain;
mod capture;
mod mfmc;
mod must;
mod synaptus;

use super::matrix;
use super::traces::{TraceFile, TraceOptions};
use super::variables::Variables;
use crate::error::Result;
use capture::Capture;

/// The traces of any file of arrays, with all that it says of them.
pub fn traces(variables: &Variables, options: &TraceOptions) -> Result<TraceFile> {
    let real = variables.part(0);
    let capture = recognised(&real, options).or_else(|error| {
        // A deck that gives the whole survey needs nothing of the description.
        if options.counts.contains(&None) { Err(error) } else { Ok(None) }
    })?;
    let Some(capture) = capture else {
        if !options.is_complex {
            return matrix::traces(variables, options);
        }
        let mut file = matrix::traces(&real, options)?;
        if variables.is_complex(file.variable.as_deref().unwrap_or_default()) {
            file.quadrature = Some(matrix::traces(&variables.part(1), options)?.recording);
        }
        return Ok(file);
    };
    let mut file = capture.read(&real, &capture.variable, options)?;
    let quadrature = match &capture.quadrature {
        Some(name) => Some(capture.read(&real, name, options)?),
        None if variables.is_complex(&capture.variable) => {
            Some(capture.read(&variables.part(1), &capture.variable, options)?)
        }
        None => None,
    };
    if let Some(other) = quadrature {
        let size =
            |it: &TraceFile| (it.samples, it.acquisition.frames, it.receivers_per_shot.clone());
        if size(&other) != size(&file) {
            let cause = "the imaginary part of its traces has another shape than the real part";
            return Err(variables.input.refuse(cause, "Save it again"));
        }
        file.quadrature = Some(other.recording);
    }
    Ok(file)
}

fn recognised(variables: &Variables, options: &TraceOptions) -> Result<Option<Capture>> {
    // Many files are shots of one survey, which no one of them describes.
    if options.is_one_of_many {
        return Ok(None);
    }
    let readers = [mfmc::read, brain::read, synaptus::scan, synaptus::array, must::read];
    for read in readers {
        if let Some(capture) = read(variables, options)? {
            return Ok(Some(capture));
        }
    }
    Ok(None)
}
