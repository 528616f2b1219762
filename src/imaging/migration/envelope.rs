//! The standard image of any traces and its envelope, by two plain migrations.

use num_complex::Complex64;

use crate::cluster::{Contribution, Run};
use crate::error::Result;
use crate::experiment::{Gather, Image, Map};
use crate::imaging::executor::Shots;
use crate::imaging::standard;
use crate::run::job::{Imaging, Job};
use crate::signal::{Resampler, Synthesiser};
use crate::wave::{Scope, Solver};

pub struct Envelopes<'a> {
    pub job: &'a Job,
    pub imaging: &'a Imaging,
    pub shots: &'a Shots<'a>,
    /// Bytes for the solver.
    pub memory: u64,
}

impl Envelopes<'_> {
    /// Collective. Every rank gets both maps, on the image region. `stage` names the pass in the journal.
    pub fn image(
        &self,
        stage: &str,
        world: &Solver,
        gather: impl Fn(usize) -> Result<Gather>,
    ) -> Result<Image> {
        let (survey, &Imaging { band, aperture, .. }, grid) =
            (&self.job.survey, self.imaging, self.imaging.grids[0]);
        let mut migrator =
            world.migrator(survey, Scope { grids: vec![grid], band, aperture, extent: None });
        let output = Synthesiser::new(
            survey.time,
            2.0 * (survey.time.end() - survey.time.start),
            band.cutoff(),
        );
        let quarter_turn = Resampler::new(survey.time, output, |f| (f, Complex64::I));
        let sums = self.shots.sum(stage, 2 * grid.nodes(), |shot, team| {
            let plain = gather(shot)?;
            let mut turned = Gather::zeros(plain.dim());
            for (trace, mut turned) in plain.rows().into_iter().zip(turned.rows_mut()) {
                quarter_turn.apply(
                    &trace.to_vec(),
                    1.0,
                    turned.as_slice_mut().expect("made in standard order"),
                );
            }
            let run = |(first, gather): (usize, &Gather)| {
                let mut made =
                    migrator.migrate(&survey.shots[shot], gather, None, self.memory, team)?;
                let mut part = made.parts.remove(0);
                Ok(Run {
                    first: first + part.first_point,
                    scale: made.scale,
                    values: part.maps.remove(0),
                })
            };
            Ok(Contribution {
                runs: [(0, &plain), (grid.nodes(), &turned)]
                    .into_iter()
                    .map(run)
                    .collect::<Result<_>>()?,
            })
        })?;
        let real: Vec<f32> =
            sums.everywhere(0..grid.nodes()).into_iter().map(|value| value as f32).collect();
        let envelope = standard::envelope(&real, &sums.everywhere(grid.nodes()..2 * grid.nodes()));
        Ok(Image { grid, maps: vec![Map::standard(&grid, real), Map::envelope(&grid, envelope)] })
    }
}
