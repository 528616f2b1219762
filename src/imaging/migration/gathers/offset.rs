//! Offset gathers: one migration for each class of offsets.

use ndarray::{Array2, ArrayView1};

use super::settings::{ImageGathers, REVISION, Shots, offset};
use crate::error::Result;
use crate::imaging::Executor;
use crate::imaging::migration::stack::Stack;
use crate::wave::Solver;

/// Collective. A trace is shared between the two classes around its offset, so no class has a sharp edge.
pub fn by_offset(
    plan: &ImageGathers,
    executor: &Executor,
    name: &str,
    solver: &Solver,
    shots: Shots,
) -> Result<Vec<Array2<f32>>> {
    let width = plan.traces[1] - plan.traces[0];
    let shape = (plan.traces.len(), plan.columns[0].shape[2]);
    let mut gathers = vec![Array2::zeros(shape); plan.columns.len()];
    for (class, middle) in plan.traces.iter().enumerate() {
        let traces = |number: usize| {
            let (mut gather, shot) = (shots(number)?, &executor.experiment.survey.shots[number]);
            for (mut trace, receiver) in gather.rows_mut().into_iter().zip(shot.receivers.iter()) {
                trace *= (1.0 - (offset(shot, receiver) - middle).abs() / width).max(0.0) as f32;
            }
            Ok(gather)
        };
        let (pass, tables) = (format!("{name}-{}", class + 1), format!("{name}-traveltimes"));
        let (migrator, grids) = (plan.migrator(executor.experiment, solver), &plan.scope.grids);
        let stack = Stack::of(executor, (&pass, REVISION), &tables, grids, migrator, None, traces)?;
        for (place, gather) in gathers.iter_mut().enumerate() {
            gather.row_mut(class).assign(&ArrayView1::from(&stack.standard_everywhere(1 + place)));
        }
    }
    Ok(gathers)
}
