//! Where a file's traces lie: what its headers claim, confirmed against its size.

use super::fields::{FILE_HEADERS, TRACE_HEADER, binary};
use super::header::FileHeader;
use super::text;
use crate::error::{Error, Result};
use crate::formats::input::Input;

/// Traces of one length, end to end.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    start: u64,
    pub traces: usize,
    pub samples: usize,
    pub header_bytes: usize,
    pub trace_bytes: usize,
}

impl Layout {
    pub fn find(input: &Input, header: &FileHeader) -> Result<Self> {
        let from = |start| Body { input, header, start }.layout();
        let claimed = first_trace(input, header).and_then(from);
        match claimed {
            // Revision 0 leaves the count of extended headers unassigned, so it may be anything.
            Err(error) if header.revision == 0 => from(FILE_HEADERS as u64).or(Err(error)),
            _ => claimed,
        }
    }

    pub fn of_su(input: &Input, header: &FileHeader) -> Result<Self> {
        Body { input, header, start: 0 }.layout()
    }

    pub fn offset(&self, trace: usize) -> u64 {
        self.start + trace as u64 * self.trace_bytes as u64
    }
}

pub fn varying_length(input: &Input, trace: u64, samples: u64, first: u64) -> Error {
    input.refuse(
        format!("trace {} claims {samples} samples, but those before it have {first}", trace + 1),
        "If the traces vary in length, pad them to one length; if not, the file is damaged there",
    )
}

fn first_trace(input: &Input, header: &FileHeader) -> Result<u64> {
    if let Some(offset) = header.extended(binary::FIRST_TRACE) {
        return Ok((offset as u64).clamp(FILE_HEADERS as u64, input.size));
    }
    let count = header.get(binary::EXTENDED_TEXT_HEADERS);
    if count >= 0.0 {
        return Ok((FILE_HEADERS + count as u16 as usize * text::RECORD) as u64);
    }
    for offset in (FILE_HEADERS as u64..input.size).step_by(text::RECORD).take(i16::MAX as usize) {
        let record = input.read(offset, text::RECORD)?;
        if text::is_end_stanza(&record) {
            return Ok(offset + text::RECORD as u64);
        }
        if !text::is_text(&record) {
            break;
        }
    }
    Err(input.refuse(
        "its extended text headers do not end with ((SEG: EndText))",
        "Set data.headers.extended_text_headers, or export the file again",
    ))
}

/// The part of a file from its first trace on.
struct Body<'a> {
    input: &'a Input,
    header: &'a FileHeader,
    start: u64,
}

impl Body<'_> {
    fn layout(&self) -> Result<Layout> {
        let Some(in_trace) = self.claim(self.start)? else {
            let cure = "The file was cut short: copy or export it again";
            return Err(self.input.refuse("it ends before trace 1 has a whole header", cure));
        };
        // Where the two headers disagree, the right count leads to another header like the first.
        let mut best = None;
        for samples in [self.header.samples(), in_trace].into_iter().filter(|&count| count > 0) {
            let stride = self.stride(samples);
            let leads_on = self.claim(self.start + stride)? == Some(in_trace);
            let merit = (leads_on, self.length(stride).is_multiple_of(stride));
            if best.is_none_or(|(best, _)| merit > best) {
                best = Some((merit, samples));
            }
        }
        let Some((_, samples)) = best else {
            return Err(self.input.refuse(
                "neither its binary header nor its first trace gives a number of samples",
                "Set data.headers.samples, or export the file again",
            ));
        };
        let stride = self.stride(samples);
        let length = self.length(stride);
        let traces = length / stride;
        let promised = self.header.extended(binary::TRACES).unwrap_or(1.0) as u64;
        if !length.is_multiple_of(stride) || traces < promised {
            return Err(self.fault(samples, in_trace)?);
        }
        Ok(Layout {
            start: self.start,
            traces: traces as usize,
            samples: samples as usize,
            header_bytes: self.header.trace_headers() as usize,
            trace_bytes: stride as usize,
        })
    }

    /// Names the first trace that is of another length, or incomplete.
    fn fault(&self, samples: u64, in_first_trace: u64) -> Result<Error> {
        let stride = self.stride(samples);
        let length = self.length(stride);
        let whole = length / stride;
        if in_first_trace == samples {
            for trace in 1..=whole {
                let claim = self.claim(self.start + trace * stride)?;
                if let Some(other) = claim.filter(|&claim| claim != samples) {
                    return Ok(varying_length(self.input, trace, other, samples));
                }
            }
        }
        let (trace, held) = (whole + 1, length % stride);
        Ok(self.input.refuse(
            format!("trace {trace} is cut short: the file holds {held} of its {stride} bytes"),
            format!("Copy the file again, or check that its traces have {samples} samples"),
        ))
    }

    fn stride(&self, samples: u64) -> u64 {
        self.header.trace_headers() + samples * self.header.encoding.number.bytes() as u64
    }

    /// How many bytes lie between the file's headers and its trailers.
    fn length(&self, stride: u64) -> u64 {
        let rest = self.input.size.saturating_sub(self.start);
        let record = text::RECORD as u64;
        let is_trace = |at: u64| self.claim(self.start + at).ok() == self.claim(self.start).ok();
        let counted = self.header.extended(binary::TRACES);
        let counted = counted.map(|traces| rest.min(stride.saturating_mul(traces as u64)));
        match (self.header.extended(binary::TRAILERS), counted) {
            // A count is left stale when traces are appended.
            (None, Some(counted)) if is_trace(counted) => rest,
            (_, Some(counted)) => counted,
            (Some(trailers @ 0.0..), None) => rest.saturating_sub(trailers as u64 * record),
            // Their number is not given, so they are the fewest that leave whole traces.
            (Some(_), None) => (0..=(rest / record).min(i16::MAX as u64))
                .map(|trailers| rest - trailers * record)
                .find(|&left| {
                    left >= stride && left.is_multiple_of(stride) && is_trace(left - stride)
                })
                .unwrap_or(rest),
            (None, None) => rest,
        }
    }

    /// The number of samples in the trace header at `offset`, if the file reaches that far.
    fn claim(&self, offset: u64) -> Result<Option<u64>> {
        if offset >= self.input.size {
            return Ok(None);
        }
        let length = self.header.trace_headers().min(2 * TRACE_HEADER as u64) as usize;
        let bytes = self.input.read(offset, length)?;
        Ok((bytes.len() == length).then(|| self.header.trace(&bytes).samples()))
    }
}
