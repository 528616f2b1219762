//! What a file of arrays says of itself is used, or draws a warning with the key that settles it.

use std::path::Path;
use std::process::Command;

use hdf5::types::{FixedAscii, VarLenArray};
use hdf5::{Dataset, File, ObjectReference1};
use ndarray::{Array, Array2, Array3, Dimension, arr1, s};

use crate::harness::{BINARY, Scratch, misfit, refuse, run_arguments, succeed};

const MODELLING: &str = "task = 'model'
wavelet.frequency = 15
survey = { sources = [[140, 70]], receivers = [[260, 130]], interval = 0.004, duration = 0.2 }";
const IMAGING: &str = "task = 'image'
medium.velocity = 2000
solver.kind = 'exact'
wavelet.frequency = 25
image = { method = 'rtm', region = { from = [0, 40], to = [40, 80], spacing = 10 } }
survey = { sources = [[0, 0], [30, 0]], receivers = [[5, 0], [15, 0], [25, 0]], interval = 0.004 }";

/// Written apart and copied, since a child forked by another test would inherit the file's lock.
fn hdf(scratch: &Scratch, name: &str, fill: impl FnOnce(&File)) {
    let path = scratch.fresh_folder();
    let file = File::create(&path).unwrap();
    fill(&file);
    file.close().unwrap();
    scratch.write(name, std::fs::read(path).unwrap());
}

fn array<D: Dimension>(file: &File, name: &str, values: &Array<f32, D>) -> Dataset {
    file.new_dataset_builder().with_data(&values.as_standard_layout()).create(name).unwrap()
}

fn number(dataset: &Dataset, name: &str, value: f64) {
    dataset.new_attr::<f64>().create(name).unwrap().write_scalar(&value).unwrap();
}

fn text(dataset: &Dataset, name: &str, value: &str) {
    let value = FixedAscii::<12>::from_ascii(value).unwrap();
    dataset.new_attr::<FixedAscii<12>>().create(name).unwrap().write_scalar(&value).unwrap();
}

/// Gives each axis a name, a first coordinate, a step and a unit, as netCDF does.
fn label(file: &File, dataset: &Dataset, axes: &[(&str, f32, f32, &str)]) {
    let scale = |(&(name, first, step, unit), nodes): (&(&str, f32, f32, &str), usize)| {
        let scale = array(file, name, &Array::from_shape_fn(nodes, |at| first + step * at as f32));
        text(&scale, "units", unit);
        VarLenArray::from([file.reference::<ObjectReference1>(name).unwrap()])
    };
    let scales = Vec::from_iter(axes.iter().zip(dataset.shape()).map(scale));
    dataset.new_attr_builder().with_data(&scales).create("DIMENSION_LIST").unwrap();
}

fn traces() -> Array3<f32> {
    Array3::from_shape_fn([2, 3, 40], |(shot, receiver, at)| {
        ((at + 2 * shot + receiver) % 7) as f32 - 3.0
    })
}

fn check(deck: &Path, settings: &[&str]) -> Command {
    let mut command = Command::new(BINARY);
    command.arg("check").arg(deck).args(settings.iter().flat_map(|setting| ["--set", setting]));
    command
}

fn warnings(mut command: Command) -> String {
    String::from_utf8(succeed(&mut command).stderr).unwrap()
}

#[test]
fn a_model_gives_the_same_traces_however_its_file_describes_it() {
    let scratch = Scratch::new();
    let model = Array2::from_shape_fn([21, 13], |(x, z)| (1600 + 4 * x + 50 * z) as f32);
    ndarray_npy::write_npy(scratch.path("v.npy"), &model).unwrap();
    ndarray_npy::write_npy(scratch.path("s.npy"), &model.recip()).unwrap();
    hdf(&scratch, "packed.nc", |file| {
        let upside_down = model.slice(s![.., ..;-1]).t().mapv(|speed| (speed - 1000.0) / 2.0);
        let packed = array(file, "vp", &upside_down);
        label(file, &packed, &[("elevation", -160.0, 10.0, "m"), ("x", 0.1, 0.01, "km")]);
        number(&packed, "scale_factor", 0.002);
        number(&packed, "add_offset", 1.0);
        text(&packed, "units", "km s-1");
    });
    hdf(&scratch, "halves.nc", |file| {
        number(&array(file, "vp", &(&model * 2.0)), "scale_factor", 0.5)
    });
    hdf(&scratch, "judi.h5", |file| {
        array(file, "m", &model.t().mapv(|speed| (1e3 / speed).powi(2)));
        for (name, values) in [("n", [21.0, 13.0]), ("d", [10.0; 2]), ("o", [100.0, 40.0])] {
            array(file, name, &arr1(&values));
        }
    });
    let deck = scratch.write("deck.toml", MODELLING);
    let grid = "spacing = 10, origin = [100, 40]";
    let traces =
        |keys: &str| scratch.run(&deck, &[&format!("medium={{ {keys} }}")]).array("/data/traces");
    let clean = traces(&format!("velocity = 'v.npy', {grid}"));
    for keys in [
        "velocity = 'packed.nc'".into(),
        "velocity = 'judi.h5'".into(),
        format!("velocity = 'halves.nc', velocity_scale = 0.5, {grid}"),
        format!("velocity = 's.npy', quantity = 'slowness', {grid}"),
    ] {
        assert!(misfit(&traces(&keys), &clean) < 1e-4, "{keys}");
    }
    let unsaid = refuse(&mut check(&deck, &[&format!("medium={{ velocity = 's.npy', {grid} }}")]));
    assert!(unsaid.contains("medium.quantity"), "{unsaid}");
}

