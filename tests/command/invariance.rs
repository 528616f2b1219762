//! No result depends on where x = 0 lies, on the unit of length, on the order of the traces or on their size.

use ndarray::{ArrayD, Axis};

use crate::harness::{Results, Scratch, misfit};

const SOURCES: [f64; 4] = [0.3, 0.6, 0.9, 1.2];
const RECEIVERS: [f64; 6] = [0.0, 0.3, 0.6, 0.9, 1.2, 1.5];

/// Each method's setting, one of its arrays, and the power of the traces' size in that.
const METHODS: [(&str, &str, i32); 5] = [
    ("image.method=rtm", "/image/standard", 1),
    ("image.method=zero-phase", "/image/zero_phase", 1),
    ("image.method=backpropagation", "/image/backpropagation", 1),
    ("image.method=music", "/image/matched_filter", 1),
    ("image.method=interferometry", "/data/traces", 2),
];

/// Sound in air, with every source on a receiver.
#[derive(Clone)]
struct Survey {
    origin: f64,
    /// In which the receivers are written, and its length.
    unit: (&'static str, f64),
    order: [usize; 6],
}

const PLAIN: Survey = Survey { origin: 0.0, unit: ("m", 1.0), order: [0, 1, 2, 3, 4, 5] };

impl Survey {
    fn run(&self, scratch: &Scratch, settings: &[&str]) -> Results {
        let Self { origin, unit: (unit, length), order } = self;
        let sources = SOURCES.map(|x| [origin + x, 0.0]);
        let receivers =
            order.map(|at| format!("['{} {unit}', 0]", (origin + RECEIVERS[at]) / length));
        let [from, to] = [0.6, 0.9].map(|x| origin + x);
        let deck = format!(
            "task = 'image'
            medium.velocity = 340
            solver.kind = 'exact'
            wavelet.frequency = 500
            image.region = {{ from = [{from:?}, 0.7], to = [{to:?}, 1], spacing = 0.1 }}
            survey = {{ sources = {sources:?}, receivers = [{}], interval = 3e-4, duration = 0.015 }}",
            receivers.join(", ")
        );
        scratch.run(&scratch.write("deck.toml", deck), settings)
    }

    fn target(&self) -> String {
        format!(
            "truth.scatterers=[{{ at = [{:?}, 0.83], size = 0.05, velocity = 450 }}]",
            self.origin + 0.72
        )
    }

    fn traces(&self, scratch: &Scratch) -> ArrayD<f64> {
        self.run(scratch, &["task=model", &self.target()]).array("/data/traces")
    }
}

#[test]
fn a_receiver_on_its_source_is_there_in_any_unit_and_from_any_origin() {
    let scratch = Scratch::new();
    let plain = PLAIN.traces(&scratch);
    for (origin, unit) in [(0.1, ("ft", 0.3048)), (512_345.67, ("mm", 1e-3)), (-77.7, ("km", 1e3))]
    {
        let error = misfit(&Survey { origin, unit, ..PLAIN }.traces(&scratch), &plain);
        assert!(error < 1e-5, "{origin} {unit:?}: {error}");
    }
}

#[test]
fn a_rolling_spread_comes_back_to_the_same_places() {
    let scratch = Scratch::new();
    for origin in [0.0, 4321.1] {
        let rolling = [
            "survey.spread=rolling",
            "survey.receivers={ from = [-0.3, 0], to = [0.6, 0], count = 4 }",
            "image.method=interferometry",
            &Survey { origin, ..PLAIN }.target(),
        ];
        let traces = Survey { origin, ..PLAIN }.run(&scratch, &rolling).array("/data/traces");
        assert_eq!(traces.shape()[..2], [7, 7]);
    }
}

#[test]
fn images_keep_to_the_survey_whatever_its_origin_unit_order_and_amplitude() {
    let scratch = Scratch::new();
    let traces = PLAIN.traces(&scratch);
    let moved = Survey { origin: 98_765.4, unit: ("ft", 0.3048), order: [4, 0, 5, 2, 1, 3] };
    for (method, array, power) in METHODS {
        let result = |survey: &Survey, scale: f64| {
            let shuffled = traces.select(Axis(1), &survey.order).mapv(|it| (it * scale) as f32);
            ndarray_npy::write_npy(scratch.path("traces.npy"), &shuffled).unwrap();
            let results = survey
                .run(&scratch, &[method, "data={ file = 'traces.npy', direct_wave = 'mute' }"]);
            let values = results.array(array);
            if power < 2 {
                return values / scale.powi(power);
            }
            let warnings = results.warnings();
            let unit = warnings.split_once("in units of ").map(|it| it.1.lines().next().unwrap());
            let unit: f64 = unit.map_or(1.0, |it| it.trim_end_matches('.').parse().unwrap());
            let back = Vec::from_iter(
                (0..6).map(|at| survey.order.iter().position(|&it| it == at).unwrap()),
            );
            values.select(Axis(0), &back).select(Axis(1), &back) * unit / scale.powi(power)
        };
        let plain = result(&PLAIN, 1.0);
        for (survey, scale) in [(&moved, 1e-30), (&PLAIN, 1e30)] {
            let error = misfit(&result(survey, scale), &plain);
            assert!(error < 1e-3, "{method} {scale:e}: {error}");
        }
    }
}

#[test]
fn an_inversion_does_not_depend_on_the_traces_units() {
    let scratch = Scratch::new();
    let deck = scratch.write(
        "deck.toml",
        "task = 'invert'
        medium = { velocity = 2000, shape = [9, 7], spacing = 20 }
        wavelet.frequency = 10
        invert.iterations = 1
        survey = { sources = [[20, 20]], receivers = [[0, 100], [160, 20], [160, 100]], interval = 0.01, duration = 0.4 }",
    );
    let truth = "truth.scatterers=[{ at = [80, 60], size = 20, velocity = 2300 }]";
    let traces = scratch.run(&deck, &["task=model", truth]).array("/data/traces");
    for (method, arrays) in [
        ("invert.method=fwi", [("/history/misfit", 0), ("/source/wavelet", 1)]),
        ("invert.method=lsrtm", [("/history/misfit", 0), ("/image/lsrtm", 1)]),
    ] {
        let result = |scale: f64| {
            let scaled = traces.mapv(|it| (it * scale) as f32);
            ndarray_npy::write_npy(scratch.path("traces.npy"), &scaled).unwrap();
            let results = scratch.run(&deck, &[method, "data.file=traces.npy"]);
            arrays.map(|(name, power)| results.array(name) / scale.powi(power))
        };
        let plain = result(1.0);
        for scale in [1e-30, 1e30] {
            for (found, wanted) in result(scale).iter().zip(&plain) {
                assert!(misfit(found, wanted) < 1e-2, "{method} {scale:e}: {found} {wanted}");
            }
        }
    }
}
