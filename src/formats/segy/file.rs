//! A file's headers and samples as they are stored, in file order.

use super::fields::{Field, IN_DEPTH, TRACE_HEADER, binary, extension, scaled, trace, unix};
use super::header::{FileHeader, TraceHeader};
use super::layout::{Layout, varying_length};
use super::overrides::Overrides;
use crate::digits::tidy;
use crate::error::Result;
use crate::formats::attributes::decimal;
use crate::formats::encoding::Number;
use crate::formats::input::{BLOCK, Input};
use crate::formats::tape::Tape;

pub struct SegyFile {
    pub input: Input,
    pub header: FileHeader,
    pub layout: Layout,
    pub is_su: bool,
    /// Each trace's [`Self::weight`], once a survey has been made of them.
    pub(super) weights: Vec<f32>,
    first_headers: Vec<u8>,
}

impl SegyFile {
    pub fn open(input: Input, is_su: bool, overrides: &Overrides) -> Result<Self> {
        let read = if is_su { FileHeader::of_su } else { FileHeader::read };
        let header = read(&input, overrides.clone())?;
        let layout = if is_su { Layout::of_su } else { Layout::find }(&input, &header)?;
        let length = layout.header_bytes.min(2 * TRACE_HEADER);
        let first_headers = input.read(layout.offset(0), length)?;
        Ok(Self { input, header, layout, is_su, weights: Vec::new(), first_headers })
    }

