//! One shot's two fields: the source's forwards, then the data's backwards to meet it.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rayon::prelude::*;

use super::FiniteDifference;
use super::arrivals::Arrivals;
use super::budget::Budget;
use super::plan::{MemberPlan, SurveyPlan};
use super::propagator::{Drive, Propagator};
use super::replay::Replay;
use super::stretches::{Meeting, Spares, Wanted};
use super::view::View;
use crate::error::Result;
use crate::experiment::{Gather, Shot, Survey, TimeAxis};
use crate::signal::{Resampler, Synthesiser};
use crate::wave::fields::{Part, incident_spectrum, normalising_factor};
use crate::wave::pages::Pages;
use crate::wave::{Condition, Demand, Frames, Migrator, Scope, ShotMaps, Team};

pub struct Migration {
    plan: SurveyPlan,
    source: Vec<f32>,
    source_peak: f64,
    to_steps: Resampler,
    kept: Option<Propagator<f32>>,
    stack: Pages<f32>,
    spares: Spares,
}

impl Migration {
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

    /// Makes the data, reversed in time, the signals of `drive`. Returns what they were multiplied by.
    fn reverse_into(&self, drive: &mut Drive<f32>, gather: &Gather) -> f32 {
        let factor = normalising_factor(gather);
        let traces = gather.as_standard_layout();
        let traces = traces.as_slice().expect("made standard").par_chunks(gather.ncols());
        drive.signals().into_par_iter().zip(traces).for_each_init(
            || vec![0.0; self.plan.stepped.samples],
            |forwards, (signal, trace)| {
                self.to_steps.apply(trace, factor, forwards);
                signal
                    .iter_mut()
                    .zip(forwards.iter().rev())
                    .for_each(|(slot, value)| *slot = *value);
            },
        );
        factor
    }
}

impl Migrator for Migration {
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
        let segments = Budget::new(plan, shot, &whole, maps, team.members()).segments(memory);
        let MemberPlan { domain, projections, needed, film } =
            plan.member(&whole, team.member(), team.members());

        let mut source = Drive::new(&domain, &[shot.source], whole.forward);
        source.signals()[0].iter_mut().zip(&self.source).for_each(|(slot, value)| *slot = *value);
        let mut data = Drive::new(&domain, &shot.receivers, whole.backward);
        let factor = f64::from(self.reverse_into(&mut data, gather));
        let scale =
            plan.frames().interval * self.source_peak * plan.solver.point_source_scale().powi(2)
                / factor;

        let depth = domain.shape[2];
        let propagator =
            Propagator::reused(&mut self.kept, &plan.solver, domain, plan.stepped.interval)?;
        let mut arrivals = plan.frames_around().map(|_| Arrivals::new(needed.clone()));
        let mut replay = Replay::new(&film, &source, segments, &mut self.stack);
        replay.record(propagator, None, team, |frame, view| {
            arrivals.iter_mut().for_each(|it| it.watch(frame, view));
            Ok(())
        })?;

        let around = arrivals.as_ref().zip(plan.frames_around());
        let wanted = condition.map(|condition| Wanted {
            condition,
            around,
            frames: film.cells.len(),
            scale,
            spares: &self.spares,
        });
        let grids = &plan.scope.grids;
        let mut parts: Vec<_> = grids
            .iter()
            .zip(&projections)
            .map(|(grid, it)| Part::zeros(grid, &it.planes, 1 + maps))
            .collect();
        let meeting = |(grid, part)| {
            Meeting::new(&projections[grid], grid, grids[grid].shape[2], part, wanted)
        };
        let mut meetings: Vec<_> = parts.iter_mut().enumerate().map(meeting).collect();
        propagator.field.come_to_rest();
        for frame in (0..film.cells.len()).rev() {
            let incident = replay.frame(frame, propagator, team)?;
            let taken = plan.steps() - film.steps_to(frame);
            propagator.advance(&data, taken, None, team)?;
            let adjoint = View::of_field(propagator, data.active[taken - 1].intersection(&needed));
            meetings
                .iter_mut()
                .for_each(|meeting| meeting.add(frame, [&incident, &adjoint], depth));
        }
        meetings.into_iter().for_each(Meeting::finish);
        Ok(ShotMaps { scale, parts })
    }

    fn demand(&self, shot: &Shot, maps: usize, members: usize) -> Demand {
        Budget::new(&self.plan, shot, &self.plan.shot(shot), maps, members).demand()
    }

    fn stepping(&self) -> Option<TimeAxis> {
        Some(self.plan.stepped)
    }
}
