//! Writes a survey as big-endian revision 2, with IEEE samples.

use std::path::Path;

use super::fields::{TRACE_HEADER, binary, extension, scaled, trace};
use super::layout::FILE_HEADERS;
use super::text;
use crate::error::{Error, Result};
use crate::experiment::{Gather, Point, Survey};
use crate::formats::staged::Staged;

/// Rounding a time or a position may move an arrival by this share of a sample.
const TOLERANCE: f64 = 0.01;
/// The speed, in m/s, that turns that time into a distance: sound's in water.
const SPEED: f64 = 1500.0;

/// Takes shots in any order. The file appears when it is finished.
pub struct SegyWriter {
    staged: Staged,
    survey: Survey,
    scalars: Scalars,
    /// The index in the file of each shot's first trace.
    first_traces: Vec<usize>,
    written: Vec<bool>,
}

impl SegyWriter {
    /// Why SEG-Y cannot hold this survey, without a full stop.
    pub fn refusal(survey: &Survey) -> Option<String> {
        Scalars::choose(survey).err()
    }

    pub fn create(path: &Path, survey: &Survey, title: Option<&str>) -> Result<Self> {
        let scalars = Scalars::choose(survey)
            .map_err(|why| Error::bad_input(path.display(), why, "Use the traces in result.h5"))?;
        let first_traces = (survey.shots.iter())
            .scan(0, |next, shot| Some(std::mem::replace(next, *next + shot.receivers.len())))
            .collect();
        let written = vec![false; survey.shots.len()];
        let staged = Staged::create(path)?;
        let writer = Self { staged, survey: survey.clone(), scalars, first_traces, written };
        writer.staged.write_at(0, &writer.file_headers(title))?;
        Ok(writer)
    }

    pub fn write_gather(&mut self, shot: usize, gather: &Gather) -> Result<()> {
        let samples = self.survey.time.samples;
        assert_eq!(gather.dim(), (self.survey.shots[shot].receivers.len(), samples));
        let header_bytes = TRACE_HEADER * if self.scalars.extended { 2 } else { 1 };
        let trace_bytes = header_bytes + 4 * samples;
        let mut bytes = vec![0; gather.nrows() * trace_bytes];
        for (receiver, bytes) in bytes.chunks_mut(trace_bytes).enumerate() {
            let (headers, words) = bytes.split_at_mut(header_bytes);
            self.fill_trace_headers(headers, shot, receiver);
            for (word, value) in words.as_chunks_mut().0.iter_mut().zip(gather.row(receiver)) {
                *word = value.to_be_bytes();
            }
        }
        let offset = FILE_HEADERS + self.first_traces[shot] * trace_bytes;
        self.staged.write_at(offset as u64, &bytes)?;
        self.written[shot] = true;
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        assert!(self.written.iter().all(|&written| written), "a shot was never written");
        self.staged.publish()
    }

