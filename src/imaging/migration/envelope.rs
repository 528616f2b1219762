//! The standard image of any traces and its envelope, by two plain migrations.

use num_complex::Complex64;

use super::stacker::Stacker;
use crate::cluster::{Contribution, Run};
use crate::error::Result;
use crate::experiment::{Gather, Image, Map, TimeAxis};
use crate::imaging::executor::Pass;
use crate::imaging::revision::MIGRATION;
use crate::imaging::standard;
use crate::signal::{Band, Resampler, Synthesiser};
use crate::wave::{Scope, Solver};

/// Turns every frequency of the band by a quarter of a period.
pub fn quarter_turn(time: TimeAxis, band: Band) -> Resampler {
    let output = Synthesiser::new(time, 2.0 * (time.end() - time.start), band.cutoff());
    Resampler::new(time, output, |f| (f, Complex64::I))
}

impl Stacker<'_> {
    /// Collective. The standard image and its envelope on each grid, finished, on the root alone.
    pub fn ordinary(&self) -> Result<Vec<Image>> {
        let (experiment, imaging) = (self.executor.experiment, self.imaging);
        let migrated = |name, gather: &dyn Fn(usize) -> _| {
            self.images((name, MIGRATION), imaging.migrator(experiment, None), gather)
        };
        let turn = quarter_turn(experiment.survey.time, imaging.band);
        let real = migrated("migration", &|shot| self.gather(shot))?;
        let imaginary = migrated("quadrature", &|shot| Ok(turn.filtered(&self.gather(shot)?)))?;
        let image = |((&grid, real), imaginary): ((_, Vec<f32>), Vec<f32>)| {
            let envelope =
                standard::envelope(&real, &Vec::from_iter(imaginary.into_iter().map(f64::from)));
            Image { grid, maps: vec![Map::standard(&grid, real), Map::envelope(&grid, envelope)] }
        };
        Ok(imaging.grids.iter().zip(real).zip(imaginary).map(image).collect())
    }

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
        let turn = quarter_turn(survey.time, self.imaging.band);
        let sums = executor.sum(pass, 2 * grid.nodes(), |shot, team| {
            let plain = gather(shot)?;
            let turned = turn.filtered(&plain);
            let mut run = |first: usize, gather: &Gather| -> Result<Vec<Run>> {
                let mut made =
                    migrator.migrate(&survey.shots[shot], gather, None, executor.memory, team)?;
                let (scale, mut part) = (made.scale, made.parts.remove(0));
                Ok(Run { first, scale, values: part.maps.remove(0) }.spread(part.runs()))
            };
            let runs =
                [run(0, &plain)?, run(grid.nodes(), &turned)?].into_iter().flatten().collect();
            Ok(Contribution { runs })
        })?;
        let real: Vec<f32> =
            sums.everywhere(0..grid.nodes()).into_iter().map(|value| value as f32).collect();
        let envelope = standard::envelope(&real, &sums.everywhere(grid.nodes()..2 * grid.nodes()));
        Ok(Image { grid, maps: vec![Map::standard(&grid, real), Map::envelope(&grid, envelope)] })
    }
}
