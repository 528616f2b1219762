//! SEG-Y and XDMF, decoded here as their standards say.

use std::process::Command;

use ndarray::ArrayD;

use super::{VOLUME, small};
use crate::harness::{BINARY, Scratch, refuse, succeed};

#[test]
fn an_exported_image_has_a_trace_for_each_column_at_its_place() {
    let scratch = Scratch::new();
    let results = scratch.run(&small(&scratch), &VOLUME);
    let file = scratch.path("image.sgy");
    succeed(
        Command::new(BINARY).arg("export").arg(&results.folder).arg("refine/0/envelope").arg(&file),
    );
    let bytes = std::fs::read(&file).unwrap();
    let image = results.array("/image/refine/0/envelope");
    let short = |bytes: &[u8], byte: usize| i16::from_be_bytes([bytes[byte - 1], bytes[byte]]);
    assert_eq!([3217, 3221].map(|byte| short(&bytes, byte)), [1000, 6]);
    let traces = bytes[3600..].chunks(240 + 4 * 6);
    assert_eq!(traces.len(), 7 * 8);
    for trace in traces {
        let words = trace.as_chunks().0;
        assert_eq!([71, 109, 215].map(|byte| short(trace, byte)), [1, 400, 1]);
        let [x, y] = [45, 46].map(|word| i32::from_be_bytes(words[word]) as usize);
        for (z, &word) in words[60..].iter().enumerate() {
            assert_eq!(f64::from(f32::from_be_bytes(word)), image[[x - 308, y - 118, z]]);
        }
    }
}

#[test]
fn an_exported_image_is_inspected_as_depths_and_not_as_times() {
    let scratch = Scratch::new();
    let (folder, file) = (scratch.run(&small(&scratch), &[]).folder, scratch.path("image.sgy"));
    succeed(Command::new(BINARY).arg("export").arg(folder).arg("standard").arg(&file));
    let output = succeed(Command::new(BINARY).arg("inspect").arg(file));
    let said = String::from_utf8_lossy(&output.stdout);
    assert!(said.contains("61 of 41 samples\n") && said.contains("[250.0, 360.0] m"), "{said}");
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
}

#[test]
fn export_lists_the_images_and_replaces_a_file_only_by_force() {
    let scratch = Scratch::new();
    let folder = scratch.run(&small(&scratch), &[]).folder;
    let file = scratch.write("mine.sgy", "mine");
    let export = |arguments: &[&str]| {
        let mut command = Command::new(BINARY);
        command.current_dir(scratch.path("")).arg("export").arg(&folder).args(arguments);
        command
    };
    assert!(refuse(&mut export(&["zero-phase", "new.sgy"])).contains("refine/0/zero_phase"));
    assert!(refuse(&mut export(&["standard", "mine.sgy"])).contains("--force"));
    assert!(refuse(&mut export(&["standard", "run-0/result.h5", "--force"])).contains("results"));
    assert_eq!(std::fs::read(&file).unwrap(), b"mine");
    succeed(&mut export(&["standard", "mine.sgy", "--force"]));
    assert_eq!(file.metadata().unwrap().len(), 3600 + 61 * (240 + 4 * 41));
}

#[test]
fn xdmf_gives_a_volume_with_x_fastest_and_its_triples_from_z_to_x() {
    let scratch = Scratch::new();
    let results = scratch.run(&small(&scratch), &VOLUME);
    let text = std::fs::read_to_string(results.folder.join("result.xdmf")).unwrap();
    for (block, group, shape, origin) in [
        ("image", "/image", "13 11 9", "380 110 290"),
        ("refine_0", "/image/refine/0", "6 8 7", "400 118 308"),
    ] {
        let grid = text
            .split("<Grid ")
            .find(|grid| grid.starts_with(&format!("Name=\"{block}\"")))
            .unwrap();
        assert!(grid.contains(&format!("Mesh\" Dimensions=\"{shape}\"")) && grid.contains(origin));
        assert!(grid.contains(&format!(">result_zyx.h5:/{block}/lag<")), "{grid}");
        let file = hdf5::File::open(results.folder.join("result_zyx.h5")).unwrap();
        let values: ArrayD<f64> =
            file.dataset(&format!("{block}/lag")).unwrap().read_dyn().unwrap();
        assert_eq!(values.t(), results.array(&format!("{group}/lag")));
    }
}