    fn file_headers(&self, title: Option<&str>) -> Vec<u8> {
        let time = self.survey.time;
        let mut lines = vec![String::new(); 40];
        lines[0] = title.unwrap_or("Shot gathers").to_owned();
        lines[1] = "Pressure, modelled by wavefocus. Lengths are in metres.".into();
        lines[2] = "z points down: it is source depth, and minus receiver elevation.".into();
        lines[3] = format!("{} samples, every {:e} s", time.samples, time.interval);
        lines[4] = format!("The first is at {:e} s", time.start);
        if !self.scalars.are_standard() {
            lines[5] =
                "Some scalars are not powers of ten. A negative one divides, as usual.".into();
        }
        // The extra header's count is two bytes wide from revision 2.1.
        let minor = u8::from(self.scalars.extended);
        lines[38] = format!("SEG-Y_REV2.{minor}");
        lines[39] = "END TEXTUAL HEADER".into();
        let mut bytes = Vec::with_capacity(FILE_HEADERS);
        for (index, line) in lines.iter().enumerate() {
            bytes.extend(format!("C{:2} {line:76.76}", index + 1).chars().map(text::to_ebcdic));
        }
        bytes.resize(FILE_HEADERS, 0);

        let counts = || self.survey.shots.iter().map(|shot| shot.receivers.len());
        let per_record = counts().max().unwrap_or(0) as f64;
        for (field, value) in [
            (binary::TRACES_PER_RECORD, short(per_record)),
            (binary::EXTENDED_TRACES_PER_RECORD, per_record),
            (binary::INTERVAL, short(self.microseconds())),
            (binary::EXTENDED_INTERVAL, self.microseconds()),
            (binary::SAMPLES, short(time.samples as f64)),
            (binary::EXTENDED_SAMPLES, time.samples as f64),
            (binary::FORMAT, 5.0),
            (binary::SORTING, 1.0),
            (binary::MEASUREMENT_SYSTEM, 1.0),
            (binary::BYTE_ORDER_MARK, f64::from(0x0102_0304)),
            (binary::MAJOR_REVISION, 2.0),
            (binary::MINOR_REVISION, minor.into()),
            (binary::FIXED_LENGTH, 1.0),
            (binary::EXTRA_TRACE_HEADERS, u8::from(self.scalars.extended).into()),
            (binary::TRACES, counts().sum::<usize>() as f64),
            (binary::FIRST_TRACE, FILE_HEADERS as f64),
        ] {
            field.write(&mut bytes, value);
        }
        bytes
    }

    fn fill_trace_headers(&self, bytes: &mut [u8], shot: usize, channel: usize) {
        let (time, scalars) = (self.survey.time, self.scalars);
        let source = self.survey.shots[shot].source;
        let receiver = self.survey.shots[shot].receivers[channel];
        let number = (self.first_traces[shot] + channel + 1) as f64;
        let (along, across) = (receiver.x - source.x, receiver.y - source.y);
        let (standard, extra) = bytes.split_at_mut(TRACE_HEADER);
        for (field, value) in [
            (trace::NUMBER_IN_LINE, number),
            (trace::NUMBER_IN_FILE, number),
            (trace::RECORD, (shot + 1) as f64),
            (trace::CHANNEL, (channel + 1) as f64),
            (trace::KIND, 1.0),
            (trace::OFFSET, along.hypot(across).copysign(along)),
            (trace::ELEVATION_SCALAR, scalars.elevation),
            (trace::COORDINATE_SCALAR, scalars.coordinate),
            (trace::COORDINATE_UNITS, 1.0),
            (trace::DELAY, stored(time.start * 1e3, scalars.time)),
            (trace::TIME_SCALAR, scalars.time),
            (trace::SAMPLES, short(time.samples as f64)),
            (trace::INTERVAL, short(self.microseconds())),
        ] {
            field.write(standard, value);
        }
        let Scalars { coordinate, elevation, .. } = scalars;
        for (field, wide, value, scalar) in [
            (trace::SOURCE[0], extension::SOURCE[0], source.x, coordinate),
            (trace::SOURCE[1], extension::SOURCE[1], source.y, coordinate),
            (trace::SOURCE_DEPTH, extension::SOURCE_DEPTH, source.z, elevation),
            (trace::RECEIVER[0], extension::RECEIVER[0], receiver.x, coordinate),
            (trace::RECEIVER[1], extension::RECEIVER[1], receiver.y, coordinate),
            (trace::RECEIVER_ELEVATION, extension::RECEIVER_ELEVATION, -receiver.z, elevation),
        ] {
            field.write(standard, stored(value, scalar));
            if scalars.extended {
                wide.write(extra, value);
            }
        }
        if scalars.extended {
            let name = extension::NAME.chars().map(text::to_ebcdic);
            extra[TRACE_HEADER - 8..].iter_mut().zip(name).for_each(|(byte, code)| *byte = code);
        }
    }

    /// The interval, made whole if only floating-point rounding keeps it from being so.
    fn microseconds(&self) -> f64 {
        let exact = self.survey.time.interval * 1e6;
        if (exact - exact.round()).abs() < 1e-12 * exact { exact.round() } else { exact }
    }
}

