//! The experiments of Guo, Huang, Røstad and Schuster, measured on the images themselves.

use ndarray::Axis;

use super::{COLUMN, ORDERS, SHORT_LINE, about, guo};
use crate::arrays::{Run, expect, largest};
use crate::harness::distance;

const SUMMATIONS: [&str; 2] = ["image.migration=kirchhoff", "image.migration=wavepath"];

#[test]
fn a_level_reflector_thins_with_each_order_and_keeps_its_reflectivity() {
    for summation in SUMMATIONS {
        let run = guo("flat-reflector", &[COLUMN, SHORT_LINE, summation]);
        let maps = ["standard", "order_1", "order_2", "resonant_multiples"];
        for (order, width) in [14.1, 7.0, 4.7, 3.5].into_iter().enumerate() {
            let line = run.line(maps[order], "z");
            expect("width", line.width(), about(width, 0.03));
            expect("amplitude", largest(&line.values), about(0.5_f64.powi(order as i32 + 1), 0.02));
            expect("depth", line.depth(), 999.7..1000.3);
            expect(
                "thickness in the summary",
                run.figure(order, "thickness"),
                about(line.width(), 1e-4),
            );
            expect("depth in the summary", run.figure(order, "depth"), 999.9..1000.1);
        }
        assert_eq!(run.0.warnings(), "");
    }
}

#[test]
fn a_dip_cuts_the_gain_to_twice_its_cosine() {
    for (dip, summation) in
        [10.0_f64, 20.0].into_iter().flat_map(|dip| SUMMATIONS.map(|it| (dip, it)))
    {
        let tilt = format!("truth.reflectors[0].dip={dip}");
        let run = guo("dipping-reflector", &[COLUMN, &tilt, summation, "survey.sources.count=201"]);
        expect("gain", run.gain(), about(2.0 * dip.to_radians().cos(), 0.02));
        ORDERS.iter().for_each(|map| expect("depth", run.line(map, "z").depth(), 999.0..1001.0));
    }
}

#[test]
fn higher_orders_put_a_dipping_reflector_in_place_too() {
    for summation in SUMMATIONS {
        let longer = ["image.order=3", "survey.duration=5.2", "survey.sources.count=201"];
        let run = guo("dipping-reflector", &[&longer[..], &[COLUMN, summation]].concat());
        let dip = 10_f64.to_radians();
        for order in [2, 3] {
            let gain = ((order + 1) as f64 * dip).sin() / dip.sin();
            expect("gain", run.figure(order, "gain"), about(gain, 0.02));
            expect("depth", run.figure(order, "depth"), 999.0..1001.0);
        }
    }
}

#[test]
fn a_point_is_twice_as_thin_and_no_narrower() {
    let widths = |region: &str, axis| {
        let run = guo("point", &[&format!("image.region={{ {region}, spacing = 2 }}")]);
        ORDERS.map(|map| run.line(map, axis).width())
    };
    let [primary, multiple] = widths("from = [0, 0, 2700], to = [0, 0, 3300]", "z");
    expect("the primary's thickness", primary, about(194.0, 0.03));
    expect("vertical gain", primary / multiple, 2.0..);
    let [primary, multiple] = widths("from = [-300, 0, 3000], to = [300, 0, 3000]", "x");
    expect("the primary's width", primary, about(218.0, 0.03));
    expect("horizontal gain", primary / multiple, 0.95..1.05);
}

/// How many peaks an order has above half its maximum, and how many of the eight points have one.
pub(super) fn peaks_and_hits(run: &Run, order: usize) -> (usize, usize) {
    let peaks = run.0.summary["resonant_multiples"]["orders"][order]["peaks"].as_array().unwrap();
    let position =
        |peak: &serde_json::Value| [0, 2].map(|axis| peak["position"][axis].as_f64().unwrap());
    let points = [[250.0, 2930.0], [250.0, 3070.0], [600.0, 4500.0], [600.0, 5100.0]];
    let points = points.into_iter().flat_map(|[x, z]| [[x, z], [-x, z]]);
    let is_hit =
        |point: &[f64; 2]| peaks.iter().any(|peak| distance(&position(peak), point) < 35.0);
    (peaks.len(), points.filter(is_hit).count())
}

#[test]
fn eight_points_show_as_six_and_as_eight() {
    let run = guo("eight-points", &[]);
    assert_eq!([0, 1].map(|order| peaks_and_hits(&run, order)), [(6, 4), (8, 8)]);
}

#[test]
fn a_sonars_multiple_at_120_khz_is_thinner_than_a_primary_at_200() {
    let few = [
        "survey.sources={ from = [-0.3, 0, 0], to = [0.3, 0, 0], count = 5 }",
        "image.region={ from = [0.05, 0, 9.995], to = [0.05, 0, 10.005], spacing = 2e-5 }",
    ];
    let [low, high] = ["wavelet.frequency=120kHz", "wavelet.frequency=200kHz"]
        .map(|pulse| guo("sonar", &[few[0], few[1], pulse]));
    expect("120 kHz", low.line("standard", "z").width(), about(1.76e-3, 0.03));
    expect("200 kHz", high.line("standard", "z").width(), about(1.06e-3, 0.03));
    expect("120 kHz, multiple", low.line("resonant_multiples", "z").width(), about(0.88e-3, 0.03));
    let aliased = guo("sonar", &[few[0], few[1], "image.migration=kirchhoff"]);
    assert!(aliased.0.warnings().contains("too few for Kirchhoff summation"));
}

#[test]
fn stacking_keeps_the_multiple_and_cuts_its_noise_by_the_root_of_the_fold() {
    let [clean, noisy] =
        ["noise.sigma=0", "noise.sigma=0.05"].map(|noise| guo("stack", &[COLUMN, noise]));
    expect("amplitude", largest(&clean.full_stacks().mean_axis(Axis(0)).unwrap()), 0.95..1.02);
    // Within this angle a bin has only its zero-offset trace, whose noise is as it was drawn.
    let [bare, single] = ["noise.sigma=0", "noise.sigma=0.05"]
        .map(|noise| guo("stack", &[COLUMN, noise, "image.incidence=0.1"]));
    let level = |noisy: &Run, clean: &Run, fold: f64| {
        let (folds, noise) =
            (noisy.found("fold"), noisy.found("section_1") - clean.found("section_1"));
        let bins: Vec<usize> =
            (0..noise.shape()[0]).filter(|&bin| folds[[1, bin]] == fold).collect();
        noise.select(Axis(0), &bins).pow2().mean().unwrap().sqrt()
    };
    expect(
        "noise reduction",
        level(&single, &bare, 1.0) / level(&noisy, &clean, 60.0),
        about(60_f64.sqrt(), 0.15),
    );
}

#[test]
fn the_primarys_shifts_lose_the_multiple() {
    let run = guo("stack", &[COLUMN, "noise.sigma=0", "image.moveout=primary"]);
    expect("amplitude", largest(&run.full_stacks()), 0.1..0.35);
}
