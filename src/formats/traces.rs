//! Recorded traces, as the reader of any format gives them.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::component::Component;
use super::input::Input;
use super::line::{SurveyLine, places};
use super::segy::{Overrides, Vertical};
use crate::error::{Error, Result};
use crate::experiment::{Acquisition, Gather, Point, Recording, Shot, Space};

/// Stations this far off their line, as a share of its length, draw a warning.
const STRAIGHT: f64 = 1e-3;
/// Stations this far off it are no line.
const CROOKED: f64 = 0.05;

/// Which source and receiver each of a list of traces belongs to. The receiver changes fastest.
#[derive(Clone, Debug, PartialEq)]
pub enum Pairs {
    Full,
    /// Each receiver from the source's own onwards.
    Upper,
    /// Each receiver up to the source's own.
    Lower,
    /// The variables that number each trace's source and receiver.
    Listed([String; 2]),
}

/// What a deck says about a file of traces.
#[derive(Clone, Debug, PartialEq)]
pub struct TraceOptions {
    pub space: Space,
    /// The line on the map along which a 2D experiment's x runs.
    pub line: Option<SurveyLine>,
    /// The elevation at which z is zero.
    pub datum: f64,
    /// Metres in one stored unit of x and y, in place of the file's scalar and units.
    pub coordinate_scale: Option<f64>,
    /// The z of every source, in place of the file's.
    pub source_depth: Option<f64>,
    /// The z of every receiver, in place of the file's.
    pub receiver_depth: Option<f64>,
    /// Which header fields give z.
    pub vertical: Option<Vertical>,
    pub component: Option<Component>,
    /// Whether other files come with it, so that it need not have that component.
    pub is_one_of_many: bool,
    /// Whether a rise in pressure is stored as a negative number, in place of what the file says.
    pub is_reversed: Option<bool>,
    /// Whether the deck's gain is negative, and so may already undo a reversed polarity.
    pub has_negative_gain: bool,
    /// Whether samples that are marked as missing read as zeros.
    pub zeroes_missing: bool,
    /// Whether the deck gives the first sample's time.
    pub has_start: bool,
    pub has_interval: bool,
    /// Whether the deck's pulse peaks before time zero.
    pub has_early_pulse: bool,
    /// Whether a complex array is meant as IQ.
    pub is_complex: bool,
    /// The one frame to read, from 0.
    pub frame: Option<usize>,
    pub headers: Overrides,
    pub variable: Option<String>,
    pub axes: Option<Vec<String>>,
    pub pairs: Option<Pairs>,
    /// How many sources and receivers the deck gives.
    pub counts: [Option<usize>; 2],
}

impl TraceOptions {
    /// Takes the file at its word.
    pub const fn new(space: Space) -> Self {
        Self {
            space,
            line: None,
            datum: 0.0,
            coordinate_scale: None,
            source_depth: None,
            receiver_depth: None,
            vertical: None,
            component: None,
            is_one_of_many: false,
            is_reversed: None,
            has_negative_gain: false,
            zeroes_missing: false,
            has_start: false,
            has_interval: false,
            has_early_pulse: false,
            is_complex: false,
            frame: None,
            headers: Overrides::NONE,
            variable: None,
            axes: None,
            pairs: None,
            counts: [None; 2],
        }
    }
}

pub struct TraceFile {
    /// `None` if the file holds no positions.
    pub shots: Option<Vec<Shot>>,
    pub receivers_per_shot: Vec<usize>,
    pub samples: usize,
    /// The time between samples, or why the file gives none.
    pub interval: Result<f64, String>,
    pub start: Option<f64>,
    pub warnings: Vec<String>,
    pub recording: Box<dyn Recording>,
    /// The imaginary parts of complex traces.
    pub quadrature: Option<Box<dyn Recording>>,
    pub acquisition: Acquisition,
    /// The array that was read, and how its axes were taken.
    pub variable: Option<String>,
    pub axes: Option<Vec<String>>,
    /// Whether traces were filled in by swapping source and receiver.
    pub is_half: bool,
    /// The line that the positions were projected onto.
    pub line: Option<SurveyLine>,
    /// The cure for a misplaced station: how positions were read, and the keys that change that.
    pub position_hint: Option<String>,
    pub component: Component,
    /// Other files that hold the samples.
    pub companions: Vec<PathBuf>,
    /// Whether releases up to journal format 1 took other traces, times or positions from it.
    pub is_reread: bool,
    pub(super) naming: Box<dyn Fn(usize, Option<usize>) -> String>,
}

