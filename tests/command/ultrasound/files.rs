//! Files that speak for themselves, and what a deck adds to them.

use std::path::Path;

use hdf5::types::VarLenUnicode;
use hdf5::{Group, ObjectReference1};
use ndarray::{Array2, Array3, ArrayD, Axis, arr1, stack};

use super::scene::{Matlab, Place, Record, SHEAR, STEEL, WATER, apart, brain, by_way_of, line};
use super::{listed, miss, printed_deck, refusal};
use crate::harness::{Scratch, distance};

const FLAW: Place = [4.0, 22.0];

#[test]
fn brains_file_gives_its_flaw_and_its_wall_and_a_typed_key_wins_with_a_warning() {
    let scratch = Scratch::new();
    let deck = printed_deck(&scratch, &scratch.write("block.mat", brain(FLAW, 6.3, 0.0)));
    let results = scratch.run(&deck, &[]);
    let (flaws, walls) = (listed(&results, "flaw"), listed(&results, "wall"));
    assert!(
        flaws.len() == 1 && distance(&flaws[0].at, &FLAW) < 0.05 && flaws[0].snr > 20.0,
        "{flaws:?}"
    );
    // The envelope of the pulse is 1.47 periods long at half height, and the echo goes there and back.
    assert!((flaws[0].size[1] / (0.735 * 1.26) - 1.0).abs() < 0.12, "{flaws:?}");
    assert!(walls.len() == 1 && (walls[0].at[1] - 40.0).abs() < 0.05, "{walls:?}");
    assert!(listed(&results, "ghost").iter().any(|it| (it.at[1] - 80.0).abs() < 0.2));
    assert_eq!(results.warnings(), "");
    let table = std::fs::read_to_string(results.folder.join("indications.csv")).unwrap();
    assert!(table.starts_with("number,x,z,level_db,size_x,size_z,snr_db,kind,view\n1,"), "{table}");

    let typed = scratch.run(&deck, &["survey.start=0", "medium.velocity=6000"]);
    let depth = (80.0 / 6.3 - 5.0) * 3.0;
    assert!(listed(&typed, "wall").iter().any(|it| (it.at[1] - depth).abs() < 0.3));
    let warnings = typed.warnings();
    assert!(
        warnings.contains("the file says 6300 m/s")
            && warnings.contains("the file says 0.000005 s"),
        "{warnings}"
    );

    // As a deck had to, when the file's start was not read.
    let allowed = scratch.run(&deck, &["survey.interval=40ns", "wavelet.delay=-5us"]);
    assert!(miss(&allowed, "L-L", &FLAW) < 0.05 && allowed.warnings().contains("is not used"));

    let region = "image.region={ from = [0, 0.018], to = [0.008, 0.026], spacing = 2e-4 }";
    let migrated = scratch.run(&deck, &["image.method=rtm", "solver.kind=exact", region]);
    assert!(miss(&migrated, "", &FLAW) < 0.1, "{:?}", listed(&migrated, "flaw"));
}

#[test]
fn the_back_wall_calibrates_the_velocity_and_time_zero() {
    let scratch = Scratch::new();
    let deck = printed_deck(&scratch, &scratch.write("block.mat", brain(FLAW, 6.1, 0.4)));
    let region = "image.region={ from = [0, 0.018], to = [0.008, 0.028] }";
    assert!(miss(&scratch.run(&deck, &[region]), "L-L", &FLAW) > 1.5);
    let settings = [region, "medium.back_wall=40mm", "image.calibrate=['velocity', 'delay']"];
    let results = scratch.run(&deck, &settings);
    let [velocity, delay] =
        ["velocity", "delay"].map(|key| results.summary["calibration"][key].as_f64().unwrap());
    assert!((velocity - 6100.0).abs() < 5.0 && (delay - 0.4e-6).abs() < 1e-8, "{velocity} {delay}");
    assert!(miss(&results, "L-L", &FLAW) < 0.05);
    let message = refusal(&scratch, &deck, &[&settings[..], &["survey.duration=14us"]].concat());
    assert!(message.contains("image.calibrate") && message.contains("second echo"), "{message}");
}

