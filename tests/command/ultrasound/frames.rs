//! Delay laws, frames, and traces that are sampled under their frequency.

use std::f64::consts::TAU;

use ndarray::{Array4, Axis, s};
use num_complex::{Complex32, Complex64};

use super::scene::{Matlab, Place, Record, WATER, apart, line, stations};
use super::{listed, miss, printed_deck, refusal};
use crate::harness::{Scratch, distance, misfit};

const POINT: Place = [0.7, 9.0];
const REGION: &str = "image.region={ from = [-0.002, 0.007], to = [0.003, 0.011], spacing = 5e-5 }";

/// Each element's own wave is in the traces, so nothing here knows what the laws add up to.
fn fired(
    record: Record,
    elements: &[Place],
    laws: &[Vec<f64>],
    point: Place,
) -> ndarray::Array3<Complex64> {
    record.analytic([laws.len(), elements.len()], |law, receiver| {
        let echo = |(at, delay): (&Place, &f64)| {
            [delay + (apart(*at, point) + apart(point, elements[receiver])) / WATER, 1.0]
        };
        elements.iter().zip(&laws[law]).map(echo).collect()
    })
}

#[test]
fn plane_diverging_and_focused_waves_image_a_point() {
    let (scratch, elements, record) = (Scratch::new(), line(48, 0.2), Record::new(8.0, 20.0, 3.0));
    let from_zero = |delay: &dyn Fn(Place) -> f64| {
        let earliest = elements.iter().map(|&at| delay(at)).fold(f64::MAX, f64::min);
        Vec::from_iter(elements.iter().map(|&at| delay(at) - earliest))
    };
    let planes = [-8.0, 0.0, 12.0]
        .map(|angle: f64| from_zero(&|at| at[0] * angle.to_radians().sin() / WATER));
    let diverging = [from_zero(&|at| apart(at, [0.0, -6.0]) / WATER)];
    let focused = [from_zero(&|at| -apart(at, [0.0, 5.0]) / WATER)];
    let typed = |laws: &[Vec<f64>]| {
        format!("survey.laws=[{:?}]", Vec::from_iter(laws[0].iter().map(|it| it / 1e6)))
    };
    let deck = scratch.write(
        "deck.toml",
        record.deck()
            + &format!("medium.velocity = 1480\nsurvey.receivers = {}", stations(&elements)),
    );
    for (laws, setting) in [
        (&planes[..], "survey.angles=[-8, 0, 12]".into()),
        (&diverging, typed(&diverging)),
        (&focused, typed(&focused)),
    ] {
        ndarray_npy::write_npy(
            scratch.path("traces.npy"),
            &fired(record, &elements, laws, POINT).mapv(|it| it.re),
        )
        .unwrap();
        let flaws = listed(&scratch.run(&deck, &[REGION, &setting]), "flaw");
        assert!(distance(&flaws[0].at, &POINT) < 0.05, "{setting}: {flaws:?}");
    }
    let message = refusal(&scratch, &deck, &["survey.angles=[0, 5]"]);
    assert!(message.contains("survey.angles") && message.contains("1 shots"), "{message}");
}

/// 5 MHz in a band of 20%, sampled at 6.67 MHz.
const SLOW: Record =
    Record { start: 8.03, interval: 0.15, samples: 70, frequency: 5.0, length: 1.86 };

#[test]
fn musts_frames_come_from_one_run_as_band_pass_samples_or_as_iq() {
    let (scratch, elements) = (Scratch::new(), line(32, 0.25));
    let place = |frame: usize| [0.2 * frame as f64 - 1.0, 9.0];
    let mut frames = ndarray::Array3::zeros((SLOW.samples, 32, 10));
    for frame in 0..10 {
        let echo =
            |_, receiver| vec![[(9.0 + apart(place(frame), elements[receiver])) / WATER, 1.0]];
        frames
            .slice_mut(s![.., .., frame])
            .assign(&SLOW.analytic([1, 32], echo).slice(s![0, .., ..]).t());
    }
    let mut baseband = frames.clone();
    baseband
        .indexed_iter_mut()
        .for_each(|((sample, ..), it)| *it *= Complex64::cis(-TAU * 5.0 * SLOW.time(sample)));
    for variable in [
        ("RF", Matlab::Numbers(frames.mapv(|it| it.re).into_dyn())),
        ("IQ", Matlab::Complex(baseband.into_dyn())),
    ] {
        let scalars = [
            ("fs", 1e6 / 0.15),
            ("pitch", 2.5e-4),
            ("fc", 5e6),
            ("c", 1480.0),
            ("t0", 8.03e-6),
            ("bandwidth", 20.0),
        ];
        let mut fields = Vec::from(scalars.map(|(name, value)| (name, Matlab::row([value]))));
        fields.push(("TXdelay", Matlab::row([0.0; 32])));
        let file = scratch
            .write("frames.mat", Matlab::file(&[variable, ("param", Matlab::Struct(fields))]));
        let deck = printed_deck(&scratch, &file);
        let results = scratch.run(&deck, &[REGION]);
        let flaws = listed(&results, "flaw");
        assert!(
            flaws.len() == 10
                && flaws.iter().all(|it| distance(&it.at, &place(it.frame - 1)) < 0.03),
            "{flaws:?}"
        );
        // Alone, a frame takes another kernel.
        let (all, last) =
            (results.array("/frames/envelope"), scratch.run(&deck, &[REGION, "data.frame=10"]));
        assert!(
            all.shape()[0] == 10 && all.index_axis(Axis(0), 9) == last.array("/image/envelope")
        );
        assert!(refusal(&scratch, &deck, &["image.method=rtm"]).contains("delay laws"));
    }
}

