//! The Cramer-Rao bound that stands beside a case's error in position.

use serde::Deserialize;
use xxhash_rust::xxh3::xxh3_64;

use super::rig::Rig;
use crate::deck::Section;
use crate::error::Result;
use crate::imaging::Answer;
use crate::imaging::migration::{Imaging, MigrationKeys};
use crate::imaging::points::echoes::Echoes;
use crate::imaging::points::problem::{self, Purpose, Workers};
use crate::imaging::points::settings::{Search, SearchKeys};
use crate::imaging::solo::Solo;
use crate::imaging::traces::Traces;
use crate::setup::keys::ScatteringKind;
use crate::setup::noise::Level;
use crate::setup::{Data, Experiment, Field};
use crate::wave::Alone;

/// A bound that would take more memory is left out.
const MOST_FOR_A_BOUND: u64 = 1 << 30;

impl Rig {
    /// If it has a bound: the hash of all that this depends on, given that of its `data`, and its bytes.
    pub fn bound_plan(&self, data: u64) -> Option<(u64, u64)> {
        let (imaging, _) = self.fit()?;
        let read =
            ["locate", "image.element", "noise.band"].map(|key| self.deck.reading.value(key));
        let (band, region, targets) = (imaging.band, imaging.grids[0], &self.truth.targets);
        let text = format!("{data} {targets:?} {band:?} {region:?} {read:?}");
        Some((xxh3_64(text.as_bytes()), self.bound_bytes(&imaging)?))
    }

    fn bound_bytes(&self, imaging: &Imaging) -> Option<u64> {
        let layout = problem::layout(&self.experiment, imaging).ok()?;
        Some(problem::bytes(&self.experiment, &layout, Purpose::Bound(self.truth.targets.len())))
    }

    /// The settings of the fit of points whose Cramer-Rao bound applies, if one does. That takes
    /// targets that scatter once, in Gaussian noise.
    fn fit(&self) -> Option<(Imaging, Search)> {
        #[derive(Deserialize)]
        struct Settings {
            image: Section<MigrationKeys>,
            locate: Section<SearchKeys>,
        }
        let experiment @ Experiment { keys, noise, needs, data, .. } = &self.experiment;
        let added = noise.as_ref().filter(|added| added.level != Level::SILENT)?;
        let applies = added.ambient.is_none()
            && added.coherent.is_none()
            && needs.field == Field::Scattered
            && !matches!(data, Data::Spectra)
            && self.method.answer() != Answer::Width
            && keys.truth.scattering.peek() != Some(ScatteringKind::Resonant);
        let Settings { image, locate } = applies.then(|| self.deck.settings())?;
        let imaging = Imaging::load(&image, experiment).ok()?;
        self.bound_bytes(&imaging).filter(|&bytes| bytes < MOST_FOR_A_BOUND)?;
        Some((imaging, Search::load(&locate, experiment).ok()?))
    }

    /// The least RMS error in position of any unbiased estimate, for noise of unit amplitude.
    pub fn bound(&mut self, solo: &Solo) -> Result<f64> {
        let Some((imaging, search)) = self.fit() else { return Ok(f64::NAN) };
        let (added, experiment) = (self.experiment.noise.take(), &self.experiment);
        let noise = added.as_ref().expect("there is no bound without noise").noise;
        let bound = solo.execute(experiment, |executor| {
            let (traces, layout) =
                (Traces::prepare(executor)?, problem::layout(experiment, &imaging)?);
            let echoes = Echoes::new(&layout, |shot| traces.gather(shot))?;
            let (solver, workers) = (&experiment.solver, Workers::One(&Alone));
            let mut problem = problem::problem(
                experiment,
                (solver, None),
                (&imaging, &search),
                &layout,
                workers,
            )?;
            problem.bound(&echoes, &self.truth.targets, noise.power(experiment.survey.time))
        });
        self.experiment.noise = added;
        bound
    }
}