#[test]
fn views_that_cannot_be_made_are_refused_by_their_keys() {
    let scratch = Scratch::new();
    let deck = printed_deck(&scratch, &scratch.write("block.mat", brain(FLAW, 6.3, 0.0)));
    let deep = "image.region={ from = [0, 0.2], to = [0.01, 0.21] }";
    for (settings, words) in [
        (&["image.views=['L-T']"][..], "`shear_velocity` is missing"),
        (&["image.views=['LL-L']"], "`back_wall` is missing"),
        (&["image.views=['LP']"], "image.views: \"LP\" is no view"),
        (&[deep], "image.region: the view L-L cannot reach the region"),
        (
            &[deep, "image.views=['LL-L']", "medium.back_wall=40mm"],
            "image.views: the view LL-L cannot reach",
        ),
        (&["medium.surface=auto"], "`couplant` is missing"),
        (&["medium.couplant=1480", "survey.duration=0.5us"], "medium.surface: no surface is found"),
        (&["medium.couplant=1480", "medium.surface.depth=-1mm"], "lies below the surface"),
        (&["data.frame=2"], "it has no frame 2"),
        (&["medium.velocity=6.3"], "medium.velocity: at 6.3 m/s"),
    ] {
        let message = refusal(&scratch, &deck, settings);
        assert!(message.contains(words), "{message}");
    }
}

const WEDGE: f64 = 2.33;

/// A probe at 36 degrees on a wedge, which moves 2 mm along x between two frames. It is described in
/// its own coordinates, and the wedge's face passes through the part's z = 0.
fn write_mfmc(path: &Path, flaw: Place) -> hdf5::Result<()> {
    let (own, record) = (line(12, 0.6), Record::new(8.0, 26.0, 4.0));
    let (sine, cosine) = 36_f64.to_radians().sin_cos();
    let frame = |shift: f64| {
        let legs = Vec::from_iter(own.iter().map(|it| {
            by_way_of(
                |_| 0.0,
                [[shift + it[0] * cosine, -10.0 - it[0] * sine], flaw],
                [WEDGE, SHEAR],
            )
        }));
        let traces =
            record.traces([12, 12], |source, receiver| vec![[legs[source] + legs[receiver], 1.0]]);
        traces.into_shape_with_order((144, record.samples)).unwrap()
    };
    let file = hdf5::File::create(path)?;
    let group = |name: &str, kind: &str| {
        let group = file.create_group(name)?;
        group
            .new_attr::<VarLenUnicode>()
            .create("TYPE")?
            .write_scalar(&kind.parse::<VarLenUnicode>().unwrap())?;
        hdf5::Result::<Group>::Ok(group)
    };
    let note = |group: &Group, name: &str, values: &[f64]| {
        group.new_attr_builder().with_data(values).create(name)
    };
    let vectors = |group: &Group, name: &str, rows: Vec<[f64; 3]>| {
        group.new_dataset_builder().with_data(&Array2::from(rows)).create(name)
    };
    let refer = |group: &Group, name: &str, targets: Vec<String>| {
        let all: Vec<ObjectReference1> =
            targets.iter().map(|it| file.reference(it).unwrap()).collect();
        group.new_dataset_builder().with_data(&all).create(name)
    };
    let (probe, sequence) = (group("array", "PROBE")?, group("scan", "SEQUENCE")?);
    vectors(&probe, "ELEMENT_POSITION", own.iter().map(|it| [it[0] / 1e3, 0.0, 0.0]).collect())?;
    note(&probe, "CENTRE_FREQUENCY", &[4e6])?;
    note(&probe, "WEDGE_SURFACE_POINT", &[0.0, 0.0, 0.01 / cosine])?;
    note(&probe, "WEDGE_SURFACE_NORMAL", &[-sine, 0.0, cosine])?;
    for element in 1..=12 {
        let law = group(&format!("scan/law{element}"), "LAW")?;
        law.new_dataset_builder().with_data(&[element]).create("ELEMENT")?;
        refer(&law, "PROBE", vec!["array".into()])?;
    }
    refer(&sequence, "PROBE_LIST", vec!["array".into()])?;
    refer(
        &sequence,
        "TRANSMIT_LAW",
        (0..144).map(|it| format!("scan/law{}", it / 12 + 1)).collect(),
    )?;
    refer(
        &sequence,
        "RECEIVE_LAW",
        (0..144).map(|it| format!("scan/law{}", it % 12 + 1)).collect(),
    )?;
    note(&sequence, "START_TIME", &[record.start / 1e6])?;
    note(&sequence, "TIME_STEP", &[record.interval / 1e6])?;
    note(&sequence, "SPECIMEN_VELOCITY", &[1e3 * SHEAR, 1e3 * STEEL])?;
    note(&sequence, "WEDGE_VELOCITY", &[f64::NAN, 1e3 * WEDGE])?;
    vectors(&sequence, "PROBE_POSITION", vec![[0.0, 0.0, -0.01], [0.002, 0.0, -0.01]])?;
    vectors(&sequence, "PROBE_X_DIRECTION", vec![[cosine, 0.0, -sine]; 2])?;
    vectors(&sequence, "PROBE_Y_DIRECTION", vec![[0.0, 1.0, 0.0]; 2])?;
    let placements = Array2::from_shape_fn((2, 144), |(frame, _)| frame as i32 + 1);
    sequence.new_dataset_builder().with_data(&placements).create("PROBE_PLACEMENT_INDEX")?;
    let frames = stack![Axis(0), frame(0.0), frame(2.0)];
    sequence.new_dataset_builder().deflate(1).with_data(&frames).create("MFMC_DATA").map(drop)
}

