//! No method's result depends on where x = 0 lies, on the unit of length, on the order of the traces
//! or on their size. Each is drawn from a seed. `WAVEFOCUS_PROPERTY_CASES` sets the number of draws.

use ndarray::{Array1, ArrayD, Axis};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{RngSeed, TestRunner};

use crate::harness::{Results, Scratch, misfit};

/// Sound in air, with every source on a receiver. In a setting, `x(..)` is a place along the line,
/// and `m(..)` any other number that has a length in it.
const DECK: &str = "task = 'image'
medium.velocity = m(340)
solver.kind = 'exact'
wavelet.frequency = 500
survey = { interval = 3e-4, duration = 0.021 }
image.region = { from = [x(0.5), m(0.6)], to = [x(1), m(1.1)], spacing = m(0.1) }";
const SOURCES: [f64; 4] = [0.3, 0.6, 0.9, 1.2];
const RECEIVERS: [f64; 6] = [0.0, 0.3, 0.6, 0.9, 1.2, 1.5];

const TARGET: &str =
    "truth.scatterers=[{ at = [x(0.72), m(0.83)], size = m(0.05), velocity = m(450) }]";
const GRID: &str =
    "medium={ velocity = m(340), shape = [19, 15], spacing = m(0.1), origin = [x(-0.1), m(-0.1)] }";
const STEPS: &str = "solver={ kind = 'finite-difference', absorbing_cells = 6 }";
/// No key: the test takes the direct wave from the traces, since a modelled one would not scale with them.
const SCATTERED: &str = "scattered";
/// Nor is this. Added noise goes by the traces' numbers, so they stay in their order.
const IN_ORDER: &str = "in order";
const STUDY: [&str; 3] = [
    "task=noise-study",
    "noise={ sigma = [0.3], realisations = 2 }",
    "image.measure.at=[[x(0.72), m(0.83)]]",
];
const MUTE: &str = "data.direct_wave=mute";

/// A row for each method.
struct Method {
    /// Of its runs, and of the one that makes its traces.
    settings: &'static [&'static str],
    truth: &'static [&'static str],
    /// What is compared, in the plain survey's order, and the power of the traces' size in it.
    result: fn(&Results, &View) -> ArrayD<f64>,
    power: i32,
}

macro_rules! methods {
    ($($name:ident: $settings:expr, $truth:expr, $result:expr, $power:expr;)*) => {$(
        #[test]
        fn $name() {
            holds(&Method { settings: &$settings, truth: &$truth, result: $result, power: $power });
        }
    )*};
}

