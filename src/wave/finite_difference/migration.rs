//! Reverse-time migration of one shot: the source's field forwards, then the adjoint field backwards.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::FiniteDifference;
use super::arrivals::Arrivals;
use super::budget::budget;
use super::imaging_condition::{ImagingCondition, Spares, Wanted};
use super::plan::{MemberPlan, SurveyPlan};
use super::propagator::{Propagator, Sources};
use super::reach::updates;
use super::replay::Replay;
use super::view::View;
use crate::error::Result;
use crate::experiment::{Gather, Shot, Survey, TimeAxis};
use crate::signal::{Resampler, Synthesiser};
use crate::wave::fields::{Part, incident_spectrum, normalising_factor};
use crate::wave::pages::Pages;
use crate::wave::{Condition, Demand, Frames, Migrator, Scope, ShotMaps, Team};

pub struct ReverseTimeMigrator {
    plan: SurveyPlan,
    source: Vec<f32>,
    source_peak: f64,
    to_steps: Resampler,
    kept: Option<Propagator<f32>>,
    stack: Pages<f32>,
    spares: Spares,
}

impl ReverseTimeMigrator {
    pub fn new(solver: FiniteDifference, survey: &Survey, scope: Scope) -> Self {
        let plan = SurveyPlan::new(solver, survey, scope);
        let (band, clock) = (plan.scope.band, plan.frames().clock);
        let record = TimeAxis { start: survey.time.start - plan.origin, ..survey.time };
        let span = plan.stepped.end() - plan.stepped.start.min(record.start) + band.ringing();
        let up_to =
            |highest: f64| Synthesiser::new(plan.stepped, span, clock.stepped_frequency(highest));
        // The pace turns a sum over the solver's time into an integral over true frequency.
        let (source, source_peak) = up_to(2.0 * band.high).normalised(|stepped| {
            let f = clock.true_frequency(stepped);
            incident_spectrum(&plan.solver.wavelet, &band, f)
                * clock.pace(f)
                * Complex64::cis(TAU * f * plan.origin)
        });
        let to_steps = Resampler::new(record, up_to(band.cutoff()), |stepped| {
            let f = clock.true_frequency(stepped);
            (f, band.gain(f).into())
        });
        Self {
            plan,
            source,
            source_peak,
            to_steps,
            kept: None,
            stack: Pages::zeros(0),
            spares: Spares::default(),
        }
    }
}

impl Migrator for ReverseTimeMigrator {
    fn frames(&self) -> Frames {
        self.plan.frames()
    }

    fn migrate(
        &mut self,
        shot: &Shot,
        gather: &Gather,
        condition: Option<&dyn Condition>,
        memory: u64,
        team: &dyn Team,
    ) -> Result<ShotMaps> {
        let (plan, whole) = (&self.plan, self.plan.shot(shot));
        let maps = condition.map_or(0, Condition::maps);
        let segments = budget(plan, shot, &whole, maps, team.members()).segments(memory);
        let MemberPlan { domain, projections, needed, snapshots } =
            plan.member(&whole, team.member(), team.members());

        let source = Sources::single(&domain, shot.source, whole.forward, &self.source);
        let factor = normalising_factor(gather);
        let resample = |trace: &[f32], steps: &mut [f32]| self.to_steps.apply(trace, factor, steps);
        let (traces, samples) = ((&shot.receivers[..], gather), plan.stepped.samples);
        let data = Sources::adjoint(&domain, traces, whole.backward, samples, resample);
        let scale =
            plan.frames().interval * self.source_peak * plan.solver.point_source_scale().powi(2)
                / f64::from(factor);

        let depth = domain.shape[2];
        let propagator =
            Propagator::reused(&mut self.kept, &plan.solver, domain, plan.stepped.interval)?;
        let mut arrivals = plan.frames_around().map(|_| Arrivals::new(needed.clone()));
        let mut replay = Replay::new(propagator, snapshots, source, segments, &mut self.stack);
        replay.forward(None, team, &mut |frame, _, view| {
            arrivals.iter_mut().for_each(|it| it.watch(frame, view));
            Ok(())
        })?;

        let around = arrivals.as_ref().zip(plan.frames_around());
        let wanted = condition.map(|condition| Wanted {
            condition,
            around,
            frames: replay.snapshots.cells.len(),
            scale,
            spares: &self.spares,
        });
        let grids = &plan.scope.grids;
        let zeros = |grid: usize| Part::zeros(&grids[grid], &projections[grid].planes, 1 + maps);
        let mut parts: Vec<_> = (0..grids.len()).map(zeros).collect();
        let on_grid = |(grid, part)| {
            ImagingCondition::new(&projections[grid], grid, grids[grid].shape[2], part, wanted)
        };
        let mut images: Vec<_> = parts.iter_mut().enumerate().map(on_grid).collect();
        replay.backward(&data, plan.steps(), team, |frame, incident, adjoint| {
            let cells = data.active[adjoint.field.steps - 1].intersection(&needed);
            let adjoint = View::of_field(adjoint, cells);
            images.iter_mut().for_each(|image| image.add(frame, [incident, &adjoint], depth));
        })?;
        images.into_iter().for_each(ImagingCondition::finish);
        Ok(ShotMaps { scale, parts })
    }

    fn demand(&self, shot: &Shot, maps: usize, members: usize) -> Demand {
        let whole = self.plan.shot(shot);
        let updates = updates(&whole.forward) + updates(&whole.backward);
        budget(&self.plan, shot, &whole, maps, members).demand(updates)
    }

    fn stepping(&self) -> Option<TimeAxis> {
        Some(self.plan.stepped)
    }
}