    pub fn first(&self) -> TraceHeader<'_> {
        self.header.trace(&self.first_headers)
    }

    /// Metres in the file's unit of length.
    pub fn unit(&self) -> f64 {
        if self.header.get(binary::MEASUREMENT_SYSTEM) == 2.0 { 0.3048 } else { 1.0 }
    }

    /// The sample interval in microseconds, or why the file gives none.
    pub fn interval(&self) -> Result<f64, String> {
        let usable = |interval: &f64| interval.is_normal() && *interval > 0.0;
        if let Some(interval) = self.header.extended(binary::EXTENDED_INTERVAL).filter(usable) {
            return Ok(interval);
        }
        if let Some(interval) = self.finer_interval() {
            return Ok(interval);
        }
        let claims = [self.header.get(binary::INTERVAL), self.first().interval()];
        // Beyond this, a claim may be a negative number, so it yields to one that cannot be.
        let signed = f64::from(i16::MAX);
        match claims.map(|claim| Some(claim).filter(usable)) {
            [None, None] => Err("its headers give no sample interval".into()),
            [Some(only), None] | [None, Some(only)] => Ok(only),
            [Some(file), Some(trace)] if (file - trace).abs() < 1.0 => Ok(trace),
            [Some(a), Some(b)] if a.min(b) <= signed && a.max(b) > signed => Ok(a.min(b)),
            [Some(file), Some(trace)] => Err(format!(
                "its binary header gives a sample interval of {file} microseconds, but its first trace {trace}"
            )),
        }
    }

    pub fn is_in_depth(&self) -> bool {
        const IN_DEPTH_FOR_SU: f64 = 130.0;
        [IN_DEPTH, IN_DEPTH_FOR_SU].contains(&self.first().get(trace::KIND))
    }

    /// One of SU's floats, if it is set. A file converted from SEG-Y may have integers there, which
    /// read as far too small.
    pub fn su_float(&self, header: &TraceHeader, field: Field) -> Option<f64> {
        let value = self.is_su.then(|| header.get(field))?;
        (1e-10..1e9).contains(&value.abs()).then(|| decimal(value))
    }

    /// SU's `d1` in microseconds, if the usual field holds it rounded.
    fn finer_interval(&self) -> Option<f64> {
        let finer = tidy(self.su_float(&self.first(), unix::D1)? * 1e6);
        let lost = (finer - self.first().interval()).abs();
        (finer > 0.0 && lost > 1e-5 * finer && lost < 1.0).then_some(finer)
    }

    /// SU's `f1` in milliseconds, if `d1` does not deny that it is a time, and the delay is blank
    /// or holds it rounded.
    fn finer_delay(&self, header: &TraceHeader) -> Option<f64> {
        let finer = tidy(self.su_float(header, unix::F1).filter(|f1| f1.abs() < 1e3)? * 1e3);
        let step = header.get(unix::D1) * 1e6;
        let is_time = step == 0.0 || (step - header.interval()).abs() < 1.0;
        let delay = header.get(trace::DELAY);
        (is_time && finer != delay && (delay == 0.0 || (finer - delay).abs() < 1.0))
            .then_some(finer)
    }

    /// The first trace's start in seconds, if SU's `f1` moves it.
    pub fn finer_start(&self) -> Option<f64> {
        self.finer_delay(&self.first()).map(|delay| tidy(delay / 1e3))
    }

    /// Whether SU's floats change the time axis.
    pub fn has_finer_times(&self) -> bool {
        self.finer_interval().or(self.finer_delay(&self.first())).is_some()
    }

    /// The time of a trace's first sample, in milliseconds.
    pub fn delay(&self, header: &TraceHeader) -> f64 {
        if let Some(delay) = self.finer_delay(header) {
            return delay;
        }
        let scalar = header.get(trace::TIME_SCALAR);
        // Revision 0 leaves the scalar's bytes to the vendor.
        let is_scalar = self.header.revision > 0 || [1e1, 1e2, 1e3, 1e4].contains(&scalar.abs());
        scaled(header.get(trace::DELAY), if is_scalar { scalar } else { 1.0 })
    }

    /// What one count of a trace of integers is worth. Floats need no weight, so theirs is not trusted.
    pub fn weight(&self, header: &TraceHeader) -> f32 {
        let is_float =
            matches!(self.header.encoding.number, Number::Ibm32 | Number::F32 | Number::F64);
        match header.get(trace::WEIGHTING) as i32 {
            halvings @ 1..=64 if !is_float => 0.5_f32.powi(halvings),
            _ => 1.0,
        }
    }

    /// Visits every trace's headers in one pass.
    pub fn scan(&self, mut visit: impl FnMut(usize, TraceHeader) -> Result<()>) -> Result<()> {
        let Layout { traces, samples, trace_bytes, .. } = self.layout;
        let wanted = self.first_headers.len();
        let counts_are_kept = self.first().samples() == samples as u64;
        // Reading through short traces is cheaper than a call for each header.
        let run = if trace_bytes > 4096 { 1 } else { BLOCK / trace_bytes };
        let mut bytes = Vec::new();
        for first in (0..traces).step_by(run) {
            bytes.resize((run.min(traces - first) - 1) * trace_bytes + wanted, 0);
            self.input.read_into(self.layout.offset(first), &mut bytes)?;
            for (index, bytes) in (first..).zip(bytes.chunks(trace_bytes)) {
                let header = self.header.trace(&bytes[..wanted]);
                let claim = header.samples();
                if counts_are_kept && claim != samples as u64 && claim != 0 {
                    return Err(varying_length(&self.input, index as u64, claim, samples as u64));
                }
                visit(index, header)?;
            }
        }
        Ok(())
    }

    /// The x of a trace's source and receiver, in the file's unit of length.
    pub fn abscissas(&self, index: usize) -> Result<[f64; 2]> {
        let bytes = self.input.read(self.layout.offset(index), self.first_headers.len())?;
        let fields = [(trace::SOURCE, extension::SOURCE), (trace::RECEIVER, extension::RECEIVER)];
        Ok(fields.map(|(standard, wide)| self.header.trace(&bytes).position(standard, wide)[0]))
    }
}

impl Tape for SegyFile {
    fn input(&self) -> &Input {
        &self.input
    }

    fn shape(&self) -> [usize; 2] {
        [self.layout.traces, self.layout.samples]
    }

    fn seconds_per_sample(&self) -> Result<f64, String> {
        self.interval().map(|microseconds| microseconds / 1e6)
    }

    fn gain(&self, trace: usize) -> f32 {
        self.weights[trace]
    }

    fn read(&self, traces: &[usize], rows: Vec<&mut [f32]>) -> Result<()> {
        let mut rows = rows.into_iter();
        let Layout { samples, header_bytes, trace_bytes, .. } = self.layout;
        let neighbours = traces.chunk_by(|&trace, &next| trace + 1 == next);
        let mut bytes = Vec::new();
        for run in neighbours.flat_map(|run| run.chunks(BLOCK.div_ceil(trace_bytes))) {
            bytes.resize(run.len() * trace_bytes, 0);
            self.input.read_into(self.layout.offset(run[0]), &mut bytes)?;
            for (bytes, row) in bytes.chunks(trace_bytes).zip(&mut rows) {
                self.header.encoding.decode(&bytes[header_bytes..], &mut row[..samples]);
            }
        }
        Ok(())
    }
}
