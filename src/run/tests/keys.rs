//! Defaults and rules, in decks that name no file.

use super::*;
use crate::experiment::{Space, TimeAxis, Top};
use crate::signal::Wavelet;
use crate::wave::Settings;

const GRIDLESS: &str = "task = 'image'
solver.kind = 'exact'
medium.velocity = 2000
wavelet.frequency = 25
";
const REGION: &str = "image.region={ from = [150, 100], to = [250, 200], spacing = 2 }";

#[test]
fn defaults_are_the_documented_ones() {
    let plan = Case::scatterer().plan(&[]);
    let grid =
        Grid { space: Space::Plane, origin: at(0.0, 0.0), spacing: 10.0, shape: [41, 1, 31] };
    assert_eq!(plan.experiment.wavelet, Wavelet::ricker(25.0, 0.06));
    assert_eq!(plan.experiment.survey.time, TimeAxis { start: 0.0, interval: 0.002, samples: 201 });
    assert_eq!(plan.experiment.survey.shots[1].source, at(200.0, 20.0));
    assert_eq!(plan.experiment.survey.shots[1].receivers[4], at(400.0, 20.0));
    assert_eq!((*stepped(&plan.experiment.solver).0, *stepped(truth(&plan)).0), (grid, grid));
    assert_eq!(plan.experiment.solver.mesh().unwrap().settings, Settings::default());
    assert_eq!(plan.experiment.solver.medium.top, Top::Absorbing);
    assert_eq!(plan.forecast.ranks_per_shot, 1);
    assert!(
        plan.warnings.is_empty() && plan.deck.reading.inputs().is_empty() && plan.title.is_none()
    );

    let imaging = imaging(&plan);
    assert_resolved(&plan, &[("image.method", "zero-phase"), ("image.mask", "broadband")]);
    assert_resolved(&plan, &[("image.window", "0.03")]);
    assert_eq!(imaging.band, plan.experiment.wavelet.usable_band());
    assert_eq!((&imaging.grids[..], imaging.taper), (&[grid][..], 0.2));
    assert_eq!((imaging.drops_facing_receivers, imaging.aperture), (false, None));
    assert_eq!((&imaging.measure.at[..], imaging.measure.within), (&[at(203.0, 156.0)][..], 80.0));
}

#[test]
fn given_keys_reach_the_plan() {
    let plan = Case::scatterer().plan(&[
        "title=Two pins",
        "wavelet={ kind = 'burst', frequency = 30, delay = 0 }",
        "solver={ order = 4, step = 1e-3, dispersion_correction = false, absorbing_cells = 9, skip = false }",
        "image={ mask = 'per-frequency', gate = 'envelope', tau_res = '2 ms', window = 'none' }",
        "image.refine=[{ from = [200, 150], to = [210, 160], spacing = 0.5 }]",
        "image.band=[10, 40]",
        "image.facing_receivers=drop",
        "image.aperture=0.1km",
        "image.measure={ at = [[160, 110]], within = 30 }",
        REGION,
        "parallel={ ranks_per_shot = 2, memory = '500 MB' }",
    ]);
    assert_eq!(plan.title.as_deref(), Some("Two pins"));
    assert_eq!(plan.experiment.wavelet, Wavelet::burst(30.0, 0.6, 0.0));
    assert_eq!((plan.forecast.ranks_per_shot, plan.forecast.budget), (2, 500_000_000));
    let settings = truth(&plan).mesh().unwrap().settings;
    assert_eq!((settings.order, settings.step, settings.absorbing_cells), (4, Some(1e-3), 9));
    assert!(!settings.dispersion_correction && !settings.skip);
    let imaging = imaging(&plan);
    assert_resolved(&plan, &[("image.mask", "per-frequency"), ("image.gate", "envelope")]);
    assert_resolved(&plan, &[("image.tau_res", "0.002"), ("image.window", "none")]);
    assert_eq!(
        Vec::from_iter(imaging.grids.iter().map(|grid| grid.shape)),
        [[51, 1, 51], [21, 1, 21]]
    );
    assert_eq!(imaging.band.low, 10.0);
    assert_eq!(imaging.aperture, Some(100.0));
    assert!(imaging.drops_facing_receivers);
    assert_eq!((&imaging.measure.at[..], imaging.measure.within), (&[at(160.0, 110.0)][..], 30.0));
}

