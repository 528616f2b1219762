use std::io::Write;

use flate2::write::ZlibEncoder;
use ndarray::array;

use super::*;
use crate::experiment::Gather;
use crate::formats::segy::tests::{PLANE, assert_says, open, refusal_with};
use crate::formats::{Pairs, TraceOptions};

/// Builds the elements of a file in one byte order.
#[derive(Clone, Copy)]
pub struct Saver(pub ByteOrder);

impl Saver {
    fn words(self, words: &[u32]) -> Vec<u8> {
        words.iter().flat_map(|word| self.0.big_endian::<4>(&word.to_be_bytes())).collect()
    }

    fn element(self, kind: u32, bytes: &[u8]) -> Vec<u8> {
        let mut element = match bytes.len() as u32 {
            short @ 1..=4 => self.words(&[short << 16 | kind]),
            long => self.words(&[kind, long]),
        };
        element.extend(bytes);
        element.resize(element.len().next_multiple_of(if kind == COMPRESSED { 1 } else { 8 }), 0);
        element
    }

    fn matrix(self, flags: u32, name: &str, shape: &[u32], parts: &[Vec<u8>]) -> Vec<u8> {
        let head = [(6, self.words(&[flags, 0])), (5, self.words(shape)), (1, name.into())];
        let head = head.map(|(kind, bytes)| self.element(kind, &bytes));
        self.element(MATRIX, &[head.concat(), parts.concat()].concat())
    }

    /// Doubles, stored as 32-bit integers.
    fn numbers(self, name: &str, shape: &[u32], values: &[u32]) -> Vec<u8> {
        self.matrix(6, name, shape, &[self.element(5, &self.words(values))])
    }

    fn structs(self, name: &str, count: u32, fields: &[&str], values: &[Vec<u8>]) -> Vec<u8> {
        let names: String = fields.iter().map(|field| format!("{field:\0<8}")).collect();
        let head = [self.element(5, &self.words(&[8])), self.element(1, names.as_bytes())];
        self.matrix(2, name, &[1, count], &[&head, values].concat())
    }

    fn file(self, compressed: bool, variables: &[Vec<u8>]) -> Vec<u8> {
        let mut bytes = format!("{:124}", "MATLAB 5.0 MAT-file").into_bytes();
        bytes.extend(if self.0 == ByteOrder::Big { b"\x01\x00MI" } else { b"\x00\x01IM" });
        for variable in variables {
            let mut packer = ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
            packer.write_all(variable).unwrap();
            let packed = self.element(COMPRESSED, &packer.finish().unwrap());
            bytes.extend(if compressed { &packed } else { variable });
        }
        bytes
    }

    /// Two shots of two traces of three samples, saved in several ways. The first and last
    /// samples of a trace number its source and receiver.
    pub fn survey(self, compressed: bool) -> Vec<u8> {
        let full = [1, 0, 1, 1, 0, 2, 2, 0, 1, 2, 0, 2];
        let shots = [&full[..6], &full[6..]].map(|shot| self.numbers("", &[3, 2], shot));
        let half = [
            self.numbers("", &[3, 3], &[2, 0, 2, 1, 0, 1, 1, 0, 2]),
            self.numbers("", &[1, 3], &[2, 1, 1]),
            self.numbers("", &[1, 3], &[2, 1, 2]),
        ];
        let variables = [
            self.matrix(4, "note", &[1, 2], &[self.element(16, b"hi")]),
            self.matrix(0x806, "complex", &[1, 1], &vec![self.element(5, &[0; 4]); 2]),
            self.numbers("cube", &[3, 2, 2], &full),
            self.matrix(1, "cells", &[2, 1], &shots),
            self.structs("shots", 2, &["data"], &shots),
            self.structs("scan", 1, &["half", "tx", "rx"], &half),
        ];
        self.file(compressed, &variables)
    }
}

fn variable(name: &str) -> TraceOptions {
    TraceOptions { variable: Some(name.into()), ..PLANE }
}

#[test]
fn arrays_cells_and_structs_give_one_survey_in_either_byte_order_packed_or_not() {
    for (order, compressed) in
        [(ByteOrder::Little, true), (ByteOrder::Little, false), (ByteOrder::Big, true)]
    {
        let bytes = Saver(order).survey(compressed);
        let second =
            |options| -> Gather { open(&bytes, &options).unwrap().recording.gather(1).unwrap() };
        for name in ["cube", "cells", "shots.data"] {
            assert_eq!(second(variable(name)), array![[2., 0., 1.], [2., 0., 2.]], "{name}");
        }
        let pairs = Some(Pairs::Listed(["scan.tx".into(), "scan.rx".into()]));
        let axes = Some(vec!["time".into(), "pair".into()]);
        let half = TraceOptions { pairs, axes, ..variable("scan.half") };
        assert_eq!(second(half), array![[1., 0., 2.], [2., 0., 2.]]);
    }
}

#[test]
fn an_unclear_choice_lists_the_arrays() {
    let bytes = Saver(ByteOrder::Little).survey(true);
    for options in [PLANE, variable("complex"), variable("note")] {
        let error = refusal_with(&bytes, &options);
        assert_says(&error, "Set data.variable. The largest arrays are \"cube\" [3, 2, 2]");
    }
}

#[test]
fn cuts_damage_and_absurd_shapes_are_refused() {
    let saver = Saver(ByteOrder::Little);
    let whole = saver.survey(true);
    let mut flipped = whole.clone();
    *flipped.last_mut().unwrap() ^= 1;
    let absurd = [1 << 30; 3];
    for (bytes, words) in [
        (whole[..whole.len() - 9].to_vec(), "a variable claims"),
        (flipped, "cannot be unpacked"),
        (saver.file(true, &[saver.numbers("cube", &absurd, &[1, 2])]), "has 8 bytes"),
        (saver.file(true, &[saver.matrix(1, "cube", &absurd, &[])]), "ends before"),
    ] {
        assert_says(&refusal_with(&bytes, &variable("cube")), words);
    }
}

#[test]
fn a_complex_array_is_never_passed_over_in_silence() {
    let saver = Saver(ByteOrder::Little);
    let beside_noise = |length: u32| {
        let parts = vec![saver.element(5, &saver.words(&vec![1; 2 * length as usize])); 2];
        let complex = saver.matrix(0x806, "iq", &[length, 2], &parts);
        saver.file(false, &[complex, saver.numbers("noise", &[3, 2], &[1; 6])])
    };
    let cause = "\"iq\" holds complex numbers";
    assert_says(&open(&beside_noise(3), &PLANE).unwrap().warnings[0], cause);
    assert_says(&refusal_with(&beside_noise(3), &variable("iq")), cause);
    assert_says(&open(&beside_noise(30), &PLANE).unwrap().warnings[0], cause);
    assert!(open(&beside_noise(3), &variable("noise")).unwrap().warnings.is_empty());
}
