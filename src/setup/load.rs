//! The order in which a deck's sections are loaded into its experiment.

use super::data::{self, Data};
use super::experiment::Experiment;
use super::firing::Firing;
use super::keys::Keys;
use super::medium::{self, Assumed, Site};
use super::needs::{Field, Needs, Role};
use super::solvers::Solvers;
use super::traces::{self, Traces};
use super::{
    acquisition, bounds, noise, sampling, signatures, style, survey, transducers, treatment,
    wavelet,
};
use crate::cluster::Cluster;
use crate::deck::Deck;
use crate::error::Result;
use crate::experiment::{Merged, Survey};
use crate::signal::Wavelet;

/// An experiment that waits to hear what its method needs.
pub struct Setup<'a> {
    pub keys: Keys,
    pub assumed: Assumed,
    pub deck: &'a Deck,
    cluster: &'a Cluster,
}

impl<'a> Setup<'a> {
    pub fn new(deck: &'a Deck, keys: Keys, cluster: &'a Cluster) -> Result<Self> {
        if keys.data.is_set() && keys.truth.is_set() {
            if ["data.file", "data.spectra"].iter().all(|key| deck.reading.value(key).is_none()) {
                let cause = "these keys are for recorded traces, and [truth] models its own";
                let cure = "Remove them. Or write the traces with task = \"model\", and give them as data.file in place of [truth]";
                return Err(keys.data.refuse(cause, cure));
            }
            let cause = "[truth] models the traces, but [data] already gives them";
            return Err(keys.truth.refuse(cause, "Remove one of the two"));
        }
        let (velocity, space) = acquisition::preview(&keys, deck.space.as_ref().map(|it| it.0))?;
        let space = deck.space.clone().or(space.map(|space| (space, "data.file".into())));
        Ok(Self { assumed: medium::load(&keys, space.as_ref(), velocity)?, keys, deck, cluster })
    }

    /// Collective.
    pub fn experiment(self, needs: Needs) -> Result<Experiment> {
        let (keys, assumed) = (&self.keys, &self.assumed);
        let open = || traces::open_with_shots(keys, assumed, &keys.data.file, needs.laws);
        let mut traces = keys.data.is_set().then(open).transpose()?;
        // An array has no headers. A method that works on traces alone may open other files that do.
        if traces
            .as_ref()
            .is_some_and(|it| it.file.axes.is_some() || it.file.acquisition.convention.is_some())
            && needs.role != Role::Idle
        {
            let data = &keys.data;
            [&*data.coordinate_scale, &data.source_depth, &data.receiver_depth]
                .iter()
                .for_each(|key| key.ignore());
        }
        if let Some(traces) = traces.as_mut().filter(|_| needs.laws.is_some()) {
            acquisition::place_laws(keys, assumed.space, traces)?;
        }
        let (mut survey, merged) = survey::load(&keys.survey, assumed, traces.as_ref())?;
        let restored = traces.map(|it| sampling::restored(keys, &mut survey, it)).transpose()?;
        let (mut traces, is_restored) = restored.unzip();
        if let Some(traces) = &mut traces {
            acquisition::reconcile(keys, assumed, &survey, traces, needs)?;
        }
        let site = Site { keys, assumed, survey: &survey };
        let (mut wavelet, each) = wavelet::load(site, traces.as_ref(), needs)?;
        if needs.role == Role::Models {
            // The grid must carry the shortest waves of any shot.
            let highest =
                each.iter().max_by(|a, b| a.usable_band().high.total_cmp(&b.usable_band().high));
            wavelet = highest.cloned().unwrap_or(wavelet);
        } else if !each.is_empty() {
            traces = Some(signatures::equalised(site, traces, (&wavelet, &each))?);
        }
        let firing = Firing::load(site, needs.role, each)?;
        let mut experiment =
            Experiment { firing, ..self.complete(needs, survey, wavelet, traces)? };
        if let Experiment { keys, assumed, survey, firing: Some(firing), data, .. } = &experiment {
            let is_stepped = data.truth().is_some_and(|truth| truth.grid().is_some());
            bounds::check_stations(
                Site { keys, assumed, survey: &firing.one_by_one(survey) },
                (is_stepped, experiment.solver.transducers()),
                None,
            )?;
        }
        experiment.revision += u32::from(is_restored == Some(true));
        experiment.revision += u32::from(match merged {
            Merged::Nothing => false,
            Merged::Rounding => experiment.compares_places(),
            Merged::Distance => true,
        });
        if let Data::Spectra = experiment.data {
            let cure = "Add [data] with a file of traces, or [truth] to model them";
            return Err(experiment.keys.task.refuse("there are no traces to image", cure));
        }
        Ok(experiment)
    }

