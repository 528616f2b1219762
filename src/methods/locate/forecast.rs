//! How long a search will take. That depends on what it finds, so a few targets are assumed.

use std::sync::Arc;

use super::Locate;
use super::local::Scene;
use super::local::paths::Paths;
use super::local::record::Record;
use crate::error::Result;
use crate::experiment::{Shot, Survey};
use crate::imaging::forecast::{self, Cost};
use crate::imaging::points::Count;
use crate::imaging::points::echoes::Layout;
use crate::imaging::points::green::Green;
use crate::imaging::points::problem::layout;
use crate::imaging::points::settings::FEW;
use crate::setup::Experiment;
use crate::wave::rays::FirstArrivals;
use crate::wave::stopwatch::{sample, scrambled_gather, timed};

/// The trial has at most so many shots, and so many traces.
const SHOTS: usize = 12;
const TRACES: usize = 192;
/// With no count in the deck.
const USUAL_TARGETS: usize = 3;

impl Locate {
    pub(super) fn forecast(&self, experiment: &Experiment) -> Result<Cost> {
        let Experiment { survey, solver, wavelet, .. } = experiment;
        let targets = match self.search.count {
            Count::Exactly(count) => count,
            Count::AtMost(most) => most.min(USUAL_TARGETS),
        };
        let (layout, pass) =
            (layout(experiment, &self.imaging)?, self.imaging.seconds_a_pass(experiment)?);
        let paths = self.paths(experiment, &layout)?;
        let marching = paths.arrivals.seconds(layout.stations.len());
        let shared = self.imaging.seconds_besides(experiment, &self.scan, pass)?
            + 3.0 * forecast::reading(experiment);
        let windows = self.seconds_in_windows(experiment, paths, targets)?;

        // A target's fit models a few cubes of nodes around it, and one target more is tried.
        let fitted = targets.min(FEW) + 1;
        let runs = 2 * fitted * 4_usize.pow(survey.space.dimensions() as u32);
        let run = Shot {
            source: solver.nearest_inside(self.imaging.grids[0].middle()),
            receivers: layout.stations[..].into(),
        };
        let a_run = match solver.ray_grid() {
            Some(_) => 0.0,
            None => solver.total_field(Green::time(wavelet, &survey.time)).seconds(&run)?,
        };
        let whole = runs as f64 * a_run + (fitted - 1) as f64 * (pass[0] + pass[1]);
        Ok(Cost {
            proviso: matches!(self.search.count, Count::AtMost(_)).then_some("for a few targets"),
            further: Some((whole, "if they explain the whole record, and are fitted to it")),
            ..Cost::from(shared + pass[0] + pass[1] + marching + windows)
        })
    }

    /// From a scene of a few traces of noise, along straight paths.
    fn seconds_in_windows(
        &self,
        experiment: &Experiment,
        paths: Paths,
        targets: usize,
    ) -> Result<f64> {
        let Experiment { survey, wavelet, .. } = experiment;
        let each = TRACES / SHOTS.min(survey.shots.len());
        let shots = sample(&survey.shots, TRACES / each.min(survey.most_receivers()));
        let thinned = |shot: &Shot| Shot {
            source: shot.source,
            receivers: Arc::from_iter(sample(&shot.receivers, each).copied()),
        };
        let few = Survey { shots: shots.map(thinned).collect(), ..*survey };
        let (band, region) = (self.imaging.band, self.imaging.grids[0]);
        let layout = Layout::new(&few, band, wavelet);
        let arrivals = FirstArrivals::new(paths.arrivals.velocity, None, &layout.stations, &region);
        let paths = Paths { arrivals, stations: layout.stations.clone(), ..paths };
        let gather =
            |shot: usize| Ok(scrambled_gather(few.shots[shot].receivers.len(), few.time.samples));
        let (record, recording) =
            timed(|| Record::new((&few, &layout), (wavelet, band), &paths, 1.0, gather));
        let scene = Scene::new(paths, record?);
        let times = survey.traces() as f64 / few.traces() as f64;
        // The echoes take one more transform, and the windows find a lone target's neighbours too.
        Ok(1.5 * times * recording
            + scene.seconds(
                &region,
                (targets.max(USUAL_TARGETS - 1), self.search.unknowns.pulse),
                times,
            ))
    }
}