/// `value` if a 16-bit field holds it exactly. Otherwise zero, which no reader takes for the truth.
fn short(value: f64) -> f64 {
    if value.fract() == 0.0 && value <= f64::from(u16::MAX) { value } else { 0.0 }
}

/// The integer that stands for `value` under `scalar`.
fn stored(value: f64, scalar: f64) -> f64 {
    scaled(value, -scalar).round()
}

#[derive(Clone, Copy)]
struct Scalars {
    coordinate: f64,
    elevation: f64,
    time: f64,
    /// Whether positions need the extension header's doubles, which older programs cannot read.
    extended: bool,
}

impl Scalars {
    /// The standard lists only powers of ten, up to 10,000.
    fn are_standard(&self) -> bool {
        let listed = |scalar: &f64| [1.0, 1e1, 1e2, 1e3, 1e4].contains(&scalar.abs());
        [self.coordinate, self.elevation, self.time].iter().all(listed)
    }

    fn choose(survey: &Survey) -> Result<Self, String> {
        let time = survey.time;
        let traces: usize = survey.shots.iter().map(|shot| shot.receivers.len()).sum();
        let most = i32::MAX as usize;
        if traces > most || time.samples > most {
            return Err(format!("SEG-Y cannot count over {most} traces, or samples in a trace"));
        }
        let tolerance = TOLERANCE * time.interval;
        let start = scalar_for(&[time.start * 1e3], i16::MAX.into(), tolerance * 1e3);
        let start = start.ok_or_else(|| {
            format!("SEG-Y's 16-bit delay cannot hold a start of {} s closely enough", time.start)
        })?;

        let mut spreads: Vec<&[Point]> = survey.shots.iter().map(|shot| &*shot.receivers).collect();
        spreads.dedup_by(|next, last| std::ptr::eq(*next, *last));
        let sources = survey.shots.iter().map(|shot| &shot.source);
        let points = sources.chain(spreads.into_iter().flatten());
        let horizontal: Vec<f64> = points.clone().flat_map(|point| [point.x, point.y]).collect();
        let vertical: Vec<f64> = points.map(|point| point.z).collect();
        let within = |tolerance| {
            let scalar = |values| scalar_for(values, i32::MAX.into(), tolerance);
            scalar(&horizontal).zip(scalar(&vertical))
        };
        let close = within(tolerance * SPEED);
        let (coordinate, elevation) = (close.or_else(|| within(f64::INFINITY)))
            .ok_or("SEG-Y cannot hold positions so far from the origin")?;
        Ok(Self { coordinate, elevation, time: start, extended: close.is_none() })
    }
}

/// A scalar under which integers up to `largest` hold `values` to within `tolerance`.
///
/// The first choice is the plainest power of ten that is exact, then the finest one that fits, and
/// then any other divisor.
fn scalar_for(values: &[f64], largest: f64, tolerance: f64) -> Option<f64> {
    let holds = |scalar: f64, tolerance: f64| {
        values.iter().all(|&value| {
            let stored = stored(value, scalar);
            stored.abs() <= largest && (scaled(stored, scalar) - value).abs() <= tolerance
        })
    };
    let plainest = [1.0, -1e1, -1e2, -1e3, -1e4];
    let finest = [-1e4, -1e3, -1e2, -1e1, 1.0, 1e1, 1e2, 1e3, 1e4];
    let extent = values.iter().fold(0.0, |extent: f64, value| extent.max(value.abs()));
    let others = (2..=(largest / extent) as i16).map(|divisor| -f64::from(divisor));
    let exact = |&scalar: &f64| holds(scalar, 1e-12 * extent);
    let close = |&scalar: &f64| holds(scalar, tolerance);
    (plainest.into_iter().find(exact))
        .or_else(|| finest.into_iter().find(close))
        .or_else(|| others.clone().find(exact))
        .or_else(|| others.rev().find(close))
}