    /// Collective. For a method that has read `[data]` itself, as spectra up to some `highest` frequency.
    pub fn of_spectra(self, needs: Needs, survey: Survey, highest: f64) -> Result<Experiment> {
        self.complete(needs, survey, wavelet::nominal(highest), None)
    }

    fn complete(
        self,
        needs: Needs,
        survey: Survey,
        wavelet: Wavelet,
        traces: Option<Traces>,
    ) -> Result<Experiment> {
        let Self { keys, assumed, cluster, .. } = self;
        let site = Site { keys: &keys, assumed: &assumed, survey: &survey };
        let solvers = Solvers::new(site, needs, &wavelet, cluster)?;
        let solver = solvers.assumed()?;
        let noise = noise::added(&keys, (&survey.time, &wavelet), needs.adds_noise)?;
        if noise.is_some() && keys.data.is_set() && traces.is_none() {
            let cause = "spectra have no traces to take the errors of stations";
            return Err(keys.noise.refuse(cause, "Give only `snr`"));
        }
        // These two keep the direct wave, and measure their noise by what is left without it.
        let scatters = needs.field == Field::Scattered
            || noise.as_ref().is_some_and(|it| it.level.is_relative())
                && matches!(needs.role, Role::Models | Role::Inverts);
        let truth = keys.truth.is_set().then(|| solvers.truth(scatters)).transpose()?;
        let stepped = truth.iter().chain([&solver]).any(|it| it.grid().is_some());
        let (transducers, has_geophone_file) =
            transducers::load(site, needs, (&solver, truth.as_ref()), traces.as_ref())?;
        let (solver, truth) = (
            solver.with_transducers(transducers),
            truth.map(|it| it.with_transducers(transducers)),
        );
        bounds::check_stations(site, (stepped, transducers), traces.as_ref())?;
        let acquisition = traces.as_ref().map(|it| it.file.acquisition.clone()).unwrap_or_default();
        let data = match (truth, traces) {
            (Some(truth), _) => Data::Modelled { truth },
            _ if needs.role == Role::Models => Data::Modelled { truth: solver.clone() },
            (_, Some(traces)) => data::recorded(site, traces.file.recording, &wavelet)?,
            (None, None) => Data::Spectra,
        };
        let is_beside_air =
            matches!(data, Data::Recorded { .. }) && treatment::is_beside_air(site)?;
        let mut experiment = Experiment {
            style: style::load(&keys.report),
            keys,
            assumed,
            solver,
            velocity_factor: 1.0,
            unscaled: None,
            wavelet,
            survey,
            firing: None,
            data,
            acquisition,
            noise,
            realisation: None,
            needs,
            revision: u32::from(is_beside_air) + u32::from(has_geophone_file),
        };
        experiment.revision += u32::from(experiment.has_exact_mean());
        if experiment.solvers().all(|solver| solver.grid().is_none()) {
            experiment.keys.solver.for_stepping().iter().for_each(|key| key.ignore());
            if experiment.solver.ray_grid().is_none() {
                experiment.keys.solver.spacing.ignore();
            }
        }
        if matches!(needs.role, Role::Models | Role::Idle) {
            experiment.ignore_attenuation();
        }
        Ok(experiment)
    }
}
