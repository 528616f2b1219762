//! Decks that name files.

use ndarray::{Array2, Array3};
use ndarray_npy::write_npy;

use super::identity::assert_full_deck_reruns;
use super::*;
use crate::experiment::{Background, Gather, Space, TimeAxis};
use crate::formats::SegyWriter;
use crate::setup::{Data, DirectWave};
use crate::signal::Wavelet;

const FILE_MEDIUM: &str = "medium={ velocity = 'v.npy', spacing = 10 }";

impl Case {
    fn write_model(&self, name: &str, shape: [usize; 2], value: impl Fn(usize, usize) -> f32) {
        let values = Array2::from_shape_fn(shape, |(x, z)| value(x, z));
        write_npy(self.folder().join(name), &values).unwrap();
    }

    /// A deck with no `[survey]`, and a SEG-Y file of the scatterer's.
    fn recorded() -> Self {
        let case = Self::new(&[MEDIUM, "[data]\nfile = 'shots.sgy'\n"]);
        let survey = Self::scatterer().plan(&[]).experiment.survey;
        let mut writer =
            SegyWriter::create(&case.folder().join("shots.sgy"), &survey, None, None).unwrap();
        for shot in 0..3 {
            let gather = Gather::from_shape_fn((5, 201), |(trace, at)| (1000 * trace + at) as f32);
            writer.write_gather(shot, &gather).unwrap();
        }
        writer.finish().unwrap();
        case
    }
}

#[test]
fn model_file_gives_the_grid_and_its_path_does_not_name_the_run() {
    let case = Case::scatterer();
    case.write_model("v.npy", [45, 31], |_, z| 1500.0 + z as f32);
    let plan = case.plan(&[FILE_MEDIUM]);
    let (grid, speeds) = stepped(&plan.experiment.solver);
    assert_eq!((grid.shape, speeds.slowest, speeds.fastest), ([45, 1, 31], 1500.0, 1530.0));
    assert_eq!(plan.deck.reading.inputs(), [case.folder().join("v.npy")]);
    assert_resolved(&plan, &[("medium.velocity", "file")]);
    assert_full_deck_reruns(&plan);
    case.refuses(&["medium={ velocity = 'v.npy' }"], "medium", "the file does not say it");
    case.refuses(&[FILE_MEDIUM, "medium.gradient=1"], "medium.gradient", "to be a number");
    case.refuses(&[FILE_MEDIUM, "solver.kind=exact"], "medium.velocity", "one velocity");
}

#[test]
fn model_file_with_bad_values_is_refused() {
    let case = Case::scatterer();
    case.write_model("v.npy", [41, 31], |_, _| 1.5);
    case.refuses(&[FILE_MEDIUM], "medium.velocity", "Set medium.velocity_scale = 1000");
    let plan = case.plan(&[FILE_MEDIUM, "medium.velocity_scale=1000"]);
    assert_eq!(stepped(&plan.experiment.solver).1.fastest, 1500.0);
    case.write_model("v.npy", [41, 31], |x, z| if (x, z) == (7, 3) { 0.0 } else { 1500.0 });
    case.refuses(&[FILE_MEDIUM], "v.npy", "index [7, 3], position [70.0, 30.0] m");
    write_npy(case.folder().join("v.npy"), &Array3::from_elem([4, 4, 4], 1500.0_f32)).unwrap();
    case.refuses(&[FILE_MEDIUM], "medium.velocity", "reads as 3D, but survey.sources.from is 2D");
}

#[test]
fn truth_file_may_have_a_grid_of_its_own() {
    let case = Case::scatterer();
    let file = "truth.velocity=t.npy";
    for (shape, setting, stored, step) in [
        ([41, 31], "format=1", 10.0, 10.0),
        ([41, 31], "truth.spacing=5", 10.0, 5.0),
        ([81, 61], "format=1", 5.0, 5.0),
        ([82, 62], "truth.spacing=5", 5.0, 5.0),
        ([21, 16], "format=1", 20.0, 10.0),
    ] {
        case.write_model("t.npy", shape, |_, _| 2100.0);
        let plan = case.plan(&[file, setting]);
        let Background::File { grid, .. } = truth(&plan).medium.background else {
            panic!("linear")
        };
        assert_eq!((grid.spacing, stepped(truth(&plan)).0.spacing), (stored, step), "{shape:?}");
        assert_full_deck_reruns(&plan);
    }
    case.write_model("t.npy", [31, 41], |_, _| 2100.0);
    case.refuses(&[file], "truth.velocity", "does not span the medium");
    case.write("t.bin", 2100.0_f32.to_le_bytes().repeat(81 * 61));
    let plan = case.plan(&["truth.velocity=t.bin", "truth.shape=[81, 61]"]);
    assert_eq!(stepped(truth(&plan)).0.spacing, 5.0);
}

