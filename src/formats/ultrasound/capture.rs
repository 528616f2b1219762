//! What a file says of its capture, and the traces that follow from it.

use std::collections::BTreeMap;

use crate::digits::tidy;
use crate::error::{Error, Result};
use crate::experiment::{Acquisition, Point, Shot};
use crate::formats::matrix::{self, Rows};
use crate::formats::traces::{TraceFile, TraceOptions, share_spreads};
use crate::formats::variables::{Variables, is_same_name};

#[derive(Default)]
pub struct Capture {
    /// The array of traces, and that of their imaginary parts if they lie apart.
    pub variable: String,
    pub quadrature: Option<String>,
    pub axes: Vec<&'static str>,
    /// Empty if the file has no positions.
    pub shots: Vec<Shot>,
    pub rows: Rows,
    pub interval: Option<f64>,
    pub start: Option<f64>,
    pub acquisition: Acquisition,
    pub remarks: Vec<String>,
}

impl Capture {
    /// `pairs` gives each trace's source and receiver among the `stations`, and its place in the array.
    /// A half matrix is filled by reciprocity.
    pub fn lay_out(&mut self, stations: &[Point], pairs: Vec<([usize; 2], [usize; 2])>) {
        let is_half =
            pairs.iter().all(|([a, b], _)| a <= b) || pairs.iter().all(|([a, b], _)| a >= b);
        let mut by_source = BTreeMap::<usize, Vec<(usize, [usize; 2])>>::new();
        for &([source, receiver], row) in &pairs {
            by_source.entry(source).or_default().push((receiver, row));
        }
        // Two probes in pitch and catch also have all their pairs on one side of the diagonal.
        let fire = by_source.len();
        let is_half = is_half
            && pairs.iter().filter(|it| by_source.contains_key(&it.0[1])).count() + fire
                >= pairs.len()
            && (2..pairs.len()).contains(&fire);
        for &([source, receiver], row) in pairs.iter().filter(|([a, b], _)| is_half && a != b) {
            by_source.entry(receiver).or_default().push((source, row));
        }
        for (&source, traces) in &mut by_source {
            traces.sort();
            let receivers = traces.iter().map(|&(receiver, _)| stations[receiver]).collect();
            self.shots.push(Shot { source: stations[source], receivers });
            self.rows.push(traces.iter().map(|&(_, row)| row).collect());
        }
        share_spreads(&mut self.shots);
    }

    /// The traces of the array `name`.
    pub fn read(
        &self,
        variables: &Variables,
        name: &str,
        options: &TraceOptions,
    ) -> Result<TraceFile> {
        let named = TraceOptions { variable: Some(name.into()), ..options.clone() };
        let counts = Vec::from_iter(self.rows.iter().map(Vec::len));
        let fits = |counts: &[usize]| {
            options.counts[0].is_none_or(|given| given == counts.len())
                && options.counts[1].is_none_or(|given| counts.iter().all(|&it| it == given))
        };
        let is_told = options.axes.is_some() || options.pairs.is_some() || counts.is_empty();
        let plain = || matrix::traces(variables, &named);
        let mut file =
            if is_told || !fits(&counts) && plain().is_ok_and(|it| fits(&it.receivers_per_shot)) {
                plain()?
            } else {
                matrix::laid_out(variables, &self.axes, self.rows.clone(), &named)?
            };
        let frames = file.acquisition.frames;
        file.acquisition = Acquisition { frames, ..self.acquisition.clone() };
        if file.receivers_per_shot == counts {
            file.shots = Some(self.shots.clone());
        } else {
            file.acquisition.laws.clear();
        }
        if file.acquisition.shifts.len() != frames {
            file.acquisition.shifts.clear();
        }
        if let Some(interval) = self.interval {
            file.interval = Ok(tidy(interval));
        }
        file.start = self.start.map(tidy).or(file.start);
        // A deck that gives its own interval may come from before these times were read.
        if let Some(start) = file.start.filter(|&it| it != 0.0 && !options.has_start) {
            let is_allowed_for = options.has_interval && options.has_early_pulse;
            (file.start, file.is_reread) =
                if is_allowed_for { (None, file.is_reread) } else { (Some(start), true) };
            let use_made = if is_allowed_for {
                "is not used, since the wavelet's negative delay may allow for it"
            } else {
                "is used"
            };
            file.warnings.extend(options.has_interval.then(|| {
                variables.input.warning(format!("its times put the first sample at {start} s, which {use_made}. Set survey.start to settle that"))
            }));
        }
        file.warnings.extend(self.remarks.iter().map(|remark| variables.input.warning(remark)));
        Ok(file)
    }
}

/// The small arrays beside the traces, by their names after a `prefix`, in any case.
pub struct Fields<'a> {
    pub variables: &'a Variables,
    pub prefix: String,
}

impl Fields<'_> {
    const MOST_VALUES: f64 = 1e8;

    pub fn shape(&self, name: &str) -> Option<&[usize]> {
        Some(&self.variables.like(&format!("{}{name}", self.prefix))?.1.shape)
    }

    /// With the last axis fastest.
    pub fn numbers(&self, name: &str) -> Result<Option<Vec<f64>>> {
        let Some((_, array)) = self.variables.like(&format!("{}{name}", self.prefix)) else {
            return Ok(None);
        };
        array.require_written()?;
        if array.values() > Self::MOST_VALUES {
            return Err(self.refuse(name, "is far too long"));
        }
        Ok(Some(array.first_layer().whole::<f64>()?.into_iter().collect()))
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>> {
        Ok(self.numbers(name)?.and_then(|all| all.first().copied()).filter(|it| it.is_finite()))
    }

    /// A velocity, a frequency or a length. Zero stands for none.
    pub fn positive(&self, name: &str) -> Result<Option<f64>> {
        Ok(self.number(name)?.and_then(positive))
    }

    /// `fault` follows the field's name.
    pub fn refuse(&self, name: &str, fault: &str) -> Error {
        self.variables.input.refuse(
            format!("{}{name} {fault}", self.prefix),
            "Repair the file, or describe the traces with survey.sources, survey.receivers and data.axes",
        )
    }
}

/// `value`, if a deck could hold it as a size.
pub fn positive(value: f64) -> Option<f64> {
    (1e-9..=1e13).contains(&value).then_some(value)
}

/// Whether the deck names no array, or this one.
pub fn is_meant(name: &str, options: &TraceOptions) -> bool {
    options.variable.as_deref().is_none_or(|given| is_same_name(given, name))
}

/// Whether a deck could hold it.
pub fn is_a_place(at: Point) -> bool {
    at.coordinates().iter().all(|it| it.abs() <= 1e9)
}