impl TraceFile {
    /// Traces that come with neither positions nor times.
    pub(super) fn bare(counts: Vec<usize>, samples: usize, recording: Box<dyn Recording>) -> Self {
        Self {
            shots: None,
            receivers_per_shot: counts,
            samples,
            interval: Err("an array does not give its sample interval".into()),
            start: None,
            warnings: Vec::new(),
            recording,
            quadrature: None,
            acquisition: Acquisition::default(),
            variable: None,
            axes: None,
            is_half: false,
            line: None,
            position_hint: None,
            component: Component::Pressure,
            companions: Vec::new(),
            is_reread: false,
            naming: Box::new(|shot, receiver| match receiver {
                Some(trace) => format!("trace {} of shot {}", trace + 1, shot + 1),
                None => format!("shot {}", shot + 1),
            }),
        }
    }

    /// Where in the file a station is, such as "trace 1204". No receiver means the shot's source.
    pub fn trace_name(&self, shot: usize, receiver: Option<usize>) -> String {
        (self.naming)(shot, receiver)
    }

    /// Moves the stations onto the plane y = 0.
    pub(super) fn flatten(&mut self, given: Option<SurveyLine>, path: &Path) -> Result<()> {
        let Some(shots) = &mut self.shots else { return Ok(()) };
        if given.is_none() && places(shots).all(|[_, y]| y == 0.0) {
            return Ok(());
        }
        let line = given.unwrap_or_else(|| SurveyLine::through(shots));
        let [[first, last], [right, left]] = line.extent(shots);
        let (length, off) = (last - first, left.max(-right));
        let stray = format!("its stations lie up to {off:.3} m off a line of {length:.3} m");
        if !(length + off).is_finite() || (off > CROOKED * length && given.is_none()) {
            let cure = "Image in 3D, or set survey.line to project them onto a line. If y is the \
                        vertical, as from SPECFEM2D, set data.z_from";
            let cause = format!("{stray}, and the run is 2D");
            return Err(Error::bad_input(path.display(), cause, cure));
        }
        let mut warn = |remark| self.warnings.push(format!("{}: {remark}.", path.display()));
        if off > STRAIGHT * length {
            warn(format!("{stray}, and were projected onto it"));
        }
        if given.is_some() || line.from[1] != line.to[1] {
            self.line = Some(line);
        }
        if given.is_none() && self.line.is_some() {
            warn(format!(
                "its line is slanted, so x is the distance from {:.3?} towards {:.3?}. Set survey.line \
             to measure it otherwise",
                line.from, line.to
            ));
        }
        let flat = |point: &Point| Point::new(line.measure([point.x, point.y])[0], 0.0, point.z);
        for shot in shots.iter_mut() {
            shot.source = flat(&shot.source);
            shot.receivers = shot.receivers.iter().map(flat).collect();
        }
        share_spreads(shots);
        Ok(())
    }
}

/// Makes shots on one spread share one list of receivers.
pub fn share_spreads(shots: &mut [Shot]) {
    let mut spreads = HashMap::new();
    for Shot { receivers, .. } in shots {
        let ends = [receivers.first(), receivers.last()].map(|end| end.copied().map(Point::bits));
        let known = spreads.entry((receivers.len(), ends)).or_insert_with(|| receivers.clone());
        if known == receivers {
            *receivers = known.clone();
        }
    }
}

/// Passes `gather` on if every sample is finite. `name` names a receiver's trace.
pub fn require_finite(
    input: &Input,
    gather: Gather,
    name: impl Fn(usize) -> String,
) -> Result<Gather> {
    // Without an early exit, this pass vectorises.
    if gather.fold(true, |finite, value| finite & value.is_finite()) {
        return Ok(gather);
    }
    let ((receiver, sample), value) =
        gather.indexed_iter().find(|(_, value)| !value.is_finite()).expect("one was just seen");
    let what = if value.is_nan() { "NaN" } else { "infinite, or too large for a 32-bit float" };
    Err(input.refuse(
        format!("sample {} of {} is {what}", sample + 1, name(receiver)),
        "Repair that trace, or set it to zero",
    ))
}
