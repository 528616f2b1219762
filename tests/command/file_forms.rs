//! One survey, and one model, give one result in every form that users bring them in.

use std::path::{Path, PathBuf};

use ndarray::{Array2, Array3, ArrayView, Dimension, s};

use crate::harness::{Results, Scratch, misfit, real_data};

const SURVEY: &str = "survey={ sources = { from = [250, 20], to = [1750, 20], count = 7 }, \
    receivers = { from = [0, 20], to = [2000, 20], count = 201 }, interval = 0.002, duration = 1.28 }";
const COMMON: &str = "task = 'image'
wavelet = { frequency = 20, delay = 0.075 }
image = { band = [8, 40], tau_res = 0.002, region = { from = [630, 540], to = [825, 885], spacing = 5 } }
";
const UNIFORM: &str = "medium.velocity = 2200\nsolver.kind = 'exact'\n";

/// A SEG-Y file laid out like Devito's survey.
pub fn modelled_survey(scratch: &Scratch) -> PathBuf {
    let deck = scratch.write("model.toml", [COMMON, UNIFORM].concat());
    let truth = "truth.scatterers=[{ at = [645, 870], size = 10, velocity = 2500 }]";
    scratch.run(&deck, &["task=model", SURVEY, truth]).folder.join("shots.sgy")
}

/// One trace's header, in either byte order.
struct Header {
    bytes: [u8; 240],
    is_big: bool,
}

impl Header {
    fn set(&mut self, byte: usize, width: usize, value: f64) {
        let field = &mut self.bytes[byte - 1..][..width];
        field.copy_from_slice(&(value.round() as i64).to_le_bytes()[..width]);
        if self.is_big {
            field.reverse();
        }
    }
}

/// Headers and samples of the traces in `order`. `edit` is given the source's and receiver's x.
fn tape(
    traces: &Array3<f32>,
    order: impl Iterator<Item = usize>,
    is_big: bool,
    edit: impl Fn(&mut Header, [f64; 2]),
) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (shot, channel) in order.map(|trace| (trace / 201, trace % 201)) {
        let mut header = Header { bytes: [0; 240], is_big };
        let [source, receiver] = [250.0 * (shot + 1) as f64, 10.0 * channel as f64];
        let words = [
            (9, shot as f64 + 1.0),
            (13, channel as f64 + 1.0),
            (41, -20.0),
            (49, 20.0),
            (73, source),
            (81, receiver),
        ];
        words.into_iter().for_each(|(byte, value)| header.set(byte, 4, value));
        header.set(115, 2, 641.0);
        header.set(117, 2, 2000.0);
        edit(&mut header, [source, receiver]);
        bytes.extend(header.bytes);
        let word = if is_big { f32::to_be_bytes } else { f32::to_le_bytes };
        bytes.extend(traces.slice(s![shot, channel, ..]).iter().copied().flat_map(word));
    }
    bytes
}

/// `measurement_system` is 2 for feet.
fn segy(is_big: bool, measurement_system: u8, tape: Vec<u8>) -> Vec<u8> {
    let mut bytes = vec![b' '; 3200];
    bytes.resize(3600, 0);
    bytes[3224 + usize::from(is_big)] = 5;
    bytes[3254 + usize::from(is_big)] = measurement_system;
    [bytes, tape].concat()
}

fn seg2(traces: &Array3<f32>, shot: usize) -> Vec<u8> {
    let mut bytes = [0x3a55_u16, 1, 804, 201].map(u16::to_le_bytes).concat();
    bytes.resize(32 + 804, 0);
    for channel in 0..201 {
        let at = bytes.len();
        bytes[32 + 4 * channel..][..4].copy_from_slice(&(at as u32).to_le_bytes());
        bytes.extend([0x0100_4422_u32, 4 * 641, 641, 4, 0, 0, 0, 0].map(u32::to_le_bytes).concat());
        for text in [
            "SAMPLE_INTERVAL 0.002".into(),
            format!("SOURCE_LOCATION {} 0 -20", 250 * (shot + 1)),
            format!("RECEIVER_LOCATION {} 0 -20", 10 * channel),
        ] {
            bytes.extend([&[text.len() as u8 + 3, 0], text.as_bytes(), &[0]].concat());
        }
        bytes.resize(at + 256, 0);
        bytes.extend(floats(traces.slice(s![shot, channel, ..]), f32::to_le_bytes));
    }
    bytes
}

fn floats<D: Dimension>(array: ArrayView<f32, D>, word: fn(f32) -> [u8; 4]) -> Vec<u8> {
    array.iter().copied().flat_map(word).collect()
}