#[test]
fn named_axes_times_and_packing_give_the_same_image() {
    let scratch = Scratch::new();
    ndarray_npy::write_npy(scratch.path("p.npy"), &traces()).unwrap();
    hdf(&scratch, "p.nc", |file| {
        let stored = array(file, "p", &(traces().permuted_axes([1, 2, 0]) * 4.0));
        label(
            file,
            &stored,
            &[("channel", 1., 1., "1"), ("time", -8., 4., "ms"), ("shot", 1., 1., "1")],
        );
        number(&stored, "scale_factor", 0.25);
        number(&stored, "_FillValue", -999.0);
    });
    let deck = scratch.write("deck.toml", IMAGING);
    let image = |settings: &[&str]| scratch.run(&deck, settings).array("/image/standard");
    let clean = image(&["data.file=p.npy", "survey.start=-0.008"]);
    assert!(misfit(&image(&["data.file=p.nc", "data.variable=p"]), &clean) < 1e-6);
    let reversed = image(&["data.file=p.npy", "survey.start=-0.008", "data.polarity=reversed"]);
    assert!(misfit(&-reversed, &clean) < 1e-6);
}

#[test]
fn missing_values_and_arrays_that_cannot_be_read_are_named() {
    let scratch = Scratch::new();
    hdf(&scratch, "gap.h5", |file| {
        let mut traces = traces();
        traces[[1, 2, 9]] = -999.9;
        number(&array(file, "p", &traces), "missing_value", -999.9);
    });
    hdf(&scratch, "lost.h5", |file| {
        array(file, "noise", &traces());
        file.link_external("gone.h5", "p", "p").unwrap();
    });
    let deck = scratch.write("deck.toml", IMAGING);
    let gap = refuse(&mut check(&deck, &["data.file=gap.h5"]));
    assert!(gap.contains("[2, 3, 10], counting from 1, is marked as missing"), "{gap}");
    succeed(&mut check(&deck, &["data.file=gap.h5", "data.missing=zero"]));
    let cause = "\"p\" links to something that is missing";
    assert!(warnings(check(&deck, &["data.file=lost.h5"])).contains(cause));
    assert!(refuse(&mut check(&deck, &["data.file=lost.h5", "data.variable=p"])).contains(cause));
}

#[test]
fn a_linked_file_is_part_of_the_run_and_a_lost_part_is_refused() {
    let scratch = Scratch::new();
    let raw =
        |gain: f32| hdf(&scratch, "raw.h5", |file| drop(array(file, "p", &(traces() * gain))));
    hdf(&scratch, "link.h5", |file| file.link_external("raw.h5", "p", "p").unwrap());
    hdf(&scratch, "virtual.h5", |file| {
        let (shape, whole) = ([2, 3, 40], (0..2, 0..3, 0..40));
        let builder = file.new_dataset::<f32>().shape(shape);
        builder.virtual_map("raw.h5", "p", shape, whole.clone(), shape, whole).create("p").unwrap();
    });
    let deck = scratch.write("deck.toml", IMAGING);
    for file in ["data.file=link.h5", "data.file=virtual.h5"] {
        raw(1.0);
        let folder = scratch.run(&deck, &[file]).folder;
        raw(2.0);
        let message = refuse(Command::new(BINARY).args(run_arguments(&deck, &folder, &[file])));
        assert!(message.contains("input files were not the same"), "{message}");
    }
    std::fs::remove_file(scratch.path("raw.h5")).unwrap();
    let message = refuse(&mut check(&deck, &["data.file=virtual.h5"]));
    assert!(message.contains("in raw.h5, which is missing"), "{message}");
}

