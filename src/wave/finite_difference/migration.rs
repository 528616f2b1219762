//! Reverse-time migration of one shot: the source's field forwards, then the adjoint field backwards.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::FiniteDifference;
use super::arrivals::Arrivals;
use super::budget::budget;
use super::forecast::{seconds_to_migrate, seconds_to_resample};
use super::imaging_condition::{ImagingCondition, Spares, WantedHistories};
use super::plan::{MemberPlan, SurveyPlan};
use super::propagator::{Propagator, Sources};
use super::reach::updates;
use super::replay::{Correlator, Replay};
use super::resume::Progress;
use super::view::View;
use crate::error::Result;
use crate::experiment::{Gather, Shot, Survey, TimeAxis};
use crate::signal::{Resampler, Synthesiser};
use crate::wave::fields::{Part, incident_spectrum, normalising_factor};
use crate::wave::pages::Pages;
use crate::wave::{Cells, Condition, Demand, Frames, Migrator, Rows, Scope, ShotMaps, Team};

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
        // The adjoint of a geophone's integral.
        let response = |f: f64| match plan.solver.transducers.geophone {
            None => Complex64::ONE,
            Some(_) if f > 0.0 => Complex64::new(0.0, -plan.solver.wavelet.peak_frequency() / f),
            Some(_) => Complex64::ZERO,
        };
        let to_steps = Resampler::new(record, up_to(band.cutoff()), |stepped| {
            let f = clock.true_frequency(stepped);
            (f, response(f) * band.gain(f))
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
        let budget = (budget(plan, shot, &whole, maps, team.members()), memory);
        let MemberPlan { domain, projections, needed, snapshots } =
            plan.member(&whole, team.member(), team.members());

        let source =
            Sources::single(&domain, plan.solver.source(shot.source)?, whole.forward, &self.source);
        let factor = normalising_factor(gather);
        let resample = |trace: &[f32], steps: &mut [f32]| self.to_steps.apply(trace, factor, steps);
        let receivers = plan.solver.receivers(&shot.receivers)?;
        let (traces, samples) = ((&receivers[..], gather), plan.stepped.samples);
        let data = Sources::adjoint(&domain, traces, whole.backward, samples, resample);
        let scale = plan.frames().interval
            * self.source_peak
            * plan.solver.point_source_scale().powi(2)
            * plan.solver.transducer_scale()
            / f64::from(factor);

        let new = |domain| Propagator::new(&plan.solver, domain, plan.stepped.interval);
        let propagator = Propagator::reused(&mut self.kept, &domain, new)?;
        let mut arrivals =
            plan.frames_around().map(|_| Arrivals::new(needed.clone(), domain.shape));
        let mut replay =
            Replay::new(propagator, snapshots, source, (budget, &mut self.stack), team);
        match &mut arrivals {
            Some(arrivals) => replay.forward(arrivals)?,
            None => replay.forward(&mut ())?,
        }

        let around = arrivals.as_ref().zip(plan.frames_around());
        let wanted = condition.map(|condition| WantedHistories {
            condition,
            around,
            frames: replay.snapshots.cells.len(),
            scale,
            spares: &self.spares,
        });
        let grids = &plan.scope.grids;
        let zeros =
            |grid: usize| Part::zeros(&grids[grid], projections[grid].points.clone(), 1 + maps);
        let mut parts: Vec<_> = (0..grids.len()).map(zeros).collect();
        let on_grid = |(grid, part)| {
            ImagingCondition::new(&projections[grid], (grid, &grids[grid]), part, wanted)
        };
        let images = parts.iter_mut().enumerate().map(on_grid).collect();
        let mut all = Images { images, active: &data.active, needed };
        replay.backward(&data, plan.steps(), &mut all)?;
        all.images.into_iter().for_each(ImagingCondition::finish);
        Ok(ShotMaps { scale, parts })
    }

    fn demand(&self, shot: &Shot, maps: usize, members: usize) -> Demand {
        let whole = self.plan.shot(shot);
        let updates = updates(&whole.forward) + updates(&whole.backward);
        budget(&self.plan, shot, &whole, maps, members).demand(updates)
    }

    fn seconds(&mut self, survey: &Survey, condition: Option<&dyn Condition>) -> Result<f64> {
        let a_trace =
            seconds_to_resample(&self.to_steps, [survey.time.samples, self.plan.stepped.samples]);
        Ok(seconds_to_migrate(&self.plan, survey, condition)? + survey.traces() as f64 * a_trace)
    }

    fn stepping(&self) -> Option<TimeAxis> {
        Some(self.plan.stepped)
    }
}

/// One member's share of every image grid.
struct Images<'a> {
    images: Vec<ImagingCondition<'a>>,
    /// The cells that take each step of the adjoint field, and those that the images are made from.
    active: &'a [Cells],
    needed: Cells,
}

impl Correlator<f32> for Images<'_> {
    fn add(&mut self, frame: usize, incident: &View, adjoint: &Propagator<f32>) {
        let cells = self.active[adjoint.field.steps - 1].intersection(&self.needed);
        let (depth, adjoint) = (adjoint.layout().domain.shape[2], View::of_field(adjoint, cells));
        self.images.iter_mut().for_each(|image| image.add(frame, [incident, &adjoint], depth));
    }
}

impl Progress for Images<'_> {
    fn add_rows<'a>(&'a mut self, rows: &mut Rows<'a>) {
        self.images.iter_mut().for_each(|image| image.add_rows(rows));
    }

    fn restored(&mut self, steps: usize) -> bool {
        self.images.iter_mut().map(|image| image.restored(steps)).filter(|&more| more).count() > 0
    }
}
