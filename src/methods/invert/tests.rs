//! The derivatives of the misfit, through all that a run puts between a model and its traces.

use super::optimiser::Evaluation;
use super::*;
use crate::cluster::{Cluster, LoopSettings, ShotLoop};
use crate::deck::Deck;
use crate::methods::METHODS;

const DECK: &str = r#"
task = "invert"
medium = { velocity = 2000, gradient = 1, shape = [31, 21], spacing = 10, top = "free" }
wavelet.frequency = 18
truth.shapes = [{ kind = "lens", at = [140, 110], width = 25, change = 0.1 }]
invert.bands = [[6, 28]]

[survey]
sources = [[63, 14], [247, 21]]
receivers = { from = [4, 17], to = [297, 17], count = 7 }
interval = 0.004
duration = 0.4
"#;

/// Gives `test` the misfit, the starting model and two rough directions.
fn with_problem(settings: &[&str], test: impl FnOnce(&mut Passes, &[f32], [Vec<f32>; 2])) {
    let cluster = Cluster::alone();
    let settings = Vec::from_iter(settings.iter().map(|&it| it.into()));
    let deck = Deck::parse(DECK, "deck".as_ref(), &settings, METHODS.schema()).unwrap();
    let setup = Setup::new(&deck, deck.settings(), &cluster).unwrap();
    let (experiment, plan) = &Inversion::plan(deck.settings(), setup).unwrap();
    let settings = LoopSettings { journal: None, ranks_per_shot: 1, deadline: None };
    let (shot_loop, seconds) = (&ShotLoop::open(&cluster, settings).unwrap(), &Default::default());
    let executor = Executor {
        memo: None,
        experiment,
        shot_loop,
        memory: u64::MAX,
        progress: &|_, _, _| (),
        interim: None,
        seconds,
    };
    let observed = Observed::prepare(&executor, plan).unwrap();
    let start = plan.start(&executor).unwrap();
    let direction =
        |rate: f32| (0..start.len()).map(|node| (rate * (node * node) as f32).sin()).collect();
    test(&mut observed.passes(0, &start).unwrap(), &start, [0.37, 0.59].map(direction));
}

/// What the gradient leaves unexplained falls as the square of the step. A gradient that is a tenth
/// too large is the control.
#[test]
fn the_gradient_passes_the_taylor_test() {
    let cases = ["given", "estimated"].map(|source| {
        ["least-squares", "normalised", "envelope"].map(|misfit| {
            format!("invert={{ bands = [[6, 28]], source = '{source}', misfit = '{misfit}' }}")
        })
    });
    for source in cases.as_flattened() {
        with_problem(&[source], |passes, start, [direction, _]| {
            let shard = passes.shard();
            let Evaluation { misfit, gradient } = passes.evaluate(start).unwrap();
            // An envelope is less nearly a parabola, so its cubic term needs shorter steps to fade.
            let steps = [0.016, 0.004, 0.001]
                .map(|it| if source.contains("envelope") { it / 2.0 } else { it });
            let rises = steps.map(|step| {
                let moved = start.iter().zip(&direction).map(|(v, x)| v * (step as f32 * x).exp());
                passes.evaluate(&moved.collect::<Vec<_>>()).unwrap().misfit - misfit
            });
            let slopes = |factor: f64| {
                let left = |at: usize| {
                    (rises[at] - factor * steps[at] * shard.dot(&gradient, &direction)).abs()
                };
                [0, 1].map(|at| (left(at) / left(at + 1)).ln() / 4_f64.ln())
            };
            println!("{source}: {:?}, and {:?} for the control", slopes(1.0), slopes(1.1));
            assert!(slopes(1.0).iter().all(|slope| (slope - 2.0).abs() < 0.1));
            assert!(slopes(1.1).iter().any(|slope| (slope - 2.0).abs() > 0.1));
        });
    }
}

/// That misfit is made of parabolas, so its gradient is set against a central difference. The truth is
/// far enough away for samples to change partners, as the control shows.
#[test]
fn the_gradient_of_optimal_transport_is_its_slope() {
    for source in ["invert.source=given", "invert.source=estimated"] {
        let misfit_of = |kind: &str| {
            let mut found = 0.0;
            with_problem(&[source, kind, "truth.velocity=1700"], |passes, start, [rough, _]| {
                let Evaluation { misfit, gradient } = passes.evaluate(start).unwrap();
                let direction =
                    Vec::from_iter(rough.iter().zip(&gradient).map(|(x, g)| x.abs() * g.signum()));
                // Short enough to stay on one parabola.
                let [ahead, behind] = [2e-5, -2e-5].map(|step: f32| {
                    let moved = start.iter().zip(&direction).map(|(v, x)| v * (step * x).exp());
                    passes.evaluate(&moved.collect::<Vec<_>>()).unwrap().misfit
                });
                let ratio = (ahead - behind) / 4e-5 / passes.shard().dot(&gradient, &direction);
                assert!((ratio - 1.0).abs() < 0.02, "{source}, {kind}: {ratio}");
                found = misfit;
            });
            found
        };
        assert!(
            misfit_of("invert.misfit=optimal-transport")
                < 0.8 * misfit_of("invert.misfit=normalised")
        );
    }
}

#[test]
fn the_hessian_is_symmetric_and_positive() {
    with_problem(&["invert.source=estimated"], |passes, start, [x, y]| {
        let shard = passes.shard();
        let [hx, hy] = [&x, &y].map(|change| passes.hessian_times(start, change).unwrap());
        let asymmetry = (shard.dot(&hx, &y) - shard.dot(&x, &hy)).abs()
            / (shard.dot(&hx, &hx) * shard.dot(&y, &y)).sqrt();
        println!("{asymmetry:.1e}");
        assert!(asymmetry < 1e-5 && shard.dot(&hx, &x) > 0.0);
    });
}
