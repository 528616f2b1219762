//! Method `resonant-scattering`: a migration along paths that shuttle between known scatterers and the target.

mod findings;
mod kernel;
mod sharpness;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::forms::{Degrees, Either, numbers};
use crate::deck::{Key, Section, Shared};
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::Look;
use crate::imaging::migration::{Imaging, MigrationKeys, Stacker, Workload, velocity_scan};
use crate::imaging::revision::MIGRATION;
use crate::imaging::{Cost, Executor, Footprint, Method, Outline, Revision, forecast};
use crate::products::Products;
use crate::setup::keys::Stations;
use crate::setup::known::{self, Paths};
use crate::setup::{DefaultSolver, Experiment, Needs, Setup};
use kernel::Resonance;
use sharpness::Strongest;

const REVISION: Revision = Revision::new(0, &[MIGRATION]);

/// The most by which a frequency may be lifted beside the peak's, in single precision.
const MOST_BOOST: f64 = 1e6;

numbers! {
    Power: Plain -2.0..=2.0;
}

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    image: Section<Keys>,
}

#[derive(Deserialize, JsonSchema)]
struct Keys {
    migration: Shared<MigrationKeys>,
    known: Key<Stations>,
    frequency_power: Key<Power>,
    phase_shift: Key<Degrees>,
}

pub struct ResonantScattering {
    imaging: Imaging,
    resonance: Resonance,
}

impl Method for ResonantScattering {
    type Settings = Settings;

    fn plan(Settings { image }: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        let scan = setup.deck.settings::<velocity_scan::Settings>().image;
        if scan.velocity_scan.is_set() {
            let cause = "a scan focuses primaries, and this method's traces hold none";
            let cure = "Remove it, and scan with \"rtm\" on traces that do";
            return Err(scan.velocity_scan.refuse(cause, cure));
        }
        let experiment =
            setup.experiment(Needs { default_solver: DefaultSolver::Paths, ..Needs::MIGRATION })?;
        let Experiment { keys, assumed, solver, survey, wavelet, .. } = &experiment;
        if !solver.has_paths() {
            let cause =
                "resonant scattering is migrated along paths, which finite differences lack";
            return Err(keys.solver.kind.refuse(cause, "Give \"rays\" or \"exact\""));
        }
        let imaging = Imaging::load(&image.migration, &experiment)?;
        let (order, mut known) = (keys.image.order.or(Either::First(1)).first(), Vec::new());
        if let Some(order) = order {
            known = known::load(&image.known, keys, assumed)?;
            let paths = Paths { solver, known: &known, order, target: imaging.extent.centre() };
            paths.check_record(keys, (survey, wavelet), "the middle of image.region")?;
        }
        let frequency_power = image.frequency_power.or(0.0);
        let phase_shift = image.phase_shift.or(0.0).to_radians();
        let resonance = Resonance { known, order, frequency_power, phase_shift };
        let (power, _) = resonance.correction(survey.space);
        let is_drowned = |edge: &f64| (edge / wavelet.peak_frequency()).powf(power) > MOST_BOOST;
        if let Some(edge) = [imaging.band.low, imaging.band.high].into_iter().find(is_drowned) {
            let cause = format!(
                "this order needs the traces times frequency to the power {power}, which at {} Hz lifts only their rounding",
                significant(edge)
            );
            let cure = "Narrow it, lower the order, or check image.frequency_power";
            return Err(keys.image.band.refuse(cause, cure));
        }
        Ok((experiment, Self { imaging, resonance }))
    }

    fn outline(&self) -> Outline<'_> {
        self.imaging.outline()
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        let migrator = self.resonance.migrator(experiment, self.imaging.scope(None));
        self.imaging.demand(experiment, members, &*migrator, Workload::ONE_IMAGE)
    }

    fn time(&self, experiment: &Experiment) -> Result<Cost> {
        let migrator = self.resonance.migrator(experiment, self.imaging.scope(None));
        let pass = forecast::migration(experiment, migrator, None, self.imaging.points())?;
        Ok((forecast::modelling(experiment)? + pass[0]).into())
    }

    fn cost(&self, experiment: &Experiment) -> Result<Vec<String>> {
        Ok(self.imaging.cost(experiment, self.resonance.known.len().max(1)))
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let experiment = executor.experiment;
        let stacker = Stacker::prepare(executor, &self.imaging)?;
        let migrator = &|| self.resonance.migrator(experiment, self.imaging.scope(None));
        let images = stacker.plain(REVISION, migrator(), findings::NAME, Look::RESULT)?;
        let strongest = Vec::from_iter(Strongest::find(&images).map(|spot| spot.at));
        let hidden = stacker.hidden_by_noise(&images, &strongest, migrator)?.pop().flatten();
        let findings =
            findings::findings(experiment, &self.imaging, &self.resonance, &images, hidden)?;
        stacker
            .publish_from(Products { images, findings, ..Products::default() }, migrator)
            .map(Some)
    }
}