#[test]
fn mfmc_gives_its_wedge_its_shear_view_and_the_probes_movement() {
    let (scratch, flaw) = (Scratch::new(), [22.0, 11.0]);
    // A child forked by another test may keep the lock on the file that was written.
    write_mfmc(&scratch.path("written"), flaw).unwrap();
    std::fs::copy(scratch.path("written"), scratch.path("weld.mfmc")).unwrap();
    let deck = printed_deck(&scratch, &scratch.path("weld.mfmc"));
    let results = scratch.run(&deck, &[]);
    let flaws = listed(&results, "flaw");
    for frame in [1, 2] {
        let own = flaws.iter().find(|it| it.frame == frame).unwrap();
        assert!(own.view == "T-T" && distance(&own.at, &flaw) < 0.3, "{flaws:?}");
    }
    let whole = results.spot("/image/envelope", &[0.022, 0.011], 0.02);
    assert!(distance(&whole.summit, &[0.022, 0.011]) < 4e-4 && whole.miss < 4e-4, "{whole:?}");
    let message = refusal(&scratch, &deck, &["image.method=rtm"]);
    assert!(message.contains("medium.velocity") && message.contains("wedge"), "{message}");
}

/// A scan over water, acrylic and steel, with a point in each. The faces' echoes are 30 times theirs.
fn three_layers(points: [Place; 3]) -> Vec<u8> {
    const ACRYLIC: f64 = 2.73;
    let record = Record::new(5.0, 44.0, 2.0);
    let traces = record.traces([61, 1], |position, _| {
        let at = [position as f64, 0.0];
        let second =
            |to: Place| by_way_of(|_| 20.0, [[0.0; 2], [to[0] - at[0], to[1]]], [WATER, ACRYLIC]);
        // Through two faces, by the ray that lands on the point.
        let aside = (points[2][0] - at[0]).abs();
        let layers = [[20.0, WATER], [10.0, ACRYLIC], [points[2][1] - 30.0, STEEL]];
        let third = (0..400).map(|step| f64::from(step) / 400.0 / STEEL).map(|p| {
            p * aside + layers.iter().map(|[h, v]| h * (v.powi(-2) - p * p).sqrt()).sum::<f64>()
        });
        let times = [
            apart(at, points[0]) / WATER,
            second(points[1]),
            third.fold(0.0, f64::max),
            20.0 / WATER,
            second([at[0], 30.0]),
        ];
        let beam = |point: Place| (-((point[0] - at[0]) / 6.0).powi(2)).exp();
        let heights = [beam(points[0]), beam(points[1]), beam(points[2]), 30.0, 30.0];
        times.into_iter().zip(heights).map(|(time, height)| [2.0 * time, height]).collect()
    });
    let scan: ArrayD<f64> = traces.remove_axis(Axis(1)).t().mapv(f64::from).into_dyn();
    Matlab::file(&[
        ("ptx", Matlab::Numbers(scan)),
        ("fs", Matlab::row([1e6 / record.interval])),
        ("fc", Matlab::row([2e6])),
        ("tDelay", Matlab::row([5e-6])),
        ("xStep", Matlab::row([1e-3])),
        ("cc", Matlab::row([WATER, ACRYLIC, STEEL].map(|it| 1e3 * it))),
        ("thick", Matlab::row([0.02, 0.01, 0.03])),
    ])
}