methods! {
    model: ["task=model", TARGET], [], |it, view| view.in_order(it, true), 0;
    rtm: ["image.method=rtm", SCATTERED], [TARGET], |it, _| it.array("/image/standard"), 1;
    rtm_by_finite_differences: ["image.method=rtm", GRID, STEPS, MUTE], [TARGET],
        |it, _| it.array("/image/standard"), 1;
    rtm_along_rays: ["image.method=rtm", GRID, "medium.gradient=20", "solver.kind=rays", MUTE], [TARGET],
        |it, _| it.array("/image/standard"), 1;
    zero_phase: [SCATTERED, "image.tau_res=2e-4"], [TARGET], |it, _| it.array("/image/zero_phase"), 1;
    diffraction: ["image.method=diffraction", SCATTERED], [TARGET], |it, _| it.array("/image/diffraction"), 1;
    tfm: ["image.method=tfm", SCATTERED], [TARGET], |it, _| it.array("/image/envelope"), 1;
    backpropagation: ["image.method=backpropagation", MUTE], [TARGET],
        |it, _| it.array("/image/real_part"), 1;
    music: ["image.method=music", MUTE], [TARGET], |it, _| it.array("/image/music"), 0;
    interferometry: ["image.method=interferometry", MUTE], [TARGET], |it, view| view.in_order(it, false), 2;
    resonant_multiples: ["image.method=resonant-multiples", "image.midpoint_spacing=m(0.15)", MUTE],
        ["truth.reflectors=[{ depth = m(0.85), reflectivity = 0.4 }]", "truth.multiples.orders=all"],
        |it, _| it.array("/image/resonant_multiples"), 1;
    resonant_scattering: ["image.method=resonant-scattering", "image.known=[[x(1.1), m(0.9)]]"],
        [
            "truth={ scattering = 'resonant', points = [{ at = [x(0.72), m(0.83)], phase_shift = 90 }] }",
            "truth.known={ at = [[x(1.1), m(0.9)]], phase_shift = 90 }",
        ],
        |it, _| it.array("/image/resonant_scattering"), 1;
    time_reversal_mirror: ["image.method=time-reversal-mirror", "image.split=false", "data.before=before.npy"],
        ["truth.points=[{ at = [x(0.62), m(0.05)], phase_shift = 40, delay = 0.005 }]"],
        |it, _| it.array("/image/time_reversal_mirror"), 2;
    locate: ["task=locate", "locate.count=1", SCATTERED], [TARGET], |it, view| view.target(it), 0;
    noise_study: [STUDY[0], STUDY[1], STUDY[2], "sweep.image.method=['rtm', 'music']", SCATTERED, IN_ORDER], [TARGET],
        |it, view| it.array("/study/position_error") / view.stretch, 0;
    noise_study_of_the_masks: [STUDY[0], STUDY[1], STUDY[2], "image.tau_res=[4e-4]", SCATTERED, IN_ORDER], [TARGET],
        |it, view| it.array("/noise_study/per_frequency_radius") / view.stretch, 0;
    fwi: ["task=invert", "invert.iterations=1", GRID, STEPS], [TARGET],
        |it, _| it.array("/model/velocity") / it.array("/model/start") - 1.0, 0;
    lsrtm: ["task=invert", "invert={ method = 'lsrtm', iterations = 1 }", GRID, STEPS, MUTE], [TARGET],
        |it, _| it.array("/image/lsrtm"), 1;
}

/// One way to write the survey down.
#[derive(Clone, Debug)]
struct View {
    origin: f64,
    /// In which the receivers are written, and its length.
    unit: (&'static str, f64),
    /// On every length and velocity, as if the deck's metre were another unit.
    stretch: f64,
    sources: Vec<usize>,
    receivers: Vec<usize>,
    /// Of the traces' peak.
    size: f64,
}

impl View {
    fn plain() -> Self {
        let [sources, receivers] =
            [SOURCES.len(), RECEIVERS.len()].map(|count| (0..count).collect());
        Self { origin: 0.0, unit: ("m", 1.0), stretch: 1.0, sources, receivers, size: 1.0 }
    }

    /// Even cases have tiny traces and odd ones huge, at first the very tiniest and hugest.
    fn any(case: u32) -> impl Strategy<Value = Self> {
        let Self { sources, receivers, .. } = Self::plain();
        let orders = (Just(sources).prop_shuffle(), Just(receivers).prop_shuffle());
        let units = prop::sample::select(vec![("ft", 0.3048), ("mm", 1e-3), ("km", 1e3)]);
        (-1e5..1e5, units, 0.1..50.0, orders, 0.0..30.0).prop_map(move |drawn| {
            let (origin, unit, stretch, (sources, receivers), decades) = drawn;
            let size = 10_f64.powf(if case < 2 { 30.0 } else { decades });
            let size = if case.is_multiple_of(2) { size.recip() } else { size };
            let stretch = if (case + case / 2).is_multiple_of(2) { 1.0 } else { stretch };
            Self { origin, unit, stretch, sources, receivers, size }
        })
    }

    fn written(&self, text: &str) -> String {
        let mut parts = text.split(['(', ')']);
        let mut written = String::from(parts.next().unwrap());
        while let Some(number) = parts.next() {
            let origin = if written.pop() == Some('x') { self.origin } else { 0.0 };
            let number = (origin + number.parse::<f64>().unwrap()) * self.stretch;
            written += &format!("{number:?}{}", parts.next().unwrap());
        }
        written
    }