/// One variable, which MATLAB shows with the axes of `array` reversed.
fn mat<D: Dimension>(array: ArrayView<f32, D>) -> Vec<u8> {
    let element = |kind: u32, bytes: Vec<u8>| {
        let padding = vec![0; bytes.len().next_multiple_of(8) - bytes.len()];
        [[kind, bytes.len() as u32].map(u32::to_le_bytes).concat(), bytes, padding].concat()
    };
    let shape = array.shape().iter().rev().flat_map(|&size| (size as u32).to_le_bytes()).collect();
    let parts = [
        (6, 7_u64.to_le_bytes().into()),
        (5, shape),
        (1, "p".into()),
        (7, floats(array, f32::to_le_bytes)),
    ];
    let head = format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file").into_bytes();
    [head, element(14, parts.map(|(kind, bytes)| element(kind, bytes)).concat())].concat()
}

/// An HDF5 file, after 512 bytes that begin with `preface`.
fn hdf(scratch: &Scratch, preface: &str, fill: impl Fn(&hdf5::File)) -> Vec<u8> {
    let path = scratch.fresh_folder();
    let file =
        hdf5::File::with_options().with_fcpl(|list| list.userblock(512)).create(&path).unwrap();
    fill(&file);
    file.close().unwrap();
    [preface.as_bytes(), &std::fs::read(path).unwrap()[preface.len()..]].concat()
}

fn dataset<D: Dimension>(file: &hdf5::File, name: &str, array: ArrayView<f32, D>) {
    file.new_dataset_builder()
        .deflate(1)
        .with_data(&array.as_standard_layout())
        .create(name)
        .unwrap();
}

/// Writes the forms of a big-endian survey, and returns each one's file and settings.
fn forms(scratch: &Scratch, shots: &Path) -> Vec<(&'static str, Vec<&'static str>)> {
    let bytes = std::fs::read(shots).unwrap();
    let samples = bytes[3600..].chunks(240 + 4 * 641).flat_map(|trace| trace[240..].as_chunks().0);
    let ibm = |[head, a, b, c]: [u8; 4]| {
        let size =
            f64::from(u32::from_be_bytes([0, a, b, c])) * 16_f64.powi(i32::from(head & 0x7f) - 70);
        (if head < 0x80 { size } else { -size }) as f32
    };
    let samples =
        samples.copied().map(if bytes[3225] == 1 { ibm } else { f32::from_be_bytes }).collect();
    let traces = &Array3::from_shape_vec([7, 201, 641], samples).unwrap();
    let all = || 0..7 * 201;

    let shuffled = all().map(|trace| trace * 100 % (7 * 201));
    let in_feet = tape(traces, shuffled, false, |header, [source, receiver]| {
        let lengths = [(41, -20.0), (49, 20.0), (73, source), (81, receiver)];
        lengths.into_iter().for_each(|(byte, metres)| header.set(byte, 4, 1e4 * metres / 0.3048));
        [69, 71].into_iter().for_each(|byte| header.set(byte, 2, -1e4));
    });
    scratch.write("feet.sgy", segy(false, 2, in_feet));
    let on_a_map = tape(traces, all(), true, |header, along| {
        for (byte, along) in [73, 81].into_iter().zip(along) {
            header.set(byte, 4, 100.0 * (5e5 + along * 2.2_f64.cos()));
            header.set(byte + 4, 4, 100.0 * (6e6 + along * 2.2_f64.sin()));
        }
        header.set(71, 2, -100.0);
        [(41, 830.0), (45, 850.0)]
            .into_iter()
            .for_each(|(byte, height)| header.set(byte, 4, height));
    });
    scratch.write("map.sgy", segy(true, 1, on_a_map));
    let moved = tape(traces, all(), true, |header, [_, receiver]| {
        header.set(81, 4, 0.0);
        header.set(181, 4, receiver);
        header.set(71, 2, 77.0);
    });
    scratch.write("moved.sgy", segy(true, 1, moved));
    scratch.write("shots.su", tape(traces, all(), false, |_, _| {}));
    for shot in 0..7 {
        scratch.write(&format!("{}.dat", shot + 7), seg2(traces, shot));
    }
    ndarray_npy::write_npy(scratch.path("shots.npy"), &traces.view().permuted_axes([1, 2, 0]))
        .unwrap();
    scratch.write("shots.mat", mat(traces.view()));
    scratch.write("shots.h5", hdf(scratch, "", |file| dataset(file, "line/p", traces.view())));
    let cells = |file: &hdf5::File| {
        let cell = |(shot, gather)| {
            dataset(file, &format!("#refs#/{shot}"), gather);
            file.reference(&format!("#refs#/{shot}")).unwrap()
        };
        let cells: Vec<hdf5::ObjectReference1> =
            traces.outer_iter().enumerate().map(cell).collect();
        file.new_dataset_builder().with_data(&cells).create("line/shots").unwrap();
    };
    scratch.write("cells.mat", hdf(scratch, "MATLAB 7.3 MAT-file", cells));
    let headers = "data.headers={ receiver_x = { byte = 181 }, coordinate_scalar = { value = 1 } }";
    vec![
        ("feet.sgy", vec![]),
        ("map.sgy", vec!["survey.datum=850"]),
        ("moved.sgy", vec![headers]),
        ("shots.su", vec![]),
        ("*.dat", vec![]),
        ("shots.npy", vec![SURVEY, "data.axes=['receiver', 'time', 'source']"]),
        ("shots.mat", vec![SURVEY]),
        ("shots.h5", vec![SURVEY, "data.variable=/line/p"]),
        ("cells.mat", vec![SURVEY, "data.variable=line.shots"]),
    ]
}

