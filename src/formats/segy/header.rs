//! What a file's headers, and those of its traces, claim.

use super::fields::{FILE_HEADERS, Field, TRACE_HEADER, binary, extension, scaled, trace};
use super::overrides::Overrides;
use super::{su, text};
use crate::error::Result;
use crate::formats::encoding::{ByteOrder, Encoding, Number};
use crate::formats::input::Input;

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
        self.field(field, &self.bytes)
    }

    fn field(&self, field: Field, header: &[u8]) -> f64 {
        self.overrides.read(field, header, self.encoding.order)
    }

    /// `bytes` holds a trace's standard header and any extra ones.
    pub fn trace<'a>(&'a self, bytes: &'a [u8]) -> TraceHeader<'a> {
        let extension = bytes.get(TRACE_HEADER..2 * TRACE_HEADER).filter(|extra| {
            let name = &extra[TRACE_HEADER - 8..];
            name == [0; 8] || text::readings(name).iter().any(|name| name == extension::NAME)
        });
        TraceHeader { standard: bytes, extension, file: self }
    }

    pub fn is_ebcdic(&self) -> bool {
        let [ascii, ebcdic] = text::readings(&self.bytes[..text::RECORD]);
        let letters =
            |text: String| text.matches(|c: char| c == ' ' || c.is_alphanumeric()).count();
        letters(ebcdic) > letters(ascii)
    }

    /// Whether this program wrote the text header.
    pub fn is_ours(&self) -> bool {
        let [_, text] = text::readings(&self.bytes[..text::RECORD]);
        text.contains("wavefocus. Lengths are in metres")
    }

    /// One of revision 2's fields, if the file has it and it is set.
    pub fn extended(&self, field: Field) -> Option<f64> {
        Some(self.get(field)).filter(|&value| self.revision >= 2 && value != 0.0)
    }

    pub fn samples(&self) -> u64 {
        self.extended(binary::EXTENDED_SAMPLES).unwrap_or_else(|| self.get(binary::SAMPLES)) as u64
    }

    /// The length of all of one trace's headers.
    pub fn trace_headers(&self) -> u64 {
        let is_2_0 = self.get(binary::MINOR_REVISION) == 0.0;
        let extra = (self.extended(binary::EXTRA_TRACE_HEADERS))
            .or(self.extended(binary::WIDE_EXTRA_TRACE_HEADERS).filter(|_| is_2_0));
        TRACE_HEADER as u64 * (1 + extra.unwrap_or(0.0) as u64)
    }
}

/// One trace's headers.
#[derive(Clone, Copy)]
pub struct TraceHeader<'a> {
    standard: &'a [u8],
    extension: Option<&'a [u8]>,
    file: &'a FileHeader,
}

impl TraceHeader<'_> {
    pub fn get(&self, field: Field) -> f64 {
        self.file.field(field, self.standard)
    }

    /// A field of extension 1, if it is present and set.
    pub fn extended(&self, field: Field) -> Option<f64> {
        self.extension.map(|bytes| self.file.field(field, bytes)).filter(|&value| value != 0.0)
    }

    pub fn samples(&self) -> u64 {
        self.extended(extension::SAMPLES).unwrap_or_else(|| self.get(trace::SAMPLES)) as u32 as u64
    }

    /// In microseconds.
    pub fn interval(&self) -> f64 {
        self.extended(extension::INTERVAL).unwrap_or_else(|| self.get(trace::INTERVAL))
    }

    /// An x and a y, in the file's unit of length.
    pub fn position(&self, standard: [Field; 2], extended: [Field; 2]) -> [f64; 2] {
        let scalar = self.get(trace::COORDINATE_SCALAR);
        [0, 1].map(|axis| {
            self.extended(extended[axis])
                .unwrap_or_else(|| scaled(self.get(standard[axis]), scalar))
        })
    }

    /// An elevation or a depth, in the file's unit of length.
    pub fn vertical(&self, standard: Field, extended: Field) -> f64 {
        self.extended(extended)
            .unwrap_or_else(|| scaled(self.get(standard), self.get(trace::ELEVATION_SCALAR)))
    }
}
