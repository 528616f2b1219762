//! Where a trace's source and receiver stand, and whether a file's positions can be trusted.

use std::collections::HashMap;

use super::fields::{Field, TraceHeader, extension, trace};
use super::file::SegyFile;
use crate::error::Result;
use crate::experiment::{Point, Space};
use crate::formats::traces::TraceOptions;

/// A 2D line may wander across by this share of its length.
const STRAIGHTNESS: f64 = 1e-3;

/// The distinct positions in a file, so that a trace need only keep two indices.
pub struct Stations<'a> {
    file: &'a SegyFile,
    options: &'a TraceOptions,
    points: Vec<Point>,
    indices: HashMap<[u64; 3], usize>,
    /// The first code that calls the coordinates angles.
    angular_units: Option<i16>,
    /// The first trace whose source depth is also given as a negative elevation.
    depth_given_twice: Option<usize>,
}

impl<'a> Stations<'a> {
    pub fn new(file: &'a SegyFile, options: &'a TraceOptions) -> Self {
        let (points, indices) = Default::default();
        Self { file, options, points, indices, angular_units: None, depth_given_twice: None }
    }

    /// The indices of a trace's source and receiver.
    pub fn add(&mut self, index: usize, header: &TraceHeader) -> Result<[usize; 2]> {
        let depth = header.vertical(trace::SOURCE_DEPTH, extension::SOURCE_DEPTH);
        let surface = header.vertical(trace::SOURCE_ELEVATION, extension::SOURCE_ELEVATION);
        let source_z = self.options.source_depth.unwrap_or((depth - surface) * self.file.unit());
        if depth > 0.0 && depth == -surface && self.options.source_depth.is_none() {
            self.depth_given_twice.get_or_insert(index);
        }
        let depth = header.extended(extension::RECEIVER_DEPTH).unwrap_or(0.0);
        let height = header.vertical(trace::RECEIVER_ELEVATION, extension::RECEIVER_ELEVATION);
        let receiver_z = self.options.receiver_depth.unwrap_or((depth - height) * self.file.unit());
        if let code @ 2..=4 = header.get(trace::COORDINATE_UNITS) as i16 {
            self.angular_units.get_or_insert(code);
        }

        let [x, y] = self.horizontal(header, trace::SOURCE, extension::SOURCE);
        let source = [x, y, source_z];
        let [x, y] = self.horizontal(header, trace::RECEIVER, extension::RECEIVER);
        let positions = [source, [x, y, receiver_z]];
        if !positions.as_flattened().iter().all(|value| value.is_finite()) {
            let cause = format!("trace {} has a position that is not finite", index + 1);
            return Err(self.file.input.refuse(cause, "Repair its header"));
        }
        Ok(positions.map(|position| {
            // Adding zero makes -0 and 0 one key.
            let position = position.map(|value| value + 0.0);
            *self.indices.entry(position.map(f64::to_bits)).or_insert_with(|| {
                self.points.push(position.into());
                self.points.len() - 1
            })
        }))
    }

    fn horizontal(&self, header: &TraceHeader, stored: [Field; 2], wide: [Field; 2]) -> [f64; 2] {
        match self.options.coordinate_scale {
            Some(scale) => [0, 1].map(|axis| {
                scale * header.extended(wide[axis]).unwrap_or_else(|| header.get(stored[axis]))
            }),
            None => header.position(stored, wide).map(|value| value * self.file.unit()),
        }
    }

    /// Whether a station's x and y are both zero, as they are in a header that was never filled.
    pub fn is_blank(&self, station: usize) -> bool {
        self.points[station].x == 0.0 && self.points[station].y == 0.0
    }

    /// Every position, by index, in the experiment's space.
    pub fn into_points(mut self, warnings: &mut Vec<String>) -> Result<Vec<Point>> {
        if let Some(code) = self.angular_units.filter(|_| self.options.coordinate_scale.is_none()) {
            warnings.push(self.rule_out_angles(code)?);
        }
        if let Some(trace) = self.depth_given_twice {
            warnings.push(self.file.input.warning(format!(
                "trace {} gives its source's depth again as a negative surface elevation, and the \
                 two were added. If they mean the same thing, set data.source_depth",
                trace + 1
            )));
        }
        if self.options.space == Space::Plane {
            self.require_line_along_x()?;
            self.points.iter_mut().for_each(|point| point.y = 0.0);
        }
        Ok(self.points)
    }

    /// The units code is often wrong, so it is overruled if the values are too large for it.
    fn rule_out_angles(&self, code: i16) -> Result<String> {
        let (name, full_turn) = match code {
            2 => ("seconds of arc", 360.0 * 3600.0),
            3 => ("degrees", 360.0),
            _ => ("degrees, minutes and seconds", 360e4),
        };
        let largest = self.points.iter().map(|p| p.x.abs().max(p.y.abs())).fold(0.0, f64::max);
        if largest > 0.0 && largest / self.file.unit() <= full_turn {
            return Err(self.file.input.refuse(
                format!("its headers give positions in {name}"),
                "Project them to metres or, if they are lengths, set data.coordinate_scale",
            ));
        }
        Ok(self.file.input.warning(format!(
            "its headers say that positions are in {name}, but they reach {largest}, so they were \
             read as lengths"
        )))
    }

    fn require_line_along_x(&self) -> Result<()> {
        let [(left, right), (near, far)] = [0, 1].map(|axis| {
            let values = self.points.iter().map(|point| point.coordinates()[axis]);
            values.fold((f64::MAX, f64::MIN), |(low, high), at| (low.min(at), high.max(at)))
        });
        if far - near > STRAIGHTNESS * (right - left) {
            return Err(self.file.input.refuse(
                format!("its stations' y runs from {near} to {far} m, but the experiment is 2D"),
                "Rewrite the headers with x as the distance along the line and one y, or image in 3D",
            ));
        }
        Ok(())
    }

    /// What to tell a user whose stations are not where they expected.
    pub fn hint(&self) -> String {
        let [coordinate, elevation] = [trace::COORDINATE_SCALAR, trace::ELEVATION_SCALAR]
            .map(|field| self.file.first().get(field));
        let feet = if self.file.unit() == 1.0 { "" } else { ", lengths are in feet" };
        let horizontal = match self.options.coordinate_scale {
            Some(scale) => format!("Its x and y were scaled by data.coordinate_scale = {scale}"),
            None => format!("The coordinate scalar in its header is {coordinate}"),
        };
        format!(
            "{horizontal}{feet}, and z is depth minus elevation, with scalar {elevation}. If x and \
             y are in centimetres, set data.coordinate_scale = 0.01; if z is wrong, set \
             data.source_depth or data.receiver_depth"
        )
    }
}