#[test]
fn keys_that_do_not_go_together_are_refused() {
    let case = Case::scatterer();
    for (setting, place, words) in [
        ("data.file=a.sgy", "deck.toml:13: truth", "Remove one of the two"),
        ("truth={}", "truth", "nothing scatters"),
        ("medium={}", "--set medium", "`velocity` is missing"),
        ("medium={ velocity = 2000 }", "medium", "finite differences need a grid"),
        ("medium={ velocity = 2000, shape = [9, 9] }", "medium", "`spacing` is missing"),
        ("medium.shape=[900000, 900000]", "medium.shape", "the limit is 2e9"),
        ("medium.velocity_scale=1000", "medium.velocity_scale", "`velocity` is a number"),
        ("medium.velocity=v.npy", "medium.velocity", "v.npy cannot be opened"),
        ("medium.gradient=-10", "deck.toml:2: medium", "position [0.0, 200.0] m"),
        ("medium.shapes=[{ kind = 'layer', depth = 9 }]", "shapes[0]", "`velocity` is missing"),
        (
            "medium.shapes=[{ kind = 'layer', depth = 9, amplitude = 1 }]",
            "shapes[0]",
            "`wavelength`",
        ),
        ("truth.shapes=[{ kind = 'box', from = [9, 9], to = [20, 9] }]", "shapes[0].to", "empty"),
        ("truth.gradient=1", "truth.gradient", "needs truth.velocity"),
        ("truth.scatterers[0].at=[200, 301]", "scatterers[0].at", "z = 301 m, outside the model"),
        ("wavelet={}", "wavelet", "`frequency` is missing"),
        ("wavelet.delay=60", "wavelet.delay", "after the traces end"),
        ("wavelet.frequency=25 kHz", "survey.interval", "hold up to 250 Hz"),
        ("survey={}", "survey", "`sources` is missing"),
        ("survey.sources=[]", "survey.sources", "0 stations"),
        ("survey.sources.count=[2, 2]", "sources.count", "needs 3D"),
        (
            "survey.receivers.to=[401, 20]",
            "survey.receivers",
            "receiver 5 is at x = 401 m, outside the model (0 to 400 m)",
        ),
        ("survey.duration=1e5", "survey.duration", "from 2 to 10000000 samples"),
        ("survey.duration=1e-5", "survey.duration", "from 2 to"),
        ("solver.order=7", "solver.order", "7 is odd"),
        ("solver.step=1e-12", "solver.step", "over 1e8 steps"),
        ("solver.spacing=1e-4", "solver.spacing", "along one axis"),
        ("solver.spacing=1 km", "solver.spacing", "larger than the medium"),
        ("image.band=[40, 10]", "image.band", "not below"),
        ("image.band=[10, 251]", "image.band", "Nyquist frequency, 250 Hz"),
        ("image.band=[100, 200]", "image.band", "under 1% of its peak"),
        ("image.tau_res=2", "image.tau_res", "longer than the whole record"),
        ("image.region.to=[400, 310]", "region.to", "z = 310 m, outside the model"),
        ("image.region={ from = [90, 9], to = [9, 90] }", "image.region", "backwards"),
        ("image.region.spacing=1e-3", "region.spacing", "in all"),
        ("image.region.spacing=500", "region.spacing", "a single node"),
        (
            "image.refine=[{ from = [-1, 9], to = [9, 19], spacing = 1 }]",
            "refine[0].from",
            "outside the image region",
        ),
        (
            "image.refine=[{ from = [0, 9], to = [90, 90], spacing = 10 }]",
            "refine[0].spacing",
            "no finer",
        ),
        ("image.measure.at=[[500, 9]]", "measure.at", "outside the image region"),
    ] {
        case.refuses(&[setting], place, words);
    }
    Case::new(&[MEDIUM, SURVEY]).refuses(&[], "deck.toml:1: task", "Add [data]");
    Case::new(&[]).refuses(&[], "deck.toml", "`task` is missing");
}

#[test]
fn step_is_refused_from_the_stability_limit_of_each_solver() {
    let case = Case::scatterer();
    let plan = case.plan(&["truth.spacing=5"]);
    for (solver, name) in [(&plan.experiment.solver, "medium's"), (truth(&plan), "truth's")] {
        let (grid, speeds) = stepped(solver);
        let limit = Settings::default().stability_limit(grid, speeds.fastest);
        let settings = ["truth.spacing=5", &format!("solver.step={limit}")];
        case.refuses(&settings, "--set solver.step", &format!("limit is {} s", limit as f32));
        case.refuses(&settings, "--set solver.step", name);
        assert_eq!(
            case.load(&[settings[0], &format!("solver.step={}", 0.99 * limit)]).is_ok(),
            name == "truth's"
        );
    }
}

#[test]
fn stepped_grids_cover_the_medium() {
    let plan = Case::scatterer().plan(&["solver.spacing=7", "truth.spacing=2.5"]);
    assert_eq!(stepped(&plan.experiment.solver).0.shape, [59, 1, 44]);
    assert_eq!(stepped(truth(&plan)).0.shape, [161, 1, 121]);
    assert_eq!(imaging(&plan).grids[0].shape, [41, 1, 31]);
}

#[test]
fn exact_solver_needs_a_uniform_medium_and_a_region_but_no_grid() {
    let case = Case::new(&[GRIDLESS, SURVEY, TRUTH]);
    let plan = case.plan(&[REGION, "solver.step=1", "survey.sources=[[0, 20], [-1e4, 0]]"]);
    assert_eq!((truth(&plan).grid(), truth(&plan).slowest()), (None, 2000.0));
    case.refuses(&[], "image.region", "no grid to image on");
    case.refuses(&[REGION, "medium.gradient=1"], "medium.gradient", "one velocity everywhere");
    case.refuses(&[REGION, "truth.solver=finite-difference"], "medium", "need a grid");
    case.refuses(&[REGION, "survey.sources=[[204, 157]]"], "at", "inside the scatterer");
    let lens = "shapes=[{ kind = 'lens', at = [9, 9], width = 9, change = 0.1 }]";
    for section in ["medium", "truth"] {
        let settings = ["truth.solver=exact", &format!("{section}.{lens}")];
        Case::scatterer().refuses(&settings, &format!("{section}.shapes"), "one velocity");
    }
}

