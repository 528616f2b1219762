//! What cannot be imaged or modelled is refused, and what can only in part draws a warning.

use super::{COLUMN, SHORT_LINE, deck, guo};
use crate::arrays::assert_refused;

/// It starts at the surface, so that only the traces can show where the reflector is.
const FROM_THE_TOP: &str = "image.region={ from = [0, 0, 0], to = [0, 0, 1100], spacing = 1 }";

#[test]
fn a_record_too_short_for_the_order_is_refused_before_or_after_the_pick() {
    let flat = deck("flat-reflector");
    assert_refused(
        &flat,
        &["survey.duration=2"],
        "too short: it ends at 2 s, and order 3 needs 3.905 s",
    );
    let settings = [SHORT_LINE, FROM_THE_TOP, "survey.duration=3.9"];
    assert_refused(
        &flat,
        &settings,
        "too short: it ends at 3.9 s, and order 3 of the reflector needs about 4.1",
    );
    assert_refused(&deck("point"), &["survey.duration=5"], "the record is too short");
}

#[test]
fn a_dip_at_which_the_order_cannot_exist_is_refused() {
    let steep =
        ["truth.reflectors[0].dip=31", COLUMN, "survey.sources.count=101", "survey.duration=6"];
    let with = |more: &'static str| [&steep[..], &[more]].concat();
    let dipping = deck("dipping-reflector");
    assert_refused(
        &dipping,
        &with("image.order=2"),
        "dips at 31.0 degrees, and order 2 cannot exist from 30 on",
    );
    assert_refused(
        &dipping,
        &with("truth.multiples.orders=[0, 2]"),
        "a multiple of order 2 cannot exist",
    );
}

#[test]
fn an_order_that_is_cut_short_or_absent_draws_a_warning() {
    let cut =
        guo("dipping-reflector", &[COLUMN, "survey.sources.count=201", "survey.duration=2.4"]);
    assert!(cut.0.warnings().contains("order 1 is left out at"), "{}", cut.0.warnings());
    let strip = "image.region={ from = [-200, 0, 900], to = [200, 0, 1100], spacing = 2 }";
    let absent = guo(
        "flat-reflector",
        &[strip, SHORT_LINE, "image.order=1", "truth.multiples.orders=[0]", "noise.sigma=0.01"],
    );
    assert!(
        absent.0.warnings().contains("may be another event, or noise"),
        "{}",
        absent.0.warnings()
    );
}

#[test]
fn a_region_that_misses_the_reflector_has_no_horizon_and_no_gain() {
    for (top, bottom) in [(700, 900), (800, 940), (1060, 1200)] {
        let region = format!(
            "image.region={{ from = [-90, 0, {top}], to = [90, 0, {bottom}], spacing = 2 }}"
        );
        let run = guo("flat-reflector", &[&region, SHORT_LINE, "image.order=1"]);
        assert!(run.0.warnings().contains("followed is about 1000 m"), "{}", run.0.warnings());
        assert!(run.0.summary["resonant_multiples"]["orders"][1]["gain"].is_null());
    }
}

#[test]
fn a_floor_within_the_direct_waves_mute_is_named_as_the_cause() {
    let region = "image.region={ from = [0, 0, 40], to = [0, 0, 240], spacing = 1 }";
    let line = "survey.sources={ from = [-400, 0, 0], to = [400, 0, 0], count = 161 }";
    let shallow = [region, line, "image.order=1", "truth.reflectors[0].depth=80"];
    let warnings = guo("flat-reflector", &shallow).0.warnings();
    assert!(warnings.contains("mute cuts any echo from within 145 m"), "{warnings}");
}

#[test]
fn keys_that_cannot_work_are_refused() {
    let cases: [(&str, &[&str], &str); 13] = [
        ("flat-reflector", &["image.order=0"], "The primary is always imaged too"),
        ("flat-reflector", &["image.order=9"], "Give from 1 to 8"),
        ("flat-reflector", &["image.window=1ms"], "would cut the pulse"),
        ("flat-reflector", &["image.horizon=[900, 800]"], "no range of depths"),
        (
            "flat-reflector",
            &[SHORT_LINE, COLUMN, "image.horizon=[8000, 9000]"],
            "no midpoint has an echo",
        ),
        ("flat-reflector", &["image.region.to=[100, 50, 1060]"], "the plane below one line"),
        ("flat-reflector", &["survey.sources.to=[2000, 900, 0]"], "off the image's plane"),
        ("flat-reflector", &["truth.reflectors[0].dip=60"], "is not above it"),
        ("flat-reflector", &["truth.scattering=multiple"], "cannot be combined"),
        ("point", &["image.migration=wavepath"], "scatterers have none"),
        ("limit-thin-beds", &["truth.multiples.orders=[20]"], "paths in one"),
        ("marine", &["truth.multiples.orders=all"], "needs the exact solver"),
        ("marine", &["truth.quality=2"], "need at least 4"),
    ];
    cases.iter().for_each(|(name, settings, words)| assert_refused(&deck(name), settings, words));
}
