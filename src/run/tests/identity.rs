//! The full deck, and the settings that say which run a plan is.

use super::*;
use crate::imaging::points::settings::{Search, SearchKeys};

#[test]
fn format_1_keeps_its_spelling() {
    let expected = "medium.shape = [41, 31]
medium.spacing = 1e1
medium.velocity = 2e3
survey.duration = 4e-1
survey.interval = 2e-3
survey.receivers.count = 5
survey.receivers.from = [0e0, 2e1]
survey.receivers.to = [4e2, 2e1]
survey.sources.count = 3
survey.sources.from = [1e2, 2e1]
survey.sources.to = [3e2, 2e1]
task = image
truth.scatterers[0].at = [2.03e2, 1.56e2]
truth.scatterers[0].size = 1e1
truth.scatterers[0].velocity = 2.5e3
wavelet.frequency = 2.5e1
";
    assert_eq!(
        Vec::from_iter(Case::scatterer().plan(&[]).deck.reading.format_1_texts()),
        [expected]
    );
}

#[test]
fn identity_changes_only_with_what_changes_the_sums() {
    let case = Case::scatterer();
    let (rtm, exact, by_frequency) =
        ("image.method=rtm", "solver.kind=exact", "image.mask=per-frequency");
    let plain = "format=1";
    for (base, setting, changes) in [
        (plain, "title=Again", false),
        (plain, "parallel={ ranks_per_shot = 2, memory = 1e9 }", false),
        (plain, "image.measure.within=9", false),
        (plain, "image.tau_res=0.004", false),
        (plain, "image.gate=envelope", false),
        (plain, "medium.velocity=2 km/s", false),
        (plain, "medium.origin=[-0.0, 0]", false),
        (plain, "medium.shapes=[]", false),
        (plain, "solver.order=8", false),
        (plain, "wavelet.delay=60 ms", false),
        (rtm, "image.window=none", false),
        (exact, "solver.order=4", false),
        ("task=model", rtm, false),
        (plain, "solver.order=4", true),
        (plain, "image.window=none", true),
        (plain, "image.region.spacing=5", true),
        (plain, "truth.scatterers[0].size=9", true),
        (plain, "truth.solver=exact", true),
        (plain, rtm, true),
        ("solver.kind=rays", "solver.spacing=10", true),
        (by_frequency, "image.tau_res=0.004", true),
        (by_frequency, "image.gate=envelope", true),
    ] {
        let [one, other] =
            [&[base][..], &[base, setting]].map(|all| case.plan(all).deck.reading.resolved());
        let changed = one != other;
        assert_eq!(changed, changes, "{base}, {setting}");
    }
}

#[track_caller]
pub fn assert_full_deck_reruns(plan: &Plan) {
    let again = Case::new(&[&plan.deck.reading.full_deck()]).plan(&[]);
    let [again_read, read] = [&again, plan].map(|it| &it.deck.reading).map(|it| {
        let values =
            Vec::from_iter(it.resolved().into_iter().map(|(key, (value, _))| (key, value)));
        (it.full_deck(), values, it.inputs(), it.unused().len())
    });
    assert_eq!(again_read, read);
    assert_eq!(again.experiment.survey, plan.experiment.survey);
    assert_eq!(again.experiment.wavelet, plan.experiment.wavelet);
}

#[test]
fn full_deck_has_every_default_and_is_the_same_run() {
    let case = Case::scatterer();
    let deck = case.plan(&[]).deck.reading.full_deck();
    for line in ["format = 1", "delay = 0.06", "order = 8", "step = \"auto\"", "window = 0.03"] {
        assert!(deck.lines().any(|written| written == line), "{line} in {deck}");
    }
    for settings in [
        &[][..],
        &["solver.kind=rays"],
        &["task=model", "title=\"Say \\\"hi\\\"\\n[twice]\""],
        &["image.method=rtm", "solver.kind=exact", "wavelet.kind=burst"],
        &["medium.shapes=[{ kind = 'reflector', depth = 99, width = 8, contrast = -300 }]"],
        &["solver.spacing=7", "image.window=none", "medium.spacing=10.1", "medium.gradient=0.3"],
    ] {
        assert_full_deck_reruns(&case.plan(settings));
    }
}

#[test]
fn a_fit_takes_its_elements_from_the_image_unless_it_has_its_own() {
    let case = Case::scatterer();
    let fit = |settings: &[&str]| {
        let plan = case.plan(&[&["task=locate"], settings].concat());
        #[derive(Deserialize)]
        struct Settings {
            locate: Section<SearchKeys>,
        }
        let search =
            Search::load(&plan.deck.settings::<Settings>().locate, &plan.experiment).unwrap();
        (search.element_width, plan.deck.reading.resolved())
    };
    let [none, shared, wider, own, both] = [
        &[][..],
        &["image.element.width=5"],
        &["image.element.width=6"],
        &["locate.element_width=7"],
        &["locate.element_width=7", "image.element.width=5"],
    ]
    .map(fit);
    assert_eq!([none.0, shared.0, own.0], [0.0, 5.0, 7.0]);
    assert!(own == both && none.1 != shared.1 && shared.1 != wider.1);
    case.refuses(
        &["task=locate", "image.element.width=5000"],
        "image.element.width",
        "wavelengths",
    );
}

#[test]
fn a_key_that_has_no_effect_is_named_once() {
    let case = Case::scatterer();
    for (settings, place, hint) in [
        (
            &["task=noise-study", "noise.sigma=1", "truth.jitter.time=1e-3"][..],
            "truth.jitter.time",
            "",
        ),
        (&["image.rank=2"], "image.rank", " It is for \"music\"."),
        (
            &["image.method=rtm", "image.tau_res=2ms"],
            "image.tau_res",
            " It is for \"zero-phase\" or task \"noise-study\".",
        ),
        (&["invert.iterations=3", "invert.whiten=true"], "invert", " It is for task \"invert\"."),
        (&["solver.kind=exact", "solver.order=4"], "solver.order", ""),
        (&["solver.kind=exact", "truth.quality=50", "medium.quality=30"], "medium.quality", ""),
        (&["task=locate", "locate={ count = 1, most = 3 }"], "locate.most", ""),
    ] {
        let expected =
            format!("--set {place}: this run does not use it, so it has no effect.{hint}");
        assert_eq!(case.plan(settings).warnings, [expected]);
    }
}

/// Two runs that differ only in defaults are taken for one, by two releases.
#[test]
fn a_choice_is_never_taken_for_a_default() {
    let case = Case::scatterer();
    case.write("v.bin", 2000_f32.to_le_bytes().repeat(41 * 31));
    for (settings, key) in [
        (["image.method=resonant-multiples", "image.window=none"], "image.window"),
        (["medium.velocity=v.bin", "medium.shape=[41, 31]"], "medium.shape"),
    ] {
        assert!(!case.plan(&settings).deck.reading.resolved()[key].1, "{key}");
    }
}