#[test]
fn station_table_is_read_by_heading_or_by_order() {
    let case = Case::scatterer();
    let setting = "survey.receivers=r.csv";
    for table in [
        "10,20\n30,25\n",
        "x,elevation\n10,-20\n30,-25\n",
        "x (cm),z\n1000 cm,20m\n3000 cm,25m\n",
        "Z,number,X\n20,1,10\n25,2,30\n",
        "receiver_x (mm),y,Depth [km]\n10000,7,0.02\n30000,7,0.025\n",
    ] {
        case.write("r.csv", table);
        let survey = case.plan(&[setting]).experiment.survey;
        assert_eq!(survey.shots[0].receivers[..], [at(10.0, 20.0), at(30.0, 25.0)], "{table}");
    }
    for (table, words) in [
        ("1,10,20\n2,30,25\n", "3 columns"),
        ("x,level\n10,20\n", "no one column"),
        ("sx_x,gx_x,z\n1,10,20\n", "no one column"),
        ("x,y,z\n10,0,20\n30,5,25\n", "y changes on line 3"),
        ("x (yd),z\n10,20\n", "is not known"),
    ] {
        case.write("r.csv", table);
        case.refuses(&[setting], "r.csv", words);
    }
}

#[test]
fn station_table_alone_can_make_a_run_3d() {
    let case = Case::new(&[MEDIUM, SURVEY]);
    case.write("s.csv", "1,2,3\n4,5,6\n");
    let tables = ["survey.sources=s.csv", "survey.receivers=s.csv"];
    let exact = ["task=model", "solver.kind=exact", "medium={velocity=900}"];
    let plan = case.plan(&[&exact[..], &tables].concat());
    assert_eq!(plan.experiment.survey.space, Space::Volume);
    assert_eq!(plan.experiment.survey.shots[1].source, Point::new(4.0, 5.0, 6.0));
}

#[test]
fn wavelet_table_gives_times_or_takes_them_from_the_deck() {
    let case = Case::scatterer();
    let file = "wavelet={ kind = 'file', file = 'w.csv' }";
    let time = TimeAxis { start: 0.008, interval: 0.008, samples: 4 };
    let expected = Wavelet::sampled(time, vec![-1.0, 2.0, -1.0, 0.0]);
    for table in [
        "time (ms),value\n8,-1\n16,2\n24,-1\n32,0\n",
        "value;time\r;ms\r-1;8\r2;16\r-1;24\r0;32",
        "8 ms -1\n16 ms 2\n24 ms -1\n32 ms 0\n",
    ] {
        case.write("w.csv", table);
        assert_eq!(case.plan(&[file]).experiment.wavelet, expected, "{table}");
    }
    case.refuses(&[file, "wavelet.start=0"], "wavelet.start", "its own times");
    case.write("w.csv", "-1\n2\n-1\n0\n");
    let plan = case.plan(&[file, "wavelet.interval=8 ms", "wavelet.start=8 ms"]);
    assert_eq!(plan.experiment.wavelet, expected);
    assert_full_deck_reruns(&plan);
    case.refuses(&[file], "wavelet", "`interval` is missing");
    for (table, place, words) in [
        ("0,1\n1,2\n2,1\n4,0\n5,0\n", "w.csv:4", "the time 4 breaks"),
        ("0,0\n1,0\n2,0\n", "w.csv", "every value is 0"),
        ("0,1,2\n1,2,3\n2,0,0\n", "w.csv", "3 columns"),
        ("0,1\n1,2\n", "w.csv", "2 samples"),
    ] {
        case.write("w.csv", table);
        case.refuses(&[file], place, words);
    }
}

#[test]
fn recorded_survey_comes_from_the_file_unless_the_deck_overrides_it() {
    let case = Case::recorded();
    let plan = case.plan(&[]);
    assert_eq!(plan.experiment.survey, Case::scatterer().plan(&[]).experiment.survey);
    assert_full_deck_reruns(&plan);

    let moved = "survey.sources=[[1, 5], [2, 5], [3, 5]]";
    let plan =
        case.plan(&[moved, "survey.duration=0.1", "data.direct_wave=mute", "medium.gradient=2"]);
    assert_eq!(plan.experiment.survey.shots[2].source, at(3.0, 5.0));
    assert_eq!(plan.experiment.survey.time.samples, 51);
    assert_full_deck_reruns(&plan);
    let Data::Recorded { recording, direct_wave } = plan.experiment.data else {
        panic!("not recorded")
    };
    assert_eq!(direct_wave, DirectWave::Mute { velocity: 2020.0 });
    let gather = recording.gather(1).unwrap();
    assert_eq!((gather.dim(), gather[[4, 50]]), ((5, 51), 4050.0));

    case.refuses(&["survey.sources=[[1, 5]]"], "survey.sources", "shots.sgy has 3");
    case.refuses(&["survey.receivers=[[1, 5]]"], "survey.receivers", "has 5 in shot 1");
    case.refuses(&["survey.duration=0.402"], "survey.duration", "has 201");
}

#[test]
fn recorded_station_out_of_bounds_names_its_trace() {
    let case = Case::recorded();
    let words = "trace 5 has its receiver at x = 400 m, outside the model (0 to 350 m)";
    case.refuses(&["medium.shape=[36, 31]"], "shots.sgy", words);
    case.refuses(&["medium.top=free", "medium.origin=[0, 20]"], "shots.sgy", "data.source_depth");
}

