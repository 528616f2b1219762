//! Born modelling against its transpose, and against the solver that it linearises.

use chacha20::ChaCha8Rng;
use chacha20::rand_core::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use realfft::FftNum;

use super::*;
use crate::experiment::{Shot, TimeAxis};
use crate::signal::LowPass;
use crate::wave::finite_difference::{Born, Model};

struct Trial<T> {
    born: Born<T>,
    shot: Shot,
    velocities: Vec<T>,
    samples: usize,
}

/// `J x`, the total field, and `J' y`.
struct Products {
    scattered: Array2<f64>,
    total: Array2<f64>,
    migrated: Vec<f64>,
}

fn random(seed: u64, count: usize) -> Vec<f64> {
    StandardNormal.sample_iter(ChaCha8Rng::seed_from_u64(seed)).take(count).collect()
}

impl<T: Real + FftNum> Trial<T> {
    /// No station is on a node. One is just under the top, and one in a corner by the layers.
    fn new(case: &Case, skip: bool, seconds: f64) -> Self {
        let mut solver = case.solver();
        solver.settings.skip = skip;
        let [x, y, z] = case.last.map(f64::from);
        let receivers = [
            cells(0.9 * x + 0.03, 0.31 * y, 0.4),
            cells(0.3, 0.87 * y, z - 0.2),
            cells(0.51 * x, 0.0, 2.7),
        ];
        let record =
            TimeAxis { start: -0.03, interval: 0.007, samples: (seconds / 0.007) as usize };
        let velocities = solver.medium.velocities(&solver.grid, 0..solver.grid.shape[0]).unwrap();
        let bounds = solver.speeds.clone();
        Self {
            born: Born::new(solver, &bounds, record, LowPass { flat: 1.5 * case.frequency }),
            shot: Shot { source: cells(0.23 * x, 0.44 * y, 1.3), receivers: receivers.into() },
            velocities: velocities.iter().map(|&velocity| T::of(velocity.into())).collect(),
            samples: record.samples,
        }
    }

    fn products(&mut self, x: &[f64], y: &[f64], memory: u64) -> Products {
        let narrow = |values: &[f64]| values.iter().map(|&value| T::of(value)).collect::<Vec<_>>();
        let widen = |traces: Array2<T>| traces.mapv(|value| value.to_f64().unwrap());
        let change = narrow(x);
        let model = Model { velocities: &self.velocities, change: Some(&change) };
        let (gathers, incident) = self.born.forward(&self.shot, model, memory, &Alone).unwrap();
        let mut migrated = vec![0.0; x.len()];
        if let Ok(y) = Array2::from_shape_vec(gathers.total.dim(), narrow(y)) {
            let made = incident.adjoint(&y).unwrap();
            for (slot, value) in migrated
                [made.nodes.0[0].start * made.nodes.0[1].len() * made.nodes.0[2].len()..]
                .iter_mut()
                .zip(made.values)
            {
                *slot = made.scale * value.to_f64().unwrap();
            }
        }
        let (scattered, total) = (widen(gathers.scattered.unwrap()), widen(gathers.total));
        Products { scattered, total, migrated }
    }

    fn vectors(&self) -> [Vec<f64>; 2] {
        [random(1, self.velocities.len()), random(2, self.shot.receivers.len() * self.samples)]
    }

    /// `(J x) . y - x . (J' y)`, over `|J x| |y|`.
    fn asymmetry(&mut self) -> f64 {
        let [x, y] = self.vectors();
        let Products { scattered, migrated, .. } = self.products(&x, &y, u64::MAX);
        let forward: f64 = scattered.iter().zip(&y).map(|(a, b)| a * b).sum();
        let backward: f64 = migrated.iter().zip(&x).map(|(a, b)| a * b).sum();
        (forward - backward).abs() / (norm(&scattered) * norm(&y))
    }
}

#[test]
fn born_modelling_passes_the_dot_product_test() {
    let cases = [
        (Case::rough([30, 0, 21], 8, Top::Absorbing), 0.5),
        (Case::rough([30, 0, 21], 4, SURFACE), 0.5),
        (Case::rough([21, 0, 17], 16, SURFACE).thin(), 0.4),
        (Case::rough([6, 4, 7], 4, Top::Absorbing).thin(), 0.1),
        (Case::rough([6, 4, 7], 8, SURFACE).thin(), 0.1),
        (Case::land([30, 0, 21], 8, Top::Absorbing).thin(), 0.3),
        (Case::land([21, 0, 17], 12, SURFACE).thin().without_air(), 0.2),
        (Case::land([6, 4, 7], 4, Top::Absorbing).thin().without_air(), 0.04),
    ];
    for (case, seconds) in &cases {
        let double = Trial::<f64>::new(case, false, *seconds).asymmetry();
        let single = Trial::<f32>::new(case, true, *seconds).asymmetry();
        println!("{:?}, order {}: {double:.1e} in f64, {single:.1e} in f32", case.last, case.order);
        // Air has a thousand times the buoyancy, and magnifies the rounding of the pressure's derivative.
        let has_air = case.shapes.iter().any(is_air);
        assert!(double < 1e-12 && single < if has_air { 1e-4 } else { 1e-5 });
    }
}

#[test]
fn skipping_cells_leaves_the_transpose_exact_in_single_precision() {
    let case = Case { gradient: 1.0, ..Case::uniform([150, 0, 40], 8) };
    let updates = |skip| {
        let trial = Trial::<f32>::new(&case, skip, 0.7);
        trial.born.demand(&trial.shot, 1).updates
    };
    assert!(updates(true) < updates(false));
    let asymmetry = Trial::<f32>::new(&case, true, 0.7).asymmetry();
    println!("{asymmetry:.1e}");
    assert!(asymmetry < 1e-5);
}

#[test]
fn born_modelling_is_the_derivative_of_the_full_equation() {
    const NUDGE: f64 = 1e-5;
    for case in [Case::rough([30, 0, 21], 8, SURFACE), Case::land([30, 0, 21], 8, Top::Absorbing)] {
        let mut trial = Trial::<f64>::new(&case, true, 0.5);
        let ([x, _], start) = (trial.vectors(), trial.velocities.clone());
        let scattered = trial.products(&x, &[], u64::MAX).scattered;
        let [faster, slower] = [NUDGE, -NUDGE].map(|nudge| {
            trial.velocities = start.iter().zip(&x).map(|(v, x)| v * (nudge * x).exp()).collect();
            trial.products(&x, &[], u64::MAX).total
        });
        let error = misfit(&scattered, &((faster - slower) / (2.0 * NUDGE)));
        println!("{error:.1e}");
        assert!(error < 1e-3);
    }
}

#[test]
fn recomputing_the_field_changes_no_bit_of_either_product() {
    let mut trial = Trial::<f32>::new(&Case::uniform([40, 0, 40], 4).thin(), true, 1.5);
    let ([x, y], demand) = (trial.vectors(), trial.born.demand(&trial.shot, 1));
    assert!(demand.least_memory < demand.full_memory);
    let [kept, recomputed] = [u64::MAX, 0].map(|memory| trial.products(&x, &y, memory));
    assert!(norm(&kept.migrated) > 0.0);
    assert_eq!((kept.scattered, kept.migrated), (recomputed.scattered, recomputed.migrated));
}