    fn run(&self, scratch: &Scratch, settings: &[&str]) -> Results {
        let (unit, length) = self.unit;
        let place = |x: f64| (self.origin + x) * self.stretch;
        let sources = Vec::from_iter(self.sources.iter().map(|&at| [place(SOURCES[at]), 0.0]));
        let receivers = self
            .receivers
            .iter()
            .map(|&at| format!("['{} {unit}', 0]", place(RECEIVERS[at]) / length));
        let mut all = vec![
            format!("survey.sources={sources:?}"),
            format!("survey.receivers=[{}]", Vec::from_iter(receivers).join(", ")),
        ];
        all.extend(settings.iter().map(|setting| self.written(setting)));
        let deck = scratch.write("deck.toml", self.written(DECK));
        scratch.run(&deck, &Vec::from_iter(all.iter().map(String::as_str)))
    }

    /// Gathers of the sources, or else of the receivers as virtual ones.
    fn in_order(&self, results: &Results, of_sources: bool) -> ArrayD<f64> {
        let back = |order: &[usize]| {
            Vec::from_iter(
                (0..order.len()).map(|at| order.iter().position(|&it| it == at).unwrap()),
            )
        };
        let shots = back(if of_sources { &self.sources } else { &self.receivers });
        results
            .array("/data/traces")
            .select(Axis(0), &shots)
            .select(Axis(1), &back(&self.receivers))
    }

    fn target(&self, results: &Results) -> ArrayD<f64> {
        let along = |axis: usize| results.summary["targets"][0]["position"][axis].as_f64().unwrap();
        Array1::from(vec![along(0) / self.stretch - self.origin, along(1) / self.stretch])
            .into_dyn()
    }
}

fn holds(method: &Method) {
    let (scratch, plain) = (Scratch::new(), View::plain());
    let modelled = |truth: &[&str]| {
        plain.run(&scratch, &[&["task=model"], truth].concat()).array("/data/traces")
    };
    let mut files = Vec::new();
    if !method.truth.is_empty() {
        files.push(("traces.npy", modelled(method.truth)));
    }
    if method.settings.contains(&"data.before=before.npy") {
        files.push(("before.npy", modelled(&[])));
    }
    let settings = Vec::from_iter(
        method.settings.iter().copied().filter(|it| ![SCATTERED, IN_ORDER].contains(it)),
    );
    if method.settings.contains(&SCATTERED) {
        files[0].1 -= &modelled(&[]);
    }
    let result = |view: &View| {
        for (name, traces) in &files {
            let peak = files[0].1.fold(0.0, |peak, it| it.abs().max(peak));
            let shuffled = traces.select(Axis(0), &view.sources).select(Axis(1), &view.receivers);
            let scaled = shuffled.mapv(|it| (it / peak * view.size) as f32);
            ndarray_npy::write_npy(scratch.path(name), &scaled).unwrap();
        }
        let file = (!files.is_empty()).then_some("data.file=traces.npy");
        let results = view.run(&scratch, &[&settings, file.as_slice()].concat());
        // What single precision cannot hold is written in a unit that a warning gives.
        let warnings = results.warnings();
        let unit = warnings.split_once("in units of 1e").map(|it| it.1.split('.').next().unwrap());
        let unit = 10_f64.powi(unit.map_or(0, |power| power.parse().unwrap()));
        (method.result)(&results, view) * (unit / view.size.powi(method.power))
    };
    let wanted = result(&plain);
    let length = |values: &ArrayD<f64>| values.pow2().sum().sqrt();
    let cases = std::env::var("WAVEFOCUS_PROPERTY_CASES").map_or(2, |cases| cases.parse().unwrap());
    let mut runner =
        TestRunner::new(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() });
    for case in 0..cases {
        let mut view = View::any(case).new_tree(&mut runner).unwrap().current();
        if method.settings.contains(&IN_ORDER) {
            (view.sources, view.receivers) = (plain.sources.clone(), plain.receivers.clone());
        }
        let mut found = result(&view);
        // An image has a unit of its own, with some power of length in it.
        if view.stretch != 1.0 && method.power > 0 {
            found *= length(&wanted) / length(&found);
        }
        let error = misfit(&found, &wanted);
        assert!(error < 1e-3, "{error} in {view:?}");
    }
}