#[test]
fn a_format_that_is_not_read_is_named_with_a_way_to_convert_it() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", IMAGING);
    for (name, head, words) in [
        ("a", &b"\x00\x07\x80\x58\0\0\0\0\0\0\x24\x21\x45\x13\x05\x59"[..], ["SEG-D", "segdread"]),
        ("b", b"000001D STA  ", ["miniSEED", "ObsPy"]),
        ("c.DZT", b"\xff\x00\x00\x04", ["radar", "SEG-Y"]),
        ("d.nc", b"CDF\x01", ["classic netCDF", "nccopy"]),
    ] {
        let file = scratch.write(name, [head, &[0; 500]].concat());
        let inspected = refuse(Command::new(BINARY).arg("inspect").arg(file));
        for message in [inspected, refuse(&mut check(&deck, &[&format!("data.file={name}")]))] {
            assert!(words.iter().all(|word| message.contains(word)), "{message}");
        }
    }
}

#[test]
fn a_z_that_falls_is_not_guessed_at_and_check_names_the_array() {
    let scratch = Scratch::new();
    let model = Array2::from_shape_fn([21, 13], |(_, z)| (1600 + 50 * z) as f32);
    ndarray_npy::write_npy(scratch.path("v.npy"), &model).unwrap();
    hdf(&scratch, "v.nc", |file| {
        label(file, &array(file, "vp", &model), &[("x", 100., 10., "m"), ("z", 160., -10., "m")]);
    });
    let deck = scratch.write("deck.toml", MODELLING);
    let [plain, labelled] = ["v.npy", "v.nc"]
        .map(|file| format!("medium={{ velocity = '{file}', spacing = 10, origin = [100, 40] }}"));
    let results = scratch.run(&deck, &[&labelled]);
    assert!(results.warnings().contains("may be depths or elevations"), "{}", results.warnings());
    assert_eq!(results.array("/data/traces"), scratch.run(&deck, &[&plain]).array("/data/traces"));
    let report = String::from_utf8(succeed(&mut check(&deck, &[&labelled])).stdout).unwrap();
    assert!(report.contains("the medium is the file's \"vp\""), "{report}");
}

#[test]
fn axes_and_a_start_that_come_from_the_file_are_warned_of_until_the_deck_gives_them() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", IMAGING);
    let named = |[first, second]: [&str; 2], values: Array3<f32>| {
        hdf(&scratch, "p.nc", |file| {
            let axes = [(first, 1., 1., "1"), (second, 1., 1., "1"), ("time", -8., 4., "ms")];
            label(file, &array(file, "p", &values), &axes);
        });
        warnings(check(&deck, &["data.file=p.nc", "data.variable=p"]))
    };
    // A record is a shot, though its name begins like a receiver's.
    let usual = named(["record", "geophone"], traces());
    assert!(usual.contains("first sample at -0.008 s") && !usual.contains("data.axes"), "{usual}");
    let swapped = named(["geophone", "record"], traces().permuted_axes([1, 0, 2]));
    assert!(swapped.contains(r#"read as ["receiver", "source", "time"]"#), "{swapped}");
    let settled = "data={ file = 'p.nc', variable = 'p', axes = ['receiver', 'source', 'time'] }";
    assert_eq!(warnings(check(&deck, &[settled, "survey.start=-0.008"])), "");
}

#[test]
fn a_component_is_picked_from_files_that_each_have_one() {
    let scratch = Scratch::new();
    // SEG-Y's codes for a hydrophone, and for a vertical and an in-line geophone.
    for (kind, traces) in [(11, 1), (12, 2), (14, 3)] {
        let mut file = vec![b' '; 3200];
        file.resize(3600, 0);
        for (at, value) in [(3216, 4000_u16), (3220, 8), (3224, 5), (3500, 256)] {
            file[at..at + 2].copy_from_slice(&value.to_be_bytes());
        }
        for receiver in 1..=traces {
            let mut header = [0; 240];
            (header[29], header[83]) = (kind, 10 * receiver);
            file.extend([&header[..], &1_f32.to_be_bytes().repeat(8)].concat());
        }
        scratch.write(&format!("{kind}.sgy"), file);
    }
    let deck = IMAGING.split("survey =").next().unwrap().to_owned() + "data.file = '*.sgy'";
    let deck = scratch.write("deck.toml", deck);
    for (component, traces) in [("vertical", "2 traces"), ("in-line", "3 traces")] {
        let report = succeed(&mut check(&deck, &[&format!("data.component={component}")])).stdout;
        assert!(String::from_utf8(report).unwrap().contains(traces));
    }
    let absent = refuse(&mut check(&deck, &["data.component=radial"]));
    assert!(absent.contains(r#"they have "pressure", "vertical", "in-line""#), "{absent}");
}
