//! A file as a survey: what each trace's header says, and whether its positions can be trusted.

use super::fields::{Field, binary, extension, trace};
use super::file::SegyFile;
use super::header::TraceHeader;
use crate::error::Result;
use crate::experiment::Point;
use crate::formats::tape::{Index, Label};
use crate::formats::traces::{TraceFile, TraceOptions};

pub fn traces(mut file: SegyFile, options: &TraceOptions) -> Result<TraceFile> {
    let (mut index, mut weights) = (Index::default(), Vec::new());
    let mut stations =
        Stations { file: &file, options, reach: 0.0, angular_units: None, depth_given_twice: None };
    let first_interval = file.first().interval();
    file.scan(|trace, header| {
        weights.push(file.weight(&header));
        let interval = header.interval();
        let stations = match header.get(trace::KIND) as i16 {
            // Time breaks, sweeps, source signatures and the like.
            4..=10 | 18..=22 => return Ok(()),
            2 | 3 => None,
            _ if interval != first_interval && interval != 0.0 && first_interval != 0.0 => {
                let cause = format!(
                    "trace {} is sampled every {interval} microseconds, but the first every \
                     {first_interval}",
                    trace + 1
                );
                let cure = "Resample the traces to one interval, or set data.headers.interval";
                return Err(file.input.refuse(cause, cure));
            }
            _ => Some(stations.of(trace, &header)),
        };
        let [record, channel] = [trace::RECORD, trace::CHANNEL].map(|key| header.get(key) as i32);
        let delay = file.delay(&header) / 1e3;
        index.add(&file.input, trace, Label { record, channel, stations, delay })
    })?;
    let (doubts, position_hint) = (stations.doubts()?, Some(stations.hint()));
    file.weights = weights;
    let usual = file.header.get(binary::TRACES_PER_RECORD) as usize;
    let (is_counted, stored) = (file.header.extended(binary::TRACES).is_some(), file.layout.traces);
    let cut =
        file.input.warning(format!("its last shot has under {usual} traces: it may be cut short"));

    let mut traces = TraceFile { position_hint, ..index.into_traces(file, options)? };
    if traces.shots.is_some() {
        traces.warnings.extend(doubts);
    }
    // A file that is cut between two traces has no other symptom.
    if let [others @ .., last] = &traces.receivers_per_shot[..]
        && (!is_counted && !others.is_empty() && *last < usual)
        && (others.iter().all(|&count| count == usual) && others.len() * usual + last == stored)
    {
        traces.warnings.push(cut);
    }
    Ok(traces)
}

struct Stations<'a> {
    file: &'a SegyFile,
    options: &'a TraceOptions,
    /// The largest x or y so far.
    reach: f64,
    /// The first code that calls the coordinates angles.
    angular_units: Option<i16>,
    /// The first trace whose source depth is also given as a negative elevation.
    depth_given_twice: Option<usize>,
}

impl Stations<'_> {
    /// A trace's source and receiver.
    fn of(&mut self, index: usize, header: &TraceHeader) -> [Point; 2] {
        let (options, unit) = (self.options, self.file.unit());
        let depth = header.vertical(trace::SOURCE_DEPTH, extension::SOURCE_DEPTH);
        let surface = header.vertical(trace::SOURCE_ELEVATION, extension::SOURCE_ELEVATION);
        let source_z = options.source_depth.unwrap_or(options.datum + (depth - surface) * unit);
        if depth > 0.0 && depth == -surface && options.source_depth.is_none() {
            self.depth_given_twice.get_or_insert(index);
        }
        let depth = header.extended(extension::RECEIVER_DEPTH).unwrap_or(0.0);
        let height = header.vertical(trace::RECEIVER_ELEVATION, extension::RECEIVER_ELEVATION);
        let receiver_z = options.receiver_depth.unwrap_or(options.datum + (depth - height) * unit);
        if let code @ 2..=4 = header.get(trace::COORDINATE_UNITS) as i16 {
            self.angular_units.get_or_insert(code);
        }
        [
            (trace::SOURCE, extension::SOURCE, source_z),
            (trace::RECEIVER, extension::RECEIVER, receiver_z),
        ]
        .map(|(stored, wide, z)| {
            let [x, y] = self.horizontal(header, stored, wide);
            self.reach = self.reach.max(x.abs()).max(y.abs());
            Point::new(x, y, z)
        })
    }

    fn horizontal(&self, header: &TraceHeader, stored: [Field; 2], wide: [Field; 2]) -> [f64; 2] {
        match self.options.coordinate_scale {
            Some(scale) => [0, 1].map(|axis| {
                scale * header.extended(wide[axis]).unwrap_or_else(|| header.get(stored[axis]))
            }),
            None => header.position(stored, wide).map(|value| value * self.file.unit()),
        }
    }

    /// Warnings about the positions.
    fn doubts(&self) -> Result<Vec<String>> {
        let is_replaced =
            self.options.coordinate_scale.is_some() || !self.options.counts.contains(&None);
        let mut doubts = Vec::new();
        if self.file.is_in_depth() {
            let doubt = "its headers say that its samples are in depth, but they are read as times";
            doubts.push(self.file.input.warning(doubt));
        }
        if let Some(code) = self.angular_units.filter(|_| !is_replaced) {
            doubts.push(self.rule_out_angles(code)?);
        }
        if let Some(trace) = self.depth_given_twice {
            doubts.push(self.file.input.warning(format!(
                "trace {} gives its source's depth again as a negative surface elevation, and the \
                 two were added. If they mean the same thing, set data.source_depth",
                trace + 1
            )));
        }
        Ok(doubts)
    }

    /// The units code is often wrong, so it is overruled if the values are too large for it.
    fn rule_out_angles(&self, code: i16) -> Result<String> {
        let (name, full_turn) = match code {
            2 => ("seconds of arc", 360.0 * 3600.0),
            3 => ("degrees", 360.0),
            _ => ("degrees, minutes and seconds", 360e4),
        };
        let reach = self.reach;
        if reach > 0.0 && reach / self.file.unit() <= full_turn {
            return Err(self.file.input.refuse(
                format!("its headers give positions in {name}"),
                "Project them to metres or, if they are lengths, set data.coordinate_scale",
            ));
        }
        Ok(self.file.input.warning(format!(
            "its headers say that positions are in {name}, but they reach {reach}, so they were \
             read as lengths"
        )))
    }

    /// What to tell a user whose stations are not where they expected.
    fn hint(&self) -> String {
        let [coordinate, elevation] = [trace::COORDINATE_SCALAR, trace::ELEVATION_SCALAR]
            .map(|field| self.file.first().get(field));
        let feet = if self.file.unit() == 1.0 { "" } else { ", lengths are in feet" };
        let horizontal = match self.options.coordinate_scale {
            Some(scale) => format!("Its x and y were scaled by data.coordinate_scale = {scale}"),
            None => format!("The coordinate scalar in its header is {coordinate}"),
        };
        format!(
            "{horizontal}{feet}, and z is depth minus elevation, with scalar {elevation}. If x and \
             y are in centimetres, set data.coordinate_scale = 0.01; if they are on a map, set \
             survey.line; if z is wrong, set survey.datum, data.source_depth or data.receiver_depth"
        )
    }
}
