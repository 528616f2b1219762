use ndarray::{Array3, s};

use crate::formats::segy::tests::{PLANE, assert_says, model_of, open, refusal, through_a_file};
use crate::formats::{Pairs, TraceOptions, read_table};

fn npy(dtype: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data]
        .concat()
}

fn floats(values: &[f32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

#[test]
fn byte_order_and_axis_order_do_not_change_the_values() {
    for shape in [[3, 4, 5], [1100, 2, 3], [900, 10, 9]] {
        let values = Array3::from_shape_fn(shape, |(a, b, c)| (100 * a + 10 * b + c) as i32);
        let text = format!("({}, {}, {})", shape[0], shape[1], shape[2]);
        let c: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
        let fortran: Vec<u8> = values.t().iter().flat_map(|value| value.to_be_bytes()).collect();
        let values = values.mapv(|value| value as f32);
        for bytes in [npy("<i4", false, &text, &c), npy(">i4", true, &text, &fortran)] {
            let traces = open(&bytes, &PLANE).unwrap();
            assert_eq!(traces.receivers_per_shot, vec![shape[1]; shape[0]]);
            assert_eq!(traces.recording.gather(2).unwrap(), values.slice(s![2, .., ..]));
            let planes = model_of(&bytes, None).unwrap().file.planes(1..3).unwrap();
            assert!(planes.is_standard_layout());
            assert_eq!(planes, values.slice(s![1..3, .., ..]));
        }
    }
}

#[test]
fn a_matrix_is_one_shot_a_plane_model_or_a_table() {
    let bytes = npy("|u1", true, "(2, 3)", &[1, 4, 2, 5, 3, 6]);
    let gather = open(&bytes, &PLANE).unwrap().recording.gather(0).unwrap();
    assert_eq!(gather, ndarray::array![[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
    assert_eq!(model_of(&bytes, None).unwrap().shape, [2, 1, 3]);
    let table = through_a_file(&bytes, read_table).unwrap();
    assert_eq!(table.rows, [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
    let error = model_of(&bytes, Some([3, 1, 2])).err().unwrap().to_string();
    assert!(error.contains("[2, 3], not [3, 2]") && error.contains("transposed"), "{error}");
}

#[test]
fn lists_and_halves_of_a_matrix_are_filled_by_reciprocity() {
    let (full, upper) = ([11, 12, 13, 12, 22, 23, 13, 23, 33], [11, 12, 13, 0, 22, 23, 0, 0, 33]);
    for (pairs, shape, traces) in [
        (Pairs::Full, "(9, 2)", &full[..]),
        (Pairs::Upper, "(6, 2)", &[11, 12, 13, 22, 23, 33]),
        (Pairs::Lower, "(6, 2)", &[11, 12, 22, 13, 23, 33]),
        (Pairs::Upper, "(3, 3, 2)", &upper),
    ] {
        let samples: Vec<u8> = traces.iter().flat_map(|&value| [value, 0]).collect();
        let bytes = npy("|u1", false, shape, &samples);
        let file = open(&bytes, &TraceOptions { pairs: Some(pairs), ..PLANE }).unwrap();
        let firsts =
            (0..3).flat_map(|shot| file.recording.gather(shot).unwrap().column(0).to_vec());
        assert_eq!(firsts.collect::<Vec<_>>(), full.map(f32::from), "{shape}");
    }
}

#[test]
fn nan_names_its_trace() {
    let bytes = npy("<f4", false, "(2, 2, 1)", &floats(&[0., 0., f32::NAN, 0.]));
    let error = open(&bytes, &PLANE).unwrap().recording.gather(1).unwrap_err().to_string();
    assert!(error.contains("sample 1 of trace 1 of shot 2 is NaN"), "{error}");
}

#[test]
fn unusable_arrays_are_refused_with_their_cause() {
    for (bytes, cause) in [
        (npy("<f4", false, "(2, 2)", &[0; 15]), "cut short"),
        (npy("<f4", false, "(99999999999, 99999999999, 9999999999)", &[]), "cut short"),
        (npy("<c8", false, "(1, 1)", &[0; 8]), "holds complex numbers"),
        (npy("<f4", false, "(0, 2)", &[]), "not empty"),
        (npy("<f4", false, "(1,)", &[0; 4]), "Set data.axes"),
        (b"\x93NUMPY\x02\x00\xff\xff\xff\xff".to_vec(), "damaged"),
    ] {
        assert_says(&refusal(&bytes), cause);
    }
}

#[test]
fn raw_floats_have_depth_fastest_and_need_their_exact_shape() {
    let bytes = floats(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    let planes = model_of(&bytes, Some([2, 1, 3])).unwrap().file.planes(1..2).unwrap();
    assert_eq!(planes, ndarray::array![[[4.0, 5.0, 6.0]]]);
    for (shape, cause) in [(None, "Set medium.shape"), (Some([2, 1, 2]), "24 bytes")] {
        let error = model_of(&bytes, shape).err().unwrap().to_string();
        assert_says(&error, cause);
    }
}
