//! MATLAB's level 5 files, which `save -v6` and `save -v7` write. `-v7.3` writes HDF5.
//!
//! A file is a run of elements, each a tag and its bytes. An array is an element made of elements.

#[cfg(test)]
pub mod tests;

use std::io::Read;
use std::sync::Arc;

use flate2::read::ZlibDecoder;

use super::array::{Array, Store};
use super::encoding::{ByteOrder, Encoding, Number};
use super::input::Input;
use super::nested::{DEEPEST, Variable, merged, prefixed};
use crate::error::{Error, Result};

const HEADER: usize = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;

/// The header ends with the version and a mark of the byte order.
fn byte_order(head: &[u8]) -> Option<ByteOrder> {
    match head.get(HEADER - 4..HEADER)? {
        b"\x00\x01IM" => Some(ByteOrder::Little),
        b"\x01\x00MI" => Some(ByteOrder::Big),
        _ => None,
    }
}

pub fn recognises(head: &[u8]) -> bool {
    head.starts_with(b"MATLAB ") && head.contains(&0) || byte_order(head).is_some()
}

pub fn is_level_5(input: &Input) -> Result<bool> {
    Ok(byte_order(&input.read(0, HEADER)?).is_some())
}

/// Every array of numbers, also inside structs and cells.
pub fn variables(input: &Arc<Input>) -> Result<Vec<Variable>> {
    let order = byte_order(&input.read(0, HEADER)?).expect("a level 5 file");
    let mut file = Span { input: input.clone(), order, at: HEADER as u64, end: input.size };
    let mut variables = Vec::new();
    while file.at < file.end {
        let (kind, element) = match file.next()? {
            (COMPRESSED, element) => element.inflated()?.next()?,
            plain => plain,
        };
        if kind == MATRIX {
            let (name, found) = element.matrix(0)?;
            // The variable with no name holds the insides of objects.
            variables.extend(prefixed(&name, found).into_iter().filter(|_| !name.is_empty()));
        }
    }
    Ok(variables)
}

/// A stretch of a file, or of an inflated variable.
struct Span {
    input: Arc<Input>,
    order: ByteOrder,
    at: u64,
    end: u64,
}

impl Span {
    fn damaged(&self, cause: &str) -> Error {
        self.input.refuse(cause, "The file is damaged or was cut short: copy or save it again")
    }

    fn length(&self) -> u64 {
        self.end - self.at
    }

    fn word(&self, bytes: &[u8]) -> u32 {
        u32::from_be_bytes(self.order.big_endian(bytes))
    }

    /// Takes the next element: its type and its bytes.
    fn next(&mut self) -> Result<(u32, Self)> {
        if self.length() < 8 {
            return Err(self.damaged("a variable ends before all of its parts are given"));
        }
        let tag = self.input.read(self.at, 8)?;
        let (first, second) = (self.word(&tag), self.word(&tag[4..]));
        // Up to four bytes may share the tag's own eight.
        let (kind, tag, length) = match first >> 16 {
            0 => (first, 8, u64::from(second)),
            short => (first & 0xffff, 4, u64::from(short)),
        };
        if tag + length > self.length() {
            let held = self.length() - tag;
            return Err(self.damaged(&format!("a variable claims {length} bytes, but has {held}")));
        }
        let at = self.at + tag;
        let padded = (tag + length).next_multiple_of(if kind == COMPRESSED { 1 } else { 8 });
        self.at = self.end.min(self.at + padded);
        Ok((kind, Self { input: self.input.clone(), order: self.order, at, end: at + length }))
    }

    fn bytes(&self) -> Result<Vec<u8>> {
        self.input.read(self.at, self.length() as usize)
    }

    fn next_words(&mut self) -> Result<Vec<u32>> {
        let bytes = self.next()?.1.bytes()?;
        Ok(bytes.chunks_exact(4).map(|word| self.word(word)).collect())
    }

