use std::sync::Arc;

use hdf5::types::{FixedAscii, VarLenArray, VarLenUnicode};
use hdf5::{ObjectReference1, ReferencedObject};
use ndarray::{Array3, Ix3};

use super::*;
use crate::experiment::{Grid, Look, Map, Shot, TimeAxis};

const DECK: &str = "task = \"image\" # µs";

fn image(space: Space, shape: [usize; 3]) -> Image {
    let values = Array3::from_shape_fn(shape, |(x, y, z)| (100 * x + 10 * y + z) as f32);
    let map = |name, units| Map { name, units, values: values.clone().into(), look: Look::RESULT };
    let grid = Grid { space, origin: Point::new(10.0, 0.0, 20.0), spacing: 0.5, shape };
    Image { grid, maps: vec![map("standard", "1"), map("lag", "s")] }
}

fn text(location: &hdf5::Location, name: &str) -> String {
    location.attr(name).unwrap().read_scalar::<VarLenUnicode>().unwrap().to_string()
}

/// The paths of the scales on a dataset's axes.
fn scales(file: &File, dataset: &str) -> Vec<String> {
    let list = file.dataset(dataset).unwrap().attr("DIMENSION_LIST").unwrap();
    let path = |axis: &VarLenArray<ObjectReference1>| match file.dereference(&axis[0]).unwrap() {
        ReferencedObject::Dataset(scale) => {
            let class: FixedAscii<16> = scale.attr("CLASS").unwrap().read_scalar().unwrap();
            assert_eq!(class, "DIMENSION_SCALE");
            let padded = hdf5::Datatype::from_type::<FixedAscii<16>>().unwrap();
            assert_ne!(scale.attr("CLASS").unwrap().dtype().unwrap(), padded);
            scale.name()
        }
        other => panic!("{other:?} is no scale"),
    };
    list.read_raw().unwrap().iter().map(path).collect()
}

#[test]
fn images_carry_their_axes_units_and_provenance() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("result.h5");
    let mut results = ResultFile::create(&path, DECK, "0.1.0").unwrap();
    let images = [image(Space::Plane, [3, 1, 4]), image(Space::Volume, [2, 3, 4])];
    results.write_arrays(&ArrayGroup::new("image").attribute("tau_res", 0.002)).unwrap();
    results.write_images(&images).unwrap();
    results.finish().unwrap();

    let file = File::open(&path).unwrap();
    assert_eq!(file.attr("format").unwrap().read_scalar::<i64>().unwrap(), 1);
    assert_eq!(text(&file, "deck"), DECK);
    let tau = file.group("image").unwrap().attr("tau_res").unwrap();
    assert_eq!(tau.read_scalar::<f64>().unwrap(), 0.002);
    let lag = file.dataset("image/lag").unwrap();
    assert_eq!(
        lag.read_2d::<f32>().unwrap(),
        images[0].maps[1].values.whole().index_axis(Axis(1), 0)
    );
    assert_eq!(text(&lag, "units"), "s");
    assert_eq!(scales(&file, "image/lag"), ["/image/x", "/image/z"]);
    assert_eq!(file.dataset("image/x").unwrap().read_raw::<f64>().unwrap(), [10.0, 10.5, 11.0]);
    let patch = AXES.map(|axis| format!("/image/refine/0/{axis}"));
    assert_eq!(scales(&file, "image/refine/0/standard"), patch);
}

#[test]
fn shots_of_unequal_size_are_padded_and_may_come_in_any_order() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("result.h5");
    let at = |x| Point::new(x, 0.0, 5.0);
    let shots = vec![
        Shot { source: at(1.0), receivers: Arc::new([at(2.0)]) },
        Shot { source: at(3.0), receivers: Arc::new([at(4.0), at(6.0)]) },
    ];
    let time = TimeAxis { start: 1.0, interval: 0.5, samples: 3 };
    let mut results = ResultFile::create(&path, DECK, "0.1.0").unwrap();
    results.begin_traces("data", &Survey { space: Space::Plane, shots, time }, "1").unwrap();
    results.write_gather(1, &Gather::from_elem((2, 3), 2.0)).unwrap();
    results.write_gather(0, &Gather::ones((1, 3))).unwrap();
    results.finish().unwrap();

    let file = File::open(&path).unwrap();
    let traces = file.dataset("data/traces").unwrap().read::<f32, Ix3>().unwrap();
    assert_eq!(traces.index_axis(Axis(2), 2), ndarray::array![[1.0, 0.0], [2.0, 2.0]]);
    assert_eq!(scales(&file, "data/traces"), ["/data/source", "/data/receiver", "/data/time"]);
    let read = |name| file.dataset(name).unwrap().read_raw::<f64>().unwrap();
    assert_eq!(read("data/time"), [1.0, 1.5, 2.0]);
    assert_eq!(read("data/sources"), [1.0, 5.0, 3.0, 5.0]);
    let receivers = read("data/receivers");
    assert!(receivers[2].is_nan() && receivers[4..] == [4.0, 5.0, 6.0, 5.0]);
}

#[test]
fn an_unfinished_result_leaves_the_earlier_one_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("result.h5");
    std::fs::write(&path, "earlier").unwrap();
    let mut results = ResultFile::create(&path, DECK, "0.1.0").unwrap();
    results.write_images(&[image(Space::Plane, [3, 1, 4])]).unwrap();
    drop(results);
    assert_eq!(std::fs::read(&path).unwrap(), b"earlier");
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn a_missing_folder_is_one_failure_that_names_the_result() {
    let folder = tempfile::tempdir().unwrap();
    let error =
        ResultFile::create(&folder.path().join("no/result.h5"), DECK, "0.1.0").err().unwrap();
    assert_eq!(error.exit_code(), 1);
    assert!(error.to_string().contains("no/result.h5: cannot be written"), "{error}");
}
