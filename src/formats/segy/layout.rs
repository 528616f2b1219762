//! Where a file's traces lie: what its headers claim, confirmed against its size.

use super::fields::{Field, TRACE_HEADER, TraceHeader, binary};
use super::overrides::Overrides;
use super::{su, text};
use crate::error::{Error, Result};
use crate::formats::encoding::{ByteOrder, Encoding, Number};
use crate::formats::input::Input;

/// The length of the text and binary headers together.
pub const FILE_HEADERS: usize = 3600;

/// Whether a file that begins with `head` has text and then a sample format.
pub fn recognises(head: &[u8]) -> bool {
    head.len() >= FILE_HEADERS && byte_order(head).is_some() && text::is_text(&head[..text::RECORD])
}

/// Format codes run from 1 to 16, so only one order can give one.
fn byte_order(head: &[u8]) -> Option<ByteOrder> {
    [ByteOrder::Big, ByteOrder::Little]
        .into_iter()
        .find(|&order| (1.0..=16.0).contains(&binary::FORMAT.read(head, order)))
}

pub struct FileHeader {
    bytes: Vec<u8>,
    pub encoding: Encoding,
    /// The major revision, or 0 if none is given.
    pub revision: u8,
    overrides: Overrides,
}

impl FileHeader {
    /// An SU file has none, so every field reads as zero.
    pub fn of_su(input: &Input, overrides: Overrides) -> Result<Self> {
        let encoding = Encoding { number: Number::F32, order: su::byte_order(input)? };
        Ok(Self { bytes: vec![0; FILE_HEADERS], encoding, revision: 0, overrides })
    }

    pub fn read(input: &Input, overrides: Overrides) -> Result<Self> {
        let bytes = input.read(0, FILE_HEADERS)?;
        if bytes.len() < FILE_HEADERS {
            return Err(input.refuse(
                format!("it has {} bytes, but SEG-Y's headers alone take 3600", bytes.len()),
                "The file was cut short, or is not SEG-Y: copy or export it again",
            ));
        }
        let export = "Export it again as SEG-Y with IEEE floats (format 5)";
        if binary::BYTE_ORDER_MARK.read(&bytes, ByteOrder::Big) == f64::from(0x0201_0403) {
            return Err(input.refuse("its bytes are swapped in pairs", export));
        }
        let order = byte_order(&bytes).unwrap_or(ByteOrder::Big);
        let number = match overrides.read(binary::FORMAT, &bytes, order) as u16 {
            1 => Number::Ibm32,
            2 => Number::I32,
            3 => Number::I16,
            4 => return Err(input.refuse("its samples are in the obsolete format 4", export)),
            5 => Number::F32,
            6 => Number::F64,
            7 => Number::I24,
            8 => Number::I8,
            9 => Number::I64,
            10 => Number::U32,
            11 => Number::U16,
            12 => Number::U64,
            15 => Number::U24,
            16 => Number::U8,
            code => {
                let cause = format!("bytes 3225-3226 hold {code}, which is no SEG-Y sample format");
                let cure = "If you know the format's code, set data.headers.sample_format";
                return Err(input.refuse(cause, cure));
            }
        };
        // Some programs store the revision as one 16-bit number, in either order.
        let revision = match [binary::MAJOR_REVISION, binary::MINOR_REVISION]
            .map(|field| field.read(&bytes, order) as u8)
        {
            [major @ 1..=2, 0..=9] | [0, major @ 1..=2] => major,
            _ => 0,
        };
        Ok(Self { bytes, encoding: Encoding { number, order }, revision, overrides })
    }

    pub fn get(&self, field: Field) -> f64 {
        self.overrides.read(field, &self.bytes, self.encoding.order)
    }

    /// `bytes` holds a trace's standard header and any extra ones.
    pub fn trace<'a>(&'a self, bytes: &'a [u8]) -> TraceHeader<'a> {
        TraceHeader::new(bytes, self.encoding.order, &self.overrides)
    }

    pub fn is_ebcdic(&self) -> bool {
        let [ascii, ebcdic] = text::readings(&self.bytes[..text::RECORD]);
        let letters =
            |text: String| text.matches(|c: char| c == ' ' || c.is_alphanumeric()).count();
        letters(ebcdic) > letters(ascii)
    }

    /// One of revision 2's fields, if the file has it and it is set.
    pub fn extended(&self, field: Field) -> Option<f64> {
        Some(self.get(field)).filter(|&value| self.revision >= 2 && value != 0.0)
    }

    fn samples(&self) -> u64 {
        self.extended(binary::EXTENDED_SAMPLES).unwrap_or_else(|| self.get(binary::SAMPLES)) as u64
    }

    /// The length of all of one trace's headers.
    fn trace_headers(&self) -> u64 {
        let is_2_0 = self.get(binary::MINOR_REVISION) == 0.0;
        let extra = (self.extended(binary::EXTRA_TRACE_HEADERS))
            .or(self.extended(binary::WIDE_EXTRA_TRACE_HEADERS).filter(|_| is_2_0));
        TRACE_HEADER as u64 * (1 + extra.unwrap_or(0.0) as u64)
    }
}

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
        match (self.header.extended(binary::TRAILERS), self.header.extended(binary::TRACES)) {
            (Some(_), Some(traces)) => rest.min(stride.saturating_mul(traces as u64)),
            (Some(trailers), None) => rest.saturating_sub(trailers as u64 * text::RECORD as u64),
            (None, _) => rest,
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