    /// Memory grows with what is really there, whatever the tag inside claims.
    fn inflated(&self) -> Result<Self> {
        let (packed, mut bytes) = (self.bytes()?, Vec::new());
        let mut stream = ZlibDecoder::new(&packed[..]).take(u64::from(u32::MAX) + 16);
        stream
            .read_to_end(&mut bytes)
            .map_err(|_| self.damaged("a variable cannot be unpacked"))?;
        let input = Arc::new(self.input.holding(bytes));
        Ok(Self { end: input.size, input, order: self.order, at: 0 })
    }

    /// An array's name, and the variables in it, named from it onwards.
    fn matrix(mut self, depth: usize) -> Result<(String, Vec<Variable>)> {
        const COMPLEX: u32 = 0x800;
        if self.length() == 0 || depth > DEEPEST {
            return Ok(Default::default());
        }
        let flags = self.next_words()?.first().copied().unwrap_or(0);
        // Text, functions and objects are passed over.
        let class @ (1 | 2 | 5..=15) = flags & 0xff else { return Ok(Default::default()) };
        let shape: Vec<usize> = self.next_words()?.iter().map(|&size| size as usize).collect();
        let name = text(&self.next()?.1.bytes()?);
        let count = shape.iter().fold(1_u64, |count, &size| count.saturating_mul(size as u64));
        if !(1..=32).contains(&shape.len()) {
            return Err(self.damaged(&format!("a variable has {} axes", shape.len())));
        }
        let unreadable = |why: &str| {
            let (input, store) = (self.input.clone(), Store::Unreadable(why.into()));
            let array = Array { input, shape: shape.clone(), first_axis_fastest: true, store };
            vec![(String::new(), array)]
        };
        let variables = match class {
            _ if count == 0 => Vec::new(),
            5 => unreadable("is sparse"),
            6.. if flags & COMPLEX != 0 => {
                let parts = [self.numbers(shape.clone(), count)?, self.numbers(shape, count)?];
                vec![(String::new(), parts[0].complex(|which| parts[which].store.clone()))]
            }
            1 => {
                let cells = (0..count).map(|_| Ok(self.next()?.1.matrix(depth + 1)?.1));
                merged(cells.collect::<Result<_>>()?, ['{', '}'])
            }
            2 => self.structs(count, depth)?,
            _ => vec![(String::new(), self.numbers(shape, count)?)],
        };
        Ok((name, variables))
    }

    fn structs(&mut self, count: u64, depth: usize) -> Result<Vec<Variable>> {
        let width = self.next_words()?.first().map_or(1, |&width| width.max(1)) as usize;
        let fields: Vec<String> = self.next()?.1.bytes()?.chunks(width).map(text).collect();
        let mut elements = Vec::new();
        for _ in (0..count).take_while(|_| !fields.is_empty()) {
            let mut element = Vec::new();
            for field in &fields {
                element.extend(prefixed(&format!(".{field}"), self.next()?.1.matrix(depth + 1)?.1));
            }
            elements.push(element);
        }
        Ok(merged(elements, ['(', ')']))
    }

    /// MATLAB stores numbers in the smallest type that holds them, whatever their class.
    fn numbers(&mut self, shape: Vec<usize>, count: u64) -> Result<Array> {
        let (kind, data) = self.next()?;
        let number = match kind {
            1 => Number::I8,
            2 => Number::U8,
            3 => Number::I16,
            4 => Number::U16,
            5 => Number::I32,
            6 => Number::U32,
            7 => Number::F32,
            9 => Number::F64,
            12 => Number::I64,
            13 => Number::U64,
            _ => return Err(self.damaged(&format!("an array holds data of type {kind}"))),
        };
        if count.saturating_mul(number.bytes() as u64) != data.length() {
            let held = data.length();
            return Err(self.damaged(&format!("an array of shape {shape:?} has {held} bytes")));
        }
        let store =
            Store::Run { offset: data.at, encoding: Encoding { number, order: self.order } };
        Ok(Array { input: data.input, shape, first_axis_fastest: true, store })
    }
}

/// A name, which MATLAB keeps under 64 characters.
fn text(bytes: &[u8]) -> String {
    let letters = bytes.iter().take(64).take_while(|byte| byte.is_ascii_graphic());
    letters.map(|&byte| char::from(byte)).collect()
}
