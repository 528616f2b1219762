//! Writes a survey.

use std::path::Path;

use super::fields::{FILE_HEADERS, extension, trace};
use super::form::{Delay, Form, TOLERANCE};
use crate::error::{Error, Result};
use crate::experiment::{Gather, Point, Survey};
use crate::formats::staged::Staged;

/// The speed, in m/s, that turns the tolerance on a time into one on a position: sound's in water.
const SPEED: f64 = 1500.0;
/// The standard's code for how the traces are sorted.
const AS_RECORDED: f64 = 1.0;

/// Takes shots in any order. The file appears when it is finished.
pub struct SegyWriter {
    staged: Staged,
    survey: Survey,
    /// The direction of the particle velocity, if that is what the traces are.
    geophone: Option<Point>,
    form: Form,
    /// The index in the file of each shot's first trace.
    first_traces: Vec<usize>,
    written: Vec<bool>,
}

impl SegyWriter {
    /// Why SEG-Y cannot hold this survey, without a full stop.
    pub fn refusal(survey: &Survey) -> Option<String> {
        form_for(survey).err()
    }

    /// What other programs will misread in this survey's file, without a full stop.
    pub fn caveat(survey: &Survey) -> Option<String> {
        form_for(survey).ok()?.caveat(["microseconds", "ms"])
    }

    /// Whether the standard has a code for a geophone along this direction.
    pub fn marks(geophone: Point) -> bool {
        kind_of(Some(geophone)) > 0.0
    }

    pub fn create(
        path: &Path,
        survey: &Survey,
        geophone: Option<Point>,
        title: Option<&str>,
    ) -> Result<Self> {
        let form = form_for(survey)
            .map_err(|why| Error::bad_input(path.display(), why, "Use the traces in result.h5"))?;
        let first_traces = (survey.shots.iter())
            .scan(0, |next, shot| Some(std::mem::replace(next, *next + shot.receivers.len())))
            .collect();
        let written = vec![false; survey.shots.len()];
        let staged = Staged::create(path)?;
        let writer = Self { staged, survey: survey.clone(), geophone, form, first_traces, written };
        writer.staged.write_at(0, &writer.file_headers(title))?;
        Ok(writer)
    }

    pub fn write_gather(&mut self, shot: usize, gather: &Gather) -> Result<()> {
        let samples = self.survey.time.samples;
        assert_eq!(gather.dim(), (self.survey.shots[shot].receivers.len(), samples));
        let trace_bytes = self.form.trace_bytes();
        let mut bytes = vec![0; gather.nrows() * trace_bytes];
        for (receiver, bytes) in bytes.chunks_mut(trace_bytes).enumerate() {
            self.form.fill_trace(bytes, self.first_traces[shot] + receiver, gather.row(receiver));
            self.fill_trace_headers(bytes, shot, receiver);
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
        let quantity = if self.geophone.is_some() { "Particle velocity" } else { "Pressure" };
        let lines = [
            title.unwrap_or("Shot gathers").to_owned(),
            format!("{quantity}, modelled by wavefocus. Lengths are in metres."),
            "z points down: it is source depth, and minus receiver elevation.".into(),
            format!("{} samples, every {:e} s", time.samples, time.interval),
            format!("The first is at {:e} s", time.start),
        ];
        self.form.file_headers(
            &lines,
            AS_RECORDED,
            self.survey.most_receivers(),
            self.survey.traces(),
        )
    }

    fn fill_trace_headers(&self, bytes: &mut [u8], shot: usize, channel: usize) {
        let source = self.survey.shots[shot].source;
        let receiver = self.survey.shots[shot].receivers[channel];
        let (along, across) = (receiver.x - source.x, receiver.y - source.y);
        for (field, value) in [
            (trace::RECORD, (shot + 1) as f64),
            (trace::CHANNEL, (channel + 1) as f64),
            (trace::KIND, kind_of(self.geophone)),
            (trace::OFFSET, along.hypot(across).copysign(along)),
        ] {
            field.write(bytes, value);
        }
        let Form { coordinate, elevation, .. } = self.form;
        for (field, wide, value, scalar) in [
            (trace::SOURCE[0], extension::SOURCE[0], source.x, coordinate),
            (trace::SOURCE[1], extension::SOURCE[1], source.y, coordinate),
            (trace::SOURCE_DEPTH, extension::SOURCE_DEPTH, source.z, elevation),
            (trace::RECEIVER[0], extension::RECEIVER[0], receiver.x, coordinate),
            (trace::RECEIVER[1], extension::RECEIVER[1], receiver.y, coordinate),
            (trace::RECEIVER_ELEVATION, extension::RECEIVER_ELEVATION, -receiver.z, elevation),
        ] {
            self.form.write_length(bytes, [field, wide], value, scalar);
        }
    }
}

/// The trace identification code. The standard has none for a geophone that is aslant, but for "other".
fn kind_of(geophone: Option<Point>) -> f64 {
    match geophone.map(Point::coordinates) {
        None => 1.0,
        Some([0.0, 0.0, 1.0]) => 12.0,
        Some([0.0, 1.0, 0.0]) => 13.0,
        Some([1.0, 0.0, 0.0]) => 14.0,
        Some(_) => -1.0,
    }
}

fn form_for(survey: &Survey) -> Result<Form, String> {
    let time = survey.time;
    let tolerance = TOLERANCE * time.interval;
    let delay = Delay::within(time.start * 1e3, tolerance * 1e3).ok_or_else(|| {
        format!("SEG-Y's 16-bit delay cannot hold a start of {} s closely enough", time.start)
    })?;
    let points = || survey.shots.iter().map(|shot| shot.source).chain(survey.receivers());
    let horizontal: Vec<f64> = points().flat_map(|point| [point.x, point.y]).collect();
    let vertical: Vec<f64> = points().map(|point| point.z).collect();
    let traces = survey.traces();
    let (shape, lengths) = ([traces, time.samples], [&horizontal[..], &vertical]);
    Form::new(shape, time.interval * 1e6, delay, lengths, tolerance * SPEED)
}