fn every_form_gives_one_image(scratch: &Scratch, shots: &Path, medium: &str) -> Results {
    let deck = scratch.write("image.toml", [COMMON, medium].concat());
    let clean = scratch.run(&deck, &[&format!("data.file={}", shots.display())]);
    for (file, settings) in forms(scratch, shots) {
        let results =
            scratch.run(&deck, &[&[&*format!("data.file={file}")], &settings[..]].concat());
        for map in ["/image/standard", "/image/zero_phase"] {
            let misfit = misfit(&results.array(map), &clean.array(map));
            assert!(
                misfit < if file == "map.sgy" { 1e-2 } else { 1e-4 },
                "{file}, {map}: {misfit}"
            );
        }
    }
    clean
}

#[test]
fn a_survey_gives_one_image_in_every_form() {
    let scratch = Scratch::new();
    every_form_gives_one_image(&scratch, &modelled_survey(&scratch), UNIFORM);
}

#[test]
#[ignore = "needs WAVEFOCUS_TEST_DATA"]
fn devitos_survey_gives_the_same_targets_in_every_form() {
    let scratch = Scratch::new();
    let medium = format!("medium.velocity = {:?}", real_data("../peer/points/velocity.sgy"));
    let clean =
        every_form_gives_one_image(&scratch, &real_data("../peer/points/shots.sgy"), &medium);
    for (at, sign) in [([645.0, 870.0], 1.0), ([810.0, 555.0], -1.0)] {
        let spot = clean.spot("/image/zero_phase", &at, 30.0);
        assert!(spot.miss < 3.0 && sign * spot.peak > 0.0, "{spot:?}");
    }
}

#[test]
fn a_model_gives_the_same_traces_in_every_form() {
    let scratch = Scratch::new();
    let slowness = |x: usize, z: f32| 6e-4 - 1e-6 * x as f32 - 5e-6 * z;
    let model = Array2::from_shape_fn([41, 31], |(x, z)| 1.0 / slowness(x, z as f32));
    let oblong = Array2::from_shape_fn([21, 31], |(x, z)| 1e-3 / slowness(2 * x, z as f32));
    ndarray_npy::write_npy(scratch.path("v.npy"), &model).unwrap();
    scratch.write("big.bin", floats(model.t(), f32::to_be_bytes));
    scratch.write("v.mat", mat(model.view()));
    scratch.write(
        "v.h5",
        hdf(&scratch, "", |file| {
            ["vp", "vs"].into_iter().for_each(|name| dataset(file, name, model.view()))
        }),
    );
    scratch.write("v.rsf@", floats(oblong.view(), f32::to_le_bytes));
    scratch.write("v.rsf", "n1=9 in=\"/gone/v.rsf@\"\n\tn1=31 d1=0.01 unit1=km n2=21 d2=20");
    let deck = scratch.write("deck.toml", "task = 'model'\nwavelet.frequency = 15");
    let survey = "survey={ sources = [[90, 50]], receivers = [[350, 250]], interval = 0.004, duration = 0.4 }";
    let traces = |keys: &str| {
        scratch.run(&deck, &[survey, &format!("medium={{ {keys} }}")]).array("/data/traces")
    };
    let clean = traces("velocity = 'v.npy', spacing = 10");
    for keys in [
        "velocity = 'big.bin', spacing = 10, shape = [41, 31], axes = ['z', 'x']",
        "velocity = 'v.mat', spacing = 10, shape = [41, 31]",
        "velocity = 'v.h5', spacing = 10, variable = 'vp'",
        "velocity = 'v.rsf', velocity_scale = 1000",
    ] {
        assert!(misfit(&traces(keys), &clean) < 1e-4, "{keys}");
    }
}
