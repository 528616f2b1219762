//! The optimisers, on problems whose answers are known.

use ndarray::{Array1, Array2};

use super::least_squares::ConjugateGradient;
use super::preconditioner::Preconditioner;
use super::waveform::{Rules, Waveform};
use super::*;
use crate::wave::Alone;

const NODES: usize = 40;
const RULES: Rules = Rules { bounds: [1500.0, 2500.0], inner_iterations: 0 };

/// The data are a blurred copy of the velocities' logarithms, lit less and less along the line.
struct Blur {
    operator: Array2<f64>,
    data: Array1<f64>,
    /// Spoils what `evaluate` returns.
    fault: fn(Evaluation) -> Evaluation,
}

fn logarithms(velocities: &[f32]) -> Array1<f64> {
    velocities.iter().map(|&velocity| (f64::from(velocity) / 2000.0).ln()).collect()
}

impl Blur {
    fn of(truth: &[f32], width: f64) -> Self {
        let operator = Array2::from_shape_fn((NODES, NODES), |(row, node)| {
            (-0.5 * ((row as f64 - node as f64) / width).powi(2) - 0.1 * node as f64).exp()
        });
        Self { data: operator.dot(&logarithms(truth)), operator, fault: |evaluation| evaluation }
    }

    fn preconditioner(&self, is_free: &[bool]) -> Preconditioner {
        let diagonal = |node| 2.0 * self.operator.column(node).pow2().sum() as f32;
        Preconditioner::new(
            self.shard(),
            &Vec::from_iter((0..NODES).map(diagonal)),
            is_free,
            0.0,
            1e-6,
        )
    }

    fn back(&self, residual: &Array1<f64>) -> Vec<f32> {
        self.operator.t().dot(residual).iter().map(|&value| 2.0 * value as f32).collect()
    }

    fn waveform(&mut self, is_free: &[bool]) -> Waveform {
        let start = vec![2000.0; NODES];
        Waveform::new(start.clone(), self.evaluate(&start).unwrap(), self.preconditioner(is_free))
    }

    fn descend(&mut self, sparsity: f64, iterations: usize) -> ConjugateGradient {
        let (start, preconditioner) = ([2000.0; NODES], self.preconditioner(&[true; NODES]));
        let mut descent =
            ConjugateGradient::new(self.evaluate(&start).unwrap(), preconditioner, sparsity);
        for _ in 0..iterations {
            assert!(descent.step(self, &start).unwrap().unwrap() > -1e-9);
        }
        descent
    }
}

impl Problem<'static> for Blur {
    fn shard(&self) -> Shard<'static> {
        Shard { team: &Alone, shape: [1, 1, NODES] }
    }

    fn evaluate(&mut self, velocities: &[f32]) -> Result<Evaluation> {
        let residual = self.operator.dot(&logarithms(velocities)) - &self.data;
        let (misfit, gradient) = (residual.pow2().sum(), self.back(&residual));
        Ok((self.fault)(Evaluation { misfit, gradient }))
    }

    fn hessian_times(&mut self, _: &[f32], change: &[f32]) -> Result<Vec<f32>> {
        let change: Array1<f64> = change.iter().map(|&it| f64::from(it)).collect();
        Ok(self.back(&self.operator.dot(&change)))
    }
}

fn wavy(amplitude: f32) -> Vec<f32> {
    (0..NODES).map(|node| 2000.0 + amplitude * (0.7 * node as f32).sin()).collect()
}

fn largest_error(found: &[f32], expected: impl IntoIterator<Item = f64>) -> f64 {
    found.iter().zip(expected).map(|(&a, b)| (f64::from(a) - b).abs()).fold(0.0, f64::max)
}

#[test]
fn conjugate_gradients_find_the_least_squares_answer_and_know_its_misfit() {
    let mut problem = Blur::of(&wavy(300.0), 0.7);
    let early = problem.descend(0.0, 2);
    let velocities: Vec<f32> = early.change.iter().map(|change| 2000.0 * change.exp()).collect();
    let misfit = problem.evaluate(&velocities).unwrap().misfit;
    assert!((early.evaluation.misfit / misfit - 1.0).abs() < 1e-3);
    assert!(largest_error(&problem.descend(0.0, 30).change, logarithms(&wavy(300.0))) < 1e-3);
}

#[test]
fn the_penalty_recovers_spikes_that_least_squares_leaves_wide() {
    let mut truth = vec![2000.0; NODES];
    (truth[10], truth[28]) = (2200.0, 1800.0);
    let mut problem = Blur::of(&truth, 2.0);
    let [plain, sparse] = [0.0, 0.01]
        .map(|sparsity| largest_error(&problem.descend(sparsity, 150).change, logarithms(&truth)));
    assert!(sparse < 0.5 * plain, "{plain} and {sparse}");
}

#[test]
fn either_direction_reaches_the_truth() {
    for (inner_iterations, iterations) in [(0, 30), (10, 3)] {
        let mut problem = Blur::of(&wavy(300.0), 0.7);
        let mut waveform = problem.waveform(&[true; NODES]);
        for _ in 0..iterations {
            waveform.step(&mut problem, Rules { inner_iterations, ..RULES }).unwrap().unwrap();
        }
        assert!(largest_error(&waveform.velocities, wavy(300.0).into_iter().map(f64::from)) < 3.0);
    }
}

#[test]
fn a_truth_beyond_the_bounds_is_met_at_them_and_fixed_nodes_stay() {
    let mut problem = Blur::of(&wavy(900.0), 0.5);
    let is_free: Vec<bool> = (0..NODES).map(|node| node >= 5).collect();
    let mut waveform = problem.waveform(&is_free);
    (0..30).take_while(|_| waveform.step(&mut problem, RULES).unwrap().is_ok()).for_each(drop);
    assert_eq!(waveform.velocities[..5], [2000.0; 5]);
    for (&found, truth) in waveform.velocities.iter().zip(wavy(900.0)).skip(6) {
        assert!((1500.0..=2500.0).contains(&found));
        assert!((truth - 2000.0).abs() < 600.0 || found == truth.clamp(1500.0, 2500.0));
    }
}

#[test]
fn a_stalled_iteration_keeps_the_best_model() {
    let worse: fn(Evaluation) -> Evaluation =
        |evaluation| Evaluation { misfit: evaluation.misfit + 1e3, ..evaluation };
    let undefined: fn(Evaluation) -> Evaluation =
        |evaluation| Evaluation { misfit: f64::NAN, ..evaluation };
    for (fault, stall) in [(worse, Stall::LineSearch), (undefined, Stall::NotFinite)] {
        let mut problem = Blur::of(&wavy(300.0), 0.7);
        let mut waveform = problem.waveform(&[true; NODES]);
        waveform.step(&mut problem, RULES).unwrap().unwrap();
        let best = waveform.velocities.clone();
        problem.fault = fault;
        assert_eq!(waveform.step(&mut problem, RULES).unwrap(), Err(stall));
        assert_eq!(waveform.velocities, best);
    }
}