#[test]
fn any_method_takes_band_pass_samples_and_iq_as_if_they_were_sampled_finely() {
    let (scratch, elements) = (Scratch::new(), line(8, 0.3));
    let matrix = |record: Record| {
        record.analytic([8, 8], |source, receiver| {
            vec![[(apart(elements[source], POINT) + apart(POINT, elements[receiver])) / WATER, 9.0]]
        })
    };
    let image = |record: Record, settings: &[&str]| {
        let all = stations(&elements);
        let deck = scratch.write(
            "deck.toml",
            record.deck()
                + &format!(
                    "medium.velocity = 1480\nsurvey.sources = {all}\nsurvey.receivers = {all}"
                ),
        );
        scratch.run(&deck, &[&[REGION, "image.method=rtm", "solver.kind=exact"], settings].concat())
    };
    let fine = Record { interval: 0.03, samples: 350, ..SLOW };
    ndarray_npy::write_npy(scratch.path("traces.npy"), &matrix(fine).mapv(|it| it.re)).unwrap();
    let wanted = image(fine, &[]).array("/image/standard");
    ndarray_npy::write_npy(scratch.path("traces.npy"), &matrix(SLOW).mapv(|it| it.re)).unwrap();
    let slow = image(SLOW, &[]);
    assert!(
        misfit(&slow.array("/image/standard"), &wanted) < 0.03
            && slow.warnings().contains("band-pass")
    );
    assert!(miss(&slow, "", &POINT) < 0.2, "{:?}", listed(&slow, "flaw"));

    #[derive(Clone, hdf5::H5Type)]
    #[repr(C)]
    struct H5py {
        r: f32,
        i: f32,
    }
    let whole = matrix(SLOW);
    let iq = Array4::from_shape_fn((2, 8, 8, SLOW.samples), |(frame, source, receiver, sample)| {
        let value = whole[[source, receiver, sample]]
            * Complex64::cis(-TAU * 4.8 * SLOW.time(sample))
            * frame as f64;
        Complex32::new(value.re as f32, value.im as f32)
    });
    let header = format!(
        "{{'descr': '<c8', 'fortran_order': False, 'shape': (2, 8, 8, {}), }}",
        SLOW.samples
    );
    let values = Vec::from_iter(iq.iter().flat_map(|it| [it.re, it.im]).flat_map(f32::to_le_bytes));
    scratch.write(
        "traces.npy",
        [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes(), &values].concat(),
    );
    let records = iq.mapv(|it| H5py { r: it.re, i: it.im });
    hdf5::File::create(scratch.path("written"))
        .unwrap()
        .new_dataset_builder()
        .with_data(&records)
        .create("iq")
        .unwrap();
    // A child forked by another test may keep the lock on the file that was written.
    std::fs::copy(scratch.path("written"), scratch.path("iq.h5")).unwrap();
    for file in ["traces.npy", "iq.h5"] {
        let file = format!("data.file={file}");
        let settings = [
            &file,
            "data.carrier=4.8MHz",
            "data.axes=['frame', 'source', 'receiver', 'time']",
            "data.frame=2",
        ];
        assert!(misfit(&image(SLOW, &settings).array("/image/standard"), &wanted) < 0.03);
    }
    let message = refusal(&scratch, &scratch.path("deck.toml"), &[]);
    assert!(message.contains("complex") && message.contains("data.carrier"), "{message}");
}
