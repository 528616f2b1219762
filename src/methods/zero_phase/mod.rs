//! The zero-phase imaging condition (Greer and Demanet, "Superresolution with the zero-phase imaging
//! condition").
//!
//! At a scatterer, the incident and the back-propagated pulse arrive together, for every shot and
//! frequency. A mask keeps the standard image only where the lag between them is under `tau_res`.

mod automatic;
mod broadband;
mod compression;
mod condensed;
mod masks;
mod mixture;
mod passes;
mod per_frequency;
mod search;
mod spectra;
mod study;
mod targets;
#[cfg(test)]
mod tests;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::forms::Either;
use crate::deck::{Section, Shared};
use crate::error::Result;
use crate::imaging::migration::velocity_scan::{self, VelocityScan};
use crate::imaging::migration::{Imaging, ReflectionSettings, Stacker, Workload};
use crate::imaging::reflector_removal::SeparationKeys;
use crate::imaging::{Calibration, Cost, Executor, Footprint, Method, Outline, forecast};
use crate::products::Products;
use crate::setup::{Experiment, Needs, Setup};
use crate::wave::Condition;
use broadband::Broadband;
use compression::Compression;
use masks::{Keys, Mask, Masking};
pub use passes::ZeroPhase;
use per_frequency::PerFrequency;
use search::Search;
pub use study::NoiseStudy;

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    image: Section<Keys>,
    scan: Shared<velocity_scan::Settings>,
    reflectors: Shared<ReflectionSettings>,
    separation: Shared<SeparationSettings>,
}

/// Apart from the mask's keys, which a noise study shares.
#[derive(Deserialize, JsonSchema)]
struct SeparationSettings {
    image: Section<SeparationKeys>,
}

impl Method for ZeroPhase {
    type Settings = Settings;

    fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        let separation = &settings.separation.image;
        let needs = Needs { role: separation.role(), ..Needs::MIGRATION };
        let (mut experiment, keys) = (setup.experiment(needs)?, settings.image);
        let masking = Masking::load(&keys, &experiment)?;
        let imaging = Imaging::load(&keys.migration, &experiment)?.of_reflectors(
            &settings.reflectors,
            &settings.scan,
            &mut experiment,
        )?;
        if !imaging.finish.is_idle() && masking.mask == Mask::PerFrequency {
            let finish = &settings.reflectors.image.finish;
            let key = if imaging.finish.removes_backscatter() {
                &*finish.condition
            } else {
                &finish.illumination
            };
            let cause = "the per-frequency mask does not gate a finished image";
            return Err(key.refuse(cause, "Set image.mask = \"broadband\", or remove this key"));
        }
        if let Some(Either::First(Either::Second(_))) = keys.tau_res.peek() {
            let cure =
                "Give one time, or \"auto\". Beside other keys of a study, list them under [sweep]";
            return Err(keys.tau_res.refuse("a list is for task \"noise-study\"", cure));
        }
        if masking.mask == Mask::Broadband {
            // These two are applied to the finished sums.
            keys.tau_res.set_aside();
            keys.gate.set_aside();
        }
        passes::warn_of_facing_receivers(&keys, &imaging, &experiment.survey);
        let removes_reflectors = separation.removes();
        if removes_reflectors && masking.mask == Mask::PerFrequency {
            let cause = "the per-frequency mask does not gate a finished image, so it cannot gate one without reflectors";
            return Err(separation.reflectors.refuse(cause, "Set image.mask = \"broadband\""));
        }
        let Experiment { wavelet, survey, .. } = &experiment;
        let compression = masking
            .window
            .and_then(|window| Compression::of(wavelet, imaging.band, survey.time, window));
        let search = Search::plan(&experiment, &imaging, removes_reflectors)?;
        let scan = VelocityScan::load(&settings.scan)?;
        Ok((
            experiment,
            Self { keys, imaging, scan, masking, compression, search, removes_reflectors },
        ))
    }

    fn outline(&self) -> Outline<'_> {
        self.imaging.outline()
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        let (masking, (mut migrator, spectra)) = (&self.masking, self.migrator(experiment));
        if masking.mask == Mask::Broadband {
            migrator.condense(&Broadband(&spectra));
        }
        // The most that either pass sums besides the standard image.
        let maps = match masking.mask {
            Mask::Broadband => Broadband(&spectra).maps(),
            Mask::PerFrequency => spectra.count() * PerFrequency::maps_a_frequency(masking.gate),
        };
        let finished = 2 * u64::from(!self.imaging.finish.is_idle());
        let passes = 1 + u64::from(self.removes_reflectors) + finished + self.scan.passes();
        let work = Workload {
            made: maps,
            summed: maps,
            written: 4 + usize::from(self.removes_reflectors),
            are_whole: self.removes_reflectors,
            held: 0,
            passes,
        };
        let images = self.imaging.demand(experiment, members, &*migrator, work)?;
        match &self.search {
            Search::Migrated(separation) if self.removes_reflectors => {
                separation.before_demigrating(images, experiment, members)
            }
            search => Ok(search.added_to(images, experiment, &self.imaging, members)),
        }
    }

    fn time(&self, experiment: &Experiment) -> Result<Cost> {
        let (masking, spectra) = (&self.masking, self.migrator(experiment).1);
        let pass = |condition: &dyn Condition| {
            let mut migrator = self.migrator(experiment).0;
            if masking.mask == Mask::Broadband {
                migrator.condense(condition);
            }
            forecast::migration(experiment, migrator, Some(condition), self.imaging.points())
        };
        let [broadband, again] = pass(&Broadband(&spectra))?;
        let second = match (masking.mask, &self.search) {
            (Mask::PerFrequency, _) => {
                let (gate, tau) = (masking.gate, spectra.frames.interval);
                pass(&PerFrequency { spectra: &spectra, gate, tau, energy: &[Vec::new()] })?[1]
            }
            (_, Search::Migrated(separation)) if self.removes_reflectors => {
                again + separation.seconds_to_demigrate(experiment)?
            }
            _ => 0.0,
        };
        let finished = if self.imaging.finish.is_idle() { 0.0 } else { 2.0 };
        let is_plain_needed = finished > 0.0 || self.scan.passes() > 0;
        let plain =
            if is_plain_needed { self.imaging.seconds_a_pass(experiment)? } else { [0.0; 2] };
        let besides =
            self.imaging.seconds_besides(experiment, &self.scan, plain)? + finished * plain[1];
        Ok((besides
            + broadband
            + second
            + self.search.seconds(experiment, &self.imaging, self.removes_reflectors)?)
        .into())
    }

    fn cost(&self, experiment: &Experiment) -> Result<Vec<String>> {
        Ok(self.imaging.cost(experiment, 1))
    }

    fn calibrate(&self, executor: &Executor) -> Result<Option<Calibration>> {
        self.scan.run(executor, &self.imaging)
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let stacker = Stacker::prepare(executor, &self.imaging)?;
        let products = passes::image(&stacker, self)?;
        stacker.publish(products).map(Some)
    }
}
