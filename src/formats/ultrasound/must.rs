//! `RF` or `IQ` beside the struct `param`, as Garcia's MUST and PyMUST keep them.

use std::sync::Arc;

use super::capture::{Capture, Fields, is_meant};
use crate::error::Result;
use crate::experiment::{Acquisition, Point, Shot};
use crate::formats::traces::TraceOptions;
use crate::formats::variables::Variables;

/// What MUST takes if it is given no velocity: soft tissue's.
const VELOCITY: f64 = 1540.0;
const MOST_ELEMENTS: usize = 100_000;

pub fn read(variables: &Variables, options: &TraceOptions) -> Result<Option<Capture>> {
    let fields = Fields { variables, prefix: "param.".into() };
    let found = ["RF", "IQ"].into_iter().filter_map(|name| variables.like(name));
    let Some((variable, array)) = { found }.find(|(name, _)| is_meant(name, options)) else {
        return Ok(None);
    };
    let (Some(rate), Some(pitch)) = (fields.positive("fs")?, fields.positive("pitch")?) else {
        return Ok(None);
    };
    let Some(&count) = array.shape.get(1).filter(|&&count| count <= MOST_ELEMENTS) else {
        return Ok(None);
    };
    if fields.positive("Nelements")?.is_some_and(|stated| stated != count as f64) {
        return Err(
            fields.refuse("Nelements", &format!("is not the {count} columns of {variable}"))
        );
    }
    let mut capture = Capture { variable: variable.clone(), ..Capture::default() };
    (capture.interval, capture.start) = (Some(rate.recip()), fields.number("t0")?);
    let velocity = fields.positive("c")?;
    capture.remarks.extend(
        velocity
            .is_none()
            .then(|| format!("it has no param.c, so it stands for MUST's {VELOCITY} m/s")),
    );
    capture.acquisition = Acquisition {
        convention: Some("MUST"),
        frequency: fields.positive("fc")?,
        bandwidth: fields.positive("bandwidth")?.map(|percent| percent / 100.0),
        velocity: velocity.or(Some(VELOCITY)),
        element_width: fields.positive("width")?,
        ..Acquisition::default()
    };
    let elements = elements(count, pitch, fields.positive("radius")?);
    let delays = fields.numbers("TXdelay")?.unwrap_or_default();
    // Without delays, the deck says how many transmissions there are.
    let shots =
        if delays.is_empty() { options.counts[0].unwrap_or(1) } else { delays.len() / count };
    capture.axes = match array.shape[2..] {
        _ if delays.len() % count != 0 => {
            return Err(fields.refuse("TXdelay", "lacks a delay for some element"));
        }
        [] if shots == 1 => vec!["time", "receiver"],
        [_] if shots == 1 => vec!["time", "receiver", "frame"],
        [planes] if planes == shots => vec!["time", "receiver", "source"],
        [planes, _] if planes == shots => vec!["time", "receiver", "source", "frame"],
        _ => {
            return Err(fields.refuse(
                "TXdelay",
                &format!("has {shots} rows, and {variable} has the shape {:?}", array.shape),
            ));
        }
    };
    for shot in 0..shots {
        capture.shots.push(Shot { source: Point::mean(&elements), receivers: elements.clone() });
        capture.rows.push((0..count).map(|element| [shot, element]).collect());
        // An element that does not fire has NaN. With no delays at all, the law is left empty.
        let own =
            delays.iter().skip(shot * count).zip(elements.iter()).filter(|it| it.0.is_finite());
        capture.acquisition.laws.push(own.map(|(&delay, &at)| (at, delay)).collect());
    }
    Ok(Some(capture))
}

/// A convex array has its ends at z = 0.
fn elements(count: usize, pitch: f64, radius: Option<f64>) -> Arc<[Point]> {
    let middle = 0.5 * (count - 1) as f64;
    let place = |number: usize| match radius.filter(|&radius| radius > pitch) {
        None => Point::new((number as f64 - middle) * pitch, 0.0, 0.0),
        Some(radius) => {
            let step = 2.0 * (0.5 * pitch / radius).asin();
            let (sine, cosine) = ((number as f64 - middle) * step).sin_cos();
            Point::new(radius * sine, 0.0, radius * (cosine - (middle * step).cos()))
        }
    };
    (0..count).map(place).collect()
}
