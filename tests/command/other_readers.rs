//! Other people's libraries read what we write, and we read what they write.
//!
//! `WAVEFOCUS_TEST_PYTHON` names a Python with ObsPy, segyio and h5py. `scripts/test` makes one.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::harness::{BINARY, Scratch, misfit, refuse, succeed};

const DECK: &str = "medium.velocity = 2000
solver.kind = 'exact'
wavelet.frequency = 25
truth.scatterers = [{ at = [20, 60], size = 2, velocity = 2500 }]
[survey]
sources = [[0, 5], [30, 5]]
receivers = [[2.5, 7], [15, 7], [27.5, 7]]
start = -0.012
interval = 0.002
duration = 0.16";

/// Prints what each library finds: the first sample's place, the step, each trace's x, and the values.
const READ: &str = "
import json, sys, obspy, segyio
def read(path, byte, name):
    stream = obspy.read(path)
    heads = [trace.stats.segy.trace_header for trace in stream]
    scaled = lambda value, scalar: value / -scalar if scalar < 0 else value * scalar
    first = scaled(heads[0].delay_recording_time, heads[0].scalar_to_be_applied_to_times)
    xs = [scaled(head[name], head.scalar_to_be_applied_to_all_coordinates) for head in heads]
    values = [float(value) for trace in stream for value in trace.data]
    yield [first, 1e3 * stream[0].stats.delta, xs], values
    with segyio.open(path, ignore_geometry=True) as file:
        xs = [scaled(head[byte], head[71]) for head in file.header]
        axis = file.samples.tolist()
        yield [axis[0], axis[1] - axis[0], xs], file.trace.raw[:].ravel().tolist()
shots = read(sys.argv[1], 81, 'group_coordinate_x')
image = read(sys.argv[2], 181, 'x_coordinate_of_ensemble_position_of_this_trace')
print(json.dumps([list(shots), list(image)]))
";

fn python(script: &str, paths: &[&Path]) -> Vec<u8> {
    let python = std::env::var_os("WAVEFOCUS_TEST_PYTHON").unwrap_or("python3".into());
    succeed(Command::new(python).args(["-c", script]).args(paths)).stdout
}

#[test]
fn obspy_and_segyio_read_our_shots_and_images_with_their_axes() {
    let scratch = Scratch::new();
    let deck = scratch.write("deck.toml", DECK);
    let shots = scratch.run(&deck, &["task=model"]);
    let region =
        "image={ method = 'rtm', region = { from = [10, 42.5], to = [20, 70], spacing = 2.5 } }";
    let (image, exported) = (scratch.run(&deck, &["task=image", region]), scratch.path("image"));
    let export = succeed(
        Command::new(BINARY).arg("export").arg(&image.folder).arg("standard").arg(&exported),
    );
    assert!(String::from_utf8(export.stderr).unwrap().contains("Seismic Unix"));

    let found = python(READ, &[&shots.folder.join("shots.sgy"), &exported]);
    type Reading = ((f64, f64, Vec<f64>), Vec<f64>);
    let found: [[Reading; 2]; 2] = serde_json::from_slice(&found).unwrap();
    let expected = [
        ((-12.0, 2.0, [2.5, 15.0, 27.5].repeat(2)), shots.array("/data/traces")),
        ((42.5, 2.5, vec![10.0, 12.5, 15.0, 17.5, 20.0]), image.array("/image/standard")),
    ];
    for (readings, (axes, values)) in found.iter().zip(&expected) {
        for reading in readings {
            assert_eq!(&reading.0, axes);
            assert!(misfit(&reading.1, values) < 1e-6);
        }
    }
}

#[test]
fn h5pys_half_floats_and_labels_are_read() {
    let scratch = Scratch::new();
    let script = "
import sys, h5py, numpy
with h5py.File(sys.argv[1], 'w') as file:
    file['p'] = (numpy.arange(24).reshape(4, 2, 3) / 4).astype('f2')
    for axis, label in zip(file['p'].dims, ['time', 'shot', 'receiver']):
        axis.label = label
";
    python(script, &[&scratch.path("p.h5")]);
    let found = succeed(Command::new(BINARY).args(["inspect", "--json"]).arg(scratch.path("p.h5")));
    let found: Value = serde_json::from_slice(&found.stdout).unwrap();
    assert_eq!(json!([found["traces"], found["samples"], found["max"]]), json!([6, 4, 5.75]));
}

#[test]
fn h5pys_virtual_array_with_a_lost_part_is_refused() {
    let scratch = Scratch::new();
    let script = "
import sys, h5py
layout = h5py.VirtualLayout((2, 3, 9), 'f4')
for shot in range(2):
    layout[shot] = h5py.VirtualSource(f'lost{shot}.h5', 'p', shape=(3, 9))
with h5py.File(sys.argv[1], 'w') as file:
    file.create_virtual_dataset('p', layout)
";
    python(script, &[&scratch.path("p.h5")]);
    let message =
        refuse(Command::new(BINARY).args(["inspect", "--deck"]).arg(scratch.path("p.h5")));
    assert!(message.contains("in lost0.h5, which is missing"), "{message}");
}

#[test]
fn numpys_archives_are_read_compressed_or_not() {
    let scratch = Scratch::new();
    let script = "
import sys, numpy
vp = 1500 + numpy.arange(35.0).reshape(7, 5)
numpy.savez(sys.argv[1], dx=10.0, note='line 4', vp=vp)
numpy.savez_compressed(sys.argv[2], vp=numpy.asfortranarray(vp, 'f4'), origin=[0, 0])
";
    let files = ["plain.npz", "packed.npz"].map(|name| scratch.path(name));
    python(script, &[&files[0], &files[1]]);
    for file in files {
        let found = succeed(Command::new(BINARY).arg("inspect").arg(file)).stdout;
        let found = String::from_utf8(found).unwrap();
        assert!(found.contains("[7, 5] nodes, with values from 1500.0 to 1534.0"), "{found}");
    }
}
