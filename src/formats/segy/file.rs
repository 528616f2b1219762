//! A file's headers and samples as they are stored, in file order.

use super::fields::{TRACE_HEADER, TraceHeader, binary, scaled, trace};
use super::layout::{FileHeader, Layout, varying_length};
use crate::error::Result;
use crate::formats::input::{BLOCK, Input};

pub struct SegyFile {
    pub input: Input,
    pub header: FileHeader,
    pub layout: Layout,
    first_headers: Vec<u8>,
}

impl SegyFile {
    pub fn open(input: Input) -> Result<Self> {
        let header = FileHeader::read(&input)?;
        let layout = Layout::find(&input, &header)?;
        let length = layout.header_bytes.min(2 * TRACE_HEADER);
        let first_headers = input.read(layout.offset(0), length)?;
        Ok(Self { input, header, layout, first_headers })
    }

    pub fn first(&self) -> TraceHeader<'_> {
        TraceHeader::new(&self.first_headers, self.header.encoding.order)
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
        let claims = [self.header.get(binary::INTERVAL), self.first().interval()];
        // Beyond this, a claim may be a negative number, so it yields to one that cannot be.
        let signed = f64::from(i16::MAX);
        match claims.map(|claim| Some(claim).filter(usable)) {
            [None, None] => Err("its headers give no sample interval".into()),
            [Some(only), None] | [None, Some(only)] => Ok(only),
            [Some(file), Some(trace)] if (file - trace).abs() < 1.0 => Ok(trace),
            [Some(a), Some(b)] if a.min(b) <= signed && a.max(b) > signed => Ok(a.min(b)),
            [Some(file), Some(trace)] => Err(format!(
                "its binary header gives a sample interval of {file}, but its first trace {trace}"
            )),
        }
    }

    /// The time of a trace's first sample, in milliseconds.
    pub fn delay(&self, header: &TraceHeader) -> f64 {
        let scalar = header.get(trace::TIME_SCALAR);
        // Revision 0 leaves the scalar's bytes to the vendor.
        let is_scalar = self.header.revision > 0 || [1e1, 1e2, 1e3, 1e4].contains(&scalar.abs());
        scaled(header.get(trace::DELAY), if is_scalar { scalar } else { 1.0 })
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
                let header = TraceHeader::new(&bytes[..wanted], self.header.encoding.order);
                let claim = header.samples();
                if counts_are_kept && claim != samples as u64 && claim != 0 {
                    return Err(varying_length(&self.input, index as u64, claim, samples as u64));
                }
                visit(index, header)?;
            }
        }
        Ok(())
    }

    /// Decodes each of `traces` into the start of the next of `rows`.
    pub fn read<'a>(
        &self,
        traces: &[usize],
        mut rows: impl Iterator<Item = &'a mut [f32]>,
    ) -> Result<()> {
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