#[test]
fn the_taper_keeps_a_scans_walls_from_burying_its_targets() {
    let (scratch, points) = (Scratch::new(), [[20.0, 14.0], [30.0, 25.5], [40.0, 44.0]]);
    let deck = printed_deck(&scratch, &scratch.write("scan.mat", three_layers(points)));
    let results = scratch.run(&deck, &["image.region.spacing=0.2mm"]);
    let (flaws, walls) = (listed(&results, "flaw"), listed(&results, "wall"));
    assert!(
        flaws.len() == 3 && points.iter().all(|at| miss(&results, "L-L", at) < 0.2),
        "{flaws:?}"
    );
    assert!(
        walls.len() == 2
            && [20.0, 30.0].iter().all(|z| walls.iter().any(|it| (it.at[1] - z).abs() < 0.2)),
        "{walls:?}"
    );
    let aliased = scratch.run(&deck, &["image.region.spacing=0.2mm", "image.angle=none"]);
    assert!(
        points.iter().filter(|at| miss(&aliased, "L-L", *at) > 1.0).count() >= 2,
        "{:?}",
        listed(&aliased, "flaw")
    );
}

#[test]
fn a_scan_over_a_plane_is_imaged_in_3d() {
    let (scratch, record, point) = (Scratch::new(), Record::new(6.0, 15.0, 1.5), [2.2, 1.7, 7.5]);
    let traces: Array3<f32> = record.traces([15, 13], |x, y| {
        vec![[2.0 * distance(&[0.3 * x as f64, 0.3 * y as f64, 0.0], &point) / WATER, 1.0]]
    });
    let scalars = [
        ("fs", 1e6 / record.interval),
        ("tDelay", 6e-6),
        ("xStep", 3e-4),
        ("yStep", 3e-4),
        ("cc", 1480.0),
        ("fc", 1.5e6),
    ];
    let mut variables = Vec::from(scalars.map(|(name, value)| (name, Matlab::row(arr1(&[value])))));
    variables.push((
        "ptxy",
        Matlab::Numbers(traces.permuted_axes([2, 0, 1]).mapv(f64::from).into_dyn()),
    ));
    let results = scratch
        .run(&printed_deck(&scratch, &scratch.write("scan.mat", Matlab::file(&variables))), &[]);
    let flaws = listed(&results, "flaw");
    assert!(flaws.len() == 1 && distance(&flaws[0].at, &point) < 0.05, "{flaws:?}");
}
