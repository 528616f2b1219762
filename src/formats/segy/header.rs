//! What a file's text and binary headers claim.

use super::fields::{Field, TRACE_HEADER, TraceHeader, binary};
use super::overrides::Overrides;
use super::{su, text};
use crate::error::Result;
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
