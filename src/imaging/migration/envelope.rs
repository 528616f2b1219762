//! The standard image of any traces and its envelope, by two plain migrations.

use std::iter::zip;

use num_complex::Complex64;

use super::stacker::Stacker;
use crate::cluster::{Contribution, Run, Sums};
use crate::error::Result;
use crate::experiment::{Gather, Grid, Image, Map, TimeAxis, Volume};
use crate::imaging::executor::Pass;
use crate::imaging::revision::MIGRATION;
use crate::imaging::standard;
use crate::signal::{Band, Resampler, Synthesiser};
use crate::wave::{Scope, Solver};

/// Turns every frequency of the band by a quarter of a period.
pub fn hilbert_transform(time: TimeAxis, band: Band) -> Resampler {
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
        let turn = hilbert_transform(experiment.survey.time, imaging.band);
        let real = migrated("migration", &|shot| self.gather(shot))?;
        let imaginary = migrated("quadrature", &|shot| Ok(turn.filtered(&self.gather(shot)?)))?;
        let image = |((&grid, real), imaginary): ((&Grid, Volume), Volume)| {
            let envelope = self.executor.own_volume(&grid, |planes| {
                let [real, imaginary] =
                    [&real, &imaginary].map(|it| it.view().planes(planes.clone()));
                zip(&real, &imaginary)
                    .map(|(&real, &turned)| standard::envelope(real, turned.into()))
                    .collect()
            })?;
            Ok(Image { grid, maps: vec![Map::standard(real), Map::envelope(envelope)] })
        };
        self.executor.agree(imaging.grids.iter().zip(real).zip(imaginary).map(image).collect())
    }

    /// Collective. Both maps on the image region, for the root alone.
    pub fn envelope_on_root(
        &self,
        pass: Pass,
        solver: &Solver,
        gather: impl Fn(usize) -> Result<Gather>,
    ) -> Result<Option<Image>> {
        let (sums, grid) = (self.both_parts(pass, solver, gather)?, self.imaging.grids[0]);
        let real = |nodes| sums.on_root_in_single(nodes).unwrap_or_default();
        let standard = self.executor.volume(&grid, real)?;
        let envelope = self.executor.volume(&grid, |nodes| {
            let turned = sums.on_root(grid.nodes() + nodes.start..grid.nodes() + nodes.end);
            zip(real(nodes), turned.unwrap_or_default())
                .map(|(real, turned)| standard::envelope(real, turned))
                .collect()
        })?;
        let maps = standard
            .zip(envelope)
            .map(|(standard, envelope)| vec![Map::standard(standard), Map::envelope(envelope)]);
        Ok(maps.map(|maps| Image { grid, maps }))
    }

    /// Collective. Every rank gets them.
    pub fn envelope(
        &self,
        pass: Pass,
        solver: &Solver,
        gather: impl Fn(usize) -> Result<Gather>,
    ) -> Result<Image> {
        let (sums, grid) = (self.both_parts(pass, solver, gather)?, self.imaging.grids[0]);
        let [real, turned] =
            [0, grid.nodes()].map(|first| sums.everywhere(first..first + grid.nodes()));
        let real = Vec::from_iter(real.into_iter().map(|value| value as f32));
        let envelope =
            zip(&real, turned).map(|(&real, turned)| standard::envelope(real, turned)).collect();
        let [real, envelope] = [real, envelope].map(|values| Volume::on(&grid, values));
        Ok(Image { grid, maps: vec![Map::standard(real), Map::envelope(envelope)] })
    }

    /// Collective. The standard image on the region, and then that of the traces turned by a quarter.
    fn both_parts(
        &self,
        pass: Pass,
        solver: &Solver,
        gather: impl Fn(usize) -> Result<Gather>,
    ) -> Result<Sums<'_>> {
        let (executor, grid) = (self.executor, self.imaging.grids[0]);
        let survey = &executor.experiment.survey;
        let mut migrator =
            solver.migrator(survey, Scope { grids: vec![grid], ..self.imaging.scope(None) });
        let turn = hilbert_transform(survey.time, self.imaging.band);
        executor.sum(pass, 2 * grid.nodes(), |shot, team| {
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
        })
    }
}