#[test]
fn headers_that_disagree_on_the_interval_are_quoted_when_it_is_asked_for() {
    let case = Case::recorded();
    let mut bytes = std::fs::read(case.folder().join("shots.sgy")).unwrap();
    bytes[3216..3218].copy_from_slice(&500_u16.to_be_bytes());
    bytes[3272..3280].fill(0);
    case.write("shots.sgy", bytes);
    case.refuses(
        &[],
        "shots.sgy",
        "500 microseconds, but its first trace 2000.\nSet survey.interval",
    );
    assert_eq!(case.plan(&["survey.interval=2 ms"]).experiment.survey.time.interval, 0.002);
}

#[test]
fn wildcards_sort_by_number_and_any_folder_name_survives_in_the_full_deck() {
    let case = Case::new(&[]);
    let folder = case.folder().join("$${odd} [1]");
    std::fs::create_dir(&folder).unwrap();
    let paths = ["s2.npy", "s9.npy", "s10.npy"].map(|name| folder.join(name));
    paths.iter().for_each(|path| write_npy(path, &Array2::<f32>::ones([201, 5])).unwrap());
    std::fs::write(folder.join("deck.toml"), [MEDIUM, SURVEY, "[data]\nfile = 's*.npy'"].concat())
        .unwrap();
    let plan = load(&folder.join("deck.toml"), &[]).unwrap();
    assert_eq!(plan.deck.reading.inputs(), paths);
    assert_full_deck_reruns(&plan);
}

#[test]
fn transposed_model_is_noticed_until_its_axes_are_named() {
    let case = Case::scatterer();
    case.write_model("v.npy", [41, 41], |x, _| 1500.0 + 20.0 * x as f32);
    case.refuses(&[FILE_MEDIUM], "medium.velocity", "Set medium.axes = [\"z\", \"x\"] if it is");
    for axes in ["medium.axes=['z', 'x']", "medium.axes=['x', 'z']"] {
        assert_eq!(case.plan(&[FILE_MEDIUM, axes, "wavelet.frequency=10"]).warnings, [""; 0]);
    }
    case.write_model("v.npy", [41, 41], |x, _| 2500.0 - 20.0 * x as f32);
    assert!(case.plan(&[FILE_MEDIUM]).warnings[0].contains("transposed"));
}

#[test]
fn model_file_is_resampled_for_the_band_and_to_square_cells() {
    let case = Case::scatterer();
    case.write_model("v.npy", [11, 9], |_, z| 1500.0 + z as f32);
    let plan = case.plan(&[FILE_MEDIUM, "medium.spacing=40"]);
    assert_eq!(stepped(&plan.experiment.solver).0.spacing, 10.0);
    assert!(plan.warnings[0].contains("resampled to 10 m"));
    let plan =
        case.plan(&["medium={ velocity = 'v.npy', spacing = [40, 50] }", "wavelet.frequency=5"]);
    assert_eq!(stepped(&plan.experiment.solver).0.shape, [11, 1, 11]);
    assert_full_deck_reruns(&plan);
}

#[test]
fn map_table_is_measured_along_the_line_and_a_spread_can_roll() {
    let case = Case::scatterer();
    case.write("s.csv", "Easting;Northing;Elevation\n500060;6000080;480,5\n");
    let line = "survey.line={ from = [5e5, 6e6], to = [500003, 6000004] }";
    let spread = ["survey.spread=rolling", "survey.receivers=[[-30, 7]]"];
    let plan = case.plan(&["survey.sources=s.csv", line, "survey.datum=500", spread[0], spread[1]]);
    let shot = &plan.experiment.survey.shots[0];
    assert_eq!((shot.source, shot.receivers[0]), (at(100.0, 19.5), at(70.0, 7.0)));
}

#[test]
fn conditioning_that_cannot_work_is_refused() {
    let case = Case::recorded();
    for (settings, place, words) in [
        (&["data.band=[300, 400]"][..], "data.band", "Nyquist"),
        (&["data.mute.before=5"], "data.mute", "every sample"),
        (&["data.ghosts=both", "medium.top=free"], "data.ghosts", "already"),
        (&["data.ghosts=source", "data.source_depth=0"], "data.ghosts", "not below"),
        (&["data.direct_wave=subtract", "data.gain.balance=true"], "data.direct_wave", "not match"),
        (&["wavelet={ kind = 'estimated', window = [9, 9.1] }"], "wavelet.window", "no trace"),
        (&["data.headers.delay={ byte = 3, value = 1 }"], "data.headers.delay", "either"),
        (&["data.pairs=full"], "shots.sgy", "does not apply"),
    ] {
        case.refuses(settings, place, words);
    }
}

#[test]
fn npy_traces_need_the_survey() {
    let case = Case::new(&[MEDIUM, SURVEY, "[data]\nfile = 'shots.npy'"]);
    write_npy(case.folder().join("shots.npy"), &Array3::<f32>::ones([3, 5, 201])).unwrap();
    assert_eq!(case.plan(&[]).experiment.survey, Case::scatterer().plan(&[]).experiment.survey);
    case.refuses(&["survey={}"], "survey", "has no positions");
}