#[test]
fn truth_keeps_the_mediums_shapes_unless_it_has_its_own_velocity() {
    let case = Case::scatterer();
    let layer = "medium.shapes=[{ kind = 'layer', depth = 250, velocity = 3000 }]";
    let slab = "truth.shapes=[{ kind = 'box', from = [0, 0], to = [400, 55], velocity = 1500 }]";
    let plan = case.plan(&[layer, slab]);
    let (grid, speeds) = stepped(truth(&plan));
    assert_eq!((speeds.slowest, speeds.fastest), (1500.0, 3000.0));
    assert_eq!(truth(&plan).medium.velocities(grid, 40..41).unwrap()[[0, 0, 0]], 1500.0);
    assert!(truth(&case.plan(&[layer, "truth.velocity=2100"])).medium.shapes.is_empty());
}

#[test]
fn model_ignores_the_image_and_falls_back_on_the_medium() {
    let plan = Case::new(&[MEDIUM, SURVEY]).plan(&["task=model", "image.band=[900, 1000]"]);
    assert_eq!(stepped(truth(&plan)), stepped(&plan.experiment.solver));
}

#[test]
fn free_surface_refuses_stations_that_would_hear_nothing() {
    let case = Case::scatterer();
    let free = "medium.top=free";
    assert_eq!(
        case.plan(&[free, "medium.origin=[0, -5]"]).experiment.solver.medium.top,
        Top::Free { z: -5.0 }
    );
    case.refuses(&[free, "survey.sources=[[9, -1]]"], "sources", "above the free surface at 0 m");
    case.refuses(&[free, "survey.sources=[[9, 0]]"], "sources", "the pressure is zero");
    case.refuses(&[free, "survey.receivers=[[9, 0], [19, 0]]"], "receivers", "all the receivers");
    let plan = case.plan(&[free, "survey.receivers=[[9, 0], [19, 5]]"]);
    assert!(plan.warnings[0].contains("1 of 2 receivers are on the free surface"));
    let gridless = Case::new(&[GRIDLESS, SURVEY, TRUTH]);
    gridless.refuses(&[free, "medium.origin=[0, 30]"], "sources", "free surface at 30 m");
}

#[test]
fn plane_of_stations_runs_along_y_first() {
    let case = Case::new(&[GRIDLESS, SURVEY]);
    let plane = "survey.receivers={ from = [0, 10, 5], to = [20, 40, 5], count = [2, 3] }";
    let settings = ["task=model", "survey.sources=[[0, 0, 5]]", plane];
    let survey = case.plan(&settings).experiment.survey;
    let receivers = &survey.shots[0].receivers;
    assert_eq!((survey.space, receivers.len()), (Space::Volume, 6));
    assert_eq!(receivers[1], Point::new(0.0, 25.0, 5.0));
    assert_eq!(receivers[3], Point::new(20.0, 10.0, 5.0));
    let with = |setting| [&settings[..], &[setting]].concat();
    case.refuses(&with("survey.receivers.to=[9, 9, 9]"), "to", "level");
    case.refuses(&with("survey.receivers.count=[1e6, 1e6]"), "count", "Give from 1");
}

#[test]
fn coarse_sampling_cuts_the_band_with_a_warning() {
    let plan = Case::scatterer().plan(&["survey.interval=0.0125"]);
    assert_eq!(imaging(&plan).band.high, 40.0);
    assert!(plan.warnings[0].contains("hold up to 40 Hz"));
}

#[test]
fn scatterer_outside_the_region_is_not_measured() {
    let plan = Case::scatterer().plan(&["image.region.to=[100, 100]"]);
    assert!(imaging(&plan).measure.at.is_empty());
}

#[test]
fn work_in_memory_must_fit_what_is_free_whatever_its_budget() {
    const MB: u64 = 1_000_000;
    let forecast = Case::scatterer().plan(&["parallel.memory=64 GB"]).forecast;
    let fitted = |held, free| forecast.in_memory(held * MB, free * MB, "Ask for less");
    assert!(fitted(0, 20).is_err_and(|error| error.to_string().contains("20 MB is free")));
    assert!(fitted(900, 1000).is_err());
    assert!((100 * MB..320 * MB).contains(&fitted(600, 1000).unwrap().solver_memory));
    assert_eq!(fitted(600, 100_000).unwrap().solver_memory, forecast.solver_memory);
}

#[test]
fn deck_in_the_manual_loads() {
    let manual = include_str!("../../../docs/deck.md");
    let deck = manual.split("```").nth(1).unwrap().trim_start_matches("toml");
    assert_eq!(Case::new(&[deck]).plan(&[]).experiment.survey.shots.len(), 7);
}
