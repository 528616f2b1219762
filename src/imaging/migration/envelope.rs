//! The standard image of any traces and its envelope, by two plain migrations.

use num_complex::Complex64;

use super::stack::Stacker;
use crate::cluster::{Contribution, Run};
use crate::error::Result;
use crate::experiment::{Gather, Image, Map};
use crate::imaging::executor::Pass;
use crate::imaging::standard;
use crate::signal::{Resampler, Synthesiser};
use crate::wave::{Scope, Solver};

impl Stacker<'_> {
    /// Collective. Every rank gets both maps, on the image region.
    pub fn envelope(
        &self,
        pass: Pass,
        solver: &Solver,
        gather: impl Fn(usize) -> Result<Gather>,
    ) -> Result<Image> {
        let (executor, grid) = (self.executor, self.imaging.grids[0]);
        let survey = &executor.experiment.survey;
        let mut migrator =
            solver.migrator(survey, Scope { grids: vec![grid], ..self.imaging.scope(None) });
        let period = 2.0 * (survey.time.end() - survey.time.start);
        let output = Synthesiser::new(survey.time, period, self.imaging.band.cutoff());
        let quarter_turn = Resampler::new(survey.time, output, |f| (f, Complex64::I));
        let sums = executor.sum(pass, 2 * grid.nodes(), |shot, team| {
            let plain = gather(shot)?;
            let mut turned = Gather::zeros(plain.dim());
            for (trace, mut turned) in plain.rows().into_iter().zip(turned.rows_mut()) {
                let turned = turned.as_slice_mut().expect("made in standard order");
                quarter_turn.apply(&trace.to_vec(), 1.0, turned);
            }
            let mut run = |start: usize, gather: &Gather| -> Result<Run> {
                let mut made =
                    migrator.migrate(&survey.shots[shot], gather, None, executor.memory, team)?;
                let (scale, mut part) = (made.scale, made.parts.remove(0));
                Ok(Run { first: start + part.first_point, scale, values: part.maps.remove(0) })
            };
            Ok(Contribution { runs: vec![run(0, &plain)?, run(grid.nodes(), &turned)?] })
        })?;
        let real: Vec<f32> =
            sums.everywhere(0..grid.nodes()).into_iter().map(|value| value as f32).collect();
        let envelope = standard::envelope(&real, &sums.everywhere(grid.nodes()..2 * grid.nodes()));
        Ok(Image { grid, maps: vec![Map::standard(&grid, real), Map::envelope(&grid, envelope)] })
    }
}
