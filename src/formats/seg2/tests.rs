use ndarray::array;

use super::*;
use crate::formats::segy::tests::{PLANE, assert_says, open, refusal};

/// Each trace is its strings, its format, its number of samples and its 16-bit words.
fn record(order: ByteOrder, traces: &[(&[&str], u8, u32, &[i16])]) -> Vec<u8> {
    record_by("INSTRUMENT any", order, traces)
}

fn record_by(recorder: &str, order: ByteOrder, traces: &[(&[&str], u8, u32, &[i16])]) -> Vec<u8> {
    let short = |value: usize| order.big_endian::<2>(&(value as u16).to_be_bytes());
    let long = |value: usize| order.big_endian::<4>(&(value as u32).to_be_bytes());
    let strings = |strings: &[&str]| -> Vec<u8> {
        let string = |text: &&str| [&short(text.len() + 3), text.as_bytes(), &[0]].concat();
        strings.iter().flat_map(string).chain([0, 0]).collect()
    };
    let mut bytes = [0x3a55, 1, 4 * traces.len(), traces.len()].map(short).concat();
    bytes.resize(FIXED + 4 * traces.len(), 0);
    bytes.extend(strings(&[recorder, "UNITS FEET", "SAMPLE_INTERVAL 0,002", "DELAY -0.01"]));
    for (index, (own, format, samples, words)) in traces.iter().enumerate() {
        let (at, own) = (bytes.len(), strings(own));
        bytes[FIXED + 4 * index..][..4].copy_from_slice(&long(at));
        bytes.extend([TRACE_MARK, FIXED + own.len()].map(short).concat());
        bytes.extend([2 * words.len(), *samples as usize].map(long).concat());
        bytes.push(*format);
        bytes.resize(at + FIXED, 0);
        bytes.extend(own.into_iter().chain(words.iter().flat_map(|&word| short(word as usize))));
    }
    bytes
}

pub fn shot(order: ByteOrder) -> Vec<u8> {
    let source = "SOURCE_LOCATION 100";
    let scaled = [source, "RECEIVER_LOCATION 0", "POLARITY 1", "DESCALING_FACTOR 3", "STACK 6"];
    let dead = [source, "RECEIVER_LOCATION 5", "TRACE_TYPE DEAD"];
    let packed = [source, "RECEIVER_LOCATION 10 0 -20"];
    let words = [0x3210, 1, !1, 3, !0];
    record(
        order,
        &[(&scaled, 1, 4, &[2, -4, 6, 8]), (&dead, 1, 4, &[9; 4]), (&packed, 3, 4, &words)],
    )
}

#[test]
fn units_gains_dead_traces_and_packed_samples_are_read_in_either_byte_order() {
    for order in [ByteOrder::Little, ByteOrder::Big] {
        let file = open(&shot(order), &PLANE).unwrap();
        assert_eq!((file.interval, file.start), (Ok(0.002), Some(-0.01)));
        let gather = file.recording.gather(0).unwrap();
        assert_eq!(gather, array![[1., -2., 3., 4.], [1., -2., 12., 0.]]);
        let shot = file.shots.unwrap().remove(0);
        assert_eq!((shot.source.x, shot.receivers[1]), (30.48, Point::new(3.048, 0.0, 6.096)));
    }
}

#[test]
fn damage_names_its_trace() {
    let second = |trace| record(ByteOrder::Little, &[(&[], 1, 2, &[1, 2]), trace]);
    for (bytes, words) in [
        (second((&[], 1, u32::MAX, &[1, 2])), "trace 2 does not hold the 4294967295 samples"),
        (second((&[], 1, 1, &[1])), "trace 2 has 1 samples, and the first 2"),
        (second((&[], 9, 2, &[1, 2])), "trace 2 has the unknown sample format 9"),
        (second((&["DELAY soon"], 1, 2, &[1, 2])), "trace 2 gives its DELAY as \"soon\""),
    ] {
        assert_says(&refusal(&bytes), words);
    }
}

#[test]
fn a_positive_delay_is_a_pre_trigger_only_from_the_recorder_that_means_so() {
    for (recorder, start) in [("INSTRUMENT DMT Summit X One", -0.05), ("INSTRUMENT Geode", 0.05)] {
        let bytes = record_by(recorder, ByteOrder::Little, &[(&["DELAY 0.05"], 1, 2, &[1, 2])]);
        let file = open(&bytes, &PLANE).unwrap();
        assert_eq!((file.start, file.is_reread), (Some(start), start < 0.0));
        assert_says(&file.warnings[0], "survey.start");
    }
}

#[test]
fn the_vertical_geophone_is_taken_with_its_polarity() {
    let bytes = record(
        ByteOrder::Little,
        &[
            (&["RECEIVER SH_HORIZONTAL_GEOPHONE"], 1, 2, &[1, 2]),
            (&["REGISTRATION_DIRECTION Z", "POLARITY -1"], 1, 2, &[3, 4]),
        ],
    );
    assert_eq!(open(&bytes, &PLANE).unwrap().recording.gather(0).unwrap(), array![[-3., -4.]]);
}
