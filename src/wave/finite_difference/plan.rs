//! What a migration will do, known before any of it is done: its steps, frames and cells.

use std::f64::consts::PI;
use std::ops::{Range, RangeInclusive};

use super::FiniteDifference;
use super::domain::Domain;
use super::projection::Projection;
use super::reach::{Cone, Reach, around_stations, surrounding};
use super::segments::SnapshotSchedule;
use crate::experiment::{Point, Shot, Survey, TimeAxis};
use crate::wave::cells::Cells;
use crate::wave::fields::incident_limit;
use crate::wave::{Extent, Frames, Scope};

/// The dispersion correction smears a pulse in the solver's time. The step is held down so that this
/// stays under such a share of a method's stretch, or its window would favour some frequencies.
const MOST_SMEAR: f64 = 0.15;

/// What all shots of a survey have in common.
pub struct SurveyPlan {
    pub solver: FiniteDifference,
    pub scope: Scope,
    /// The solver's axis, whose zero is at `origin` on the data's clock.
    pub stepped: TimeAxis,
    /// The dispersion correction smears nothing at this time, so it is put amid the arrivals.
    pub origin: f64,
    /// Steps from frame to frame.
    pub stride: usize,
    reach: Reach,
}

/// One shot, whatever its team.
pub struct ShotPlan {
    pub domain: Domain,
    /// The cells that take each step of the source's field, and of the adjoint one.
    pub forward: Vec<Cells>,
    pub backward: Vec<Cells>,
    pub frames: RangeInclusive<usize>,
}

/// One member's share of a shot.
pub struct MemberPlan {
    pub domain: Domain,
    /// One for each image grid.
    pub projections: Vec<Projection>,
    /// The nodes that its image points are made from.
    pub needed: Cells,
    pub snapshots: SnapshotSchedule,
}

impl SurveyPlan {
    pub fn new(solver: FiniteDifference, survey: &Survey, scope: Scope) -> Self {
        let (band, pulse) = (scope.band, solver.wavelet.support());
        let limit = incident_limit(&solver.wavelet, &band);
        let arrivals = arrival_times(&solver, survey, &scope);
        let mut step = solver.step(limit);
        if let (Some(Extent::AroundArrival(stretch)), None) = (scope.extent, solver.settings.step) {
            let slowing = MOST_SMEAR * stretch / (0.5 * (arrivals.end - arrivals.start));
            step = step.min((2.0 * slowing).sqrt() / (PI * band.high));
        }
        let clock = solver.clock(step);
        // At this rate, nothing of one field is aliased onto the other.
        let frame_rate = clock.stepped_frequency(limit) + clock.stepped_frequency(band.cutoff());
        let stride = ((1.0 / (frame_rate * step)) as usize).max(1);

        let origin = 0.5 * (pulse.start + pulse.end) + 0.5 * (arrivals.start + arrivals.end);
        let (start, end) =
            (pulse.start - 1.0 / band.high, survey.time.end().max(pulse.end) + 1.0 / band.high);
        let steps = (((end - start) / step).ceil() as usize).next_multiple_of(stride);
        let stepped = TimeAxis { start: start - origin, interval: step, samples: steps + 1 };
        Self { reach: Reach::new(&solver, step), solver, scope, stepped, origin, stride }
    }

    pub fn steps(&self) -> usize {
        self.stepped.samples - 1
    }

    pub fn frames(&self) -> Frames {
        let step = self.stepped.interval;
        Frames {
            interval: self.stride as f64 * step,
            most: self.steps() / self.stride,
            clock: self.solver.clock(step),
        }
    }

    /// The frames that a method wants to either side of an arrival.
    pub fn frames_around(&self) -> Option<usize> {
        match self.scope.extent? {
            Extent::AroundArrival(seconds) => {
                Some(((seconds / self.frames().interval) as usize).min(self.frames().most))
            }
            Extent::WholeRecord => None,
        }
    }

    pub fn shot(&self, shot: &Shot) -> ShotPlan {
        let (grid, steps) = (&self.solver.grid, self.steps());
        let (source, receivers) = around_stations(grid, shot);
        let region = surrounding(grid, &self.scope.grids[0].ends());
        // How long before the incident wave, and after the adjoint one, the other is still wanted.
        let slack = match self.scope.extent {
            Some(Extent::WholeRecord) => steps,
            _ => (self.frames_around().unwrap_or(0) + 1) * self.stride,
        };
        let round_trip = (steps + slack) as f64;
        let crop = self.reach.crop(&source, &receivers, round_trip);
        let domain = self.solver.domain(crop.intersection(&self.aperture(shot)));

        // Frames run from when the source's wave can reach the image to when the data's no longer can.
        let out = self.reach.steps_between(&source, &region);
        let back = self.reach.steps_between(&region, &receivers);
        let opens = out.saturating_sub(slack).clamp(self.stride, steps);
        let closes = (steps + slack).saturating_sub(back).min(steps - 1);
        let frames = opens / self.stride..=closes / self.stride;
        let active = |from: &Cells, to: &Cells, steps: usize| {
            let cones = [
                Cone::opening(from),
                Cone::closing(&region, steps as f64),
                Cone::closing(to, round_trip),
            ];
            self.reach.active(&domain, &cones, steps)
        };
        let forward = active(&source, &receivers, frames.end() * self.stride);
        let backward = active(&receivers, &source, steps - frames.start() * self.stride);
        ShotPlan { domain, forward, backward, frames }
    }

    pub fn member(&self, shot: &ShotPlan, member: usize, members: usize) -> MemberPlan {
        let domain = shot.domain.clone().for_member(member, members, self.stride);
        let projections: Vec<_> =
            self.scope.grids.iter().map(|grid| Projection::new(&domain, grid)).collect();
        let needed = projections.iter().fold(Cells::default(), |all, one| all.hull(&one.cells()));
        let (first, stride) = (*shot.frames.start(), self.stride);
        let kept = |frame: usize| shot.forward[frame * stride - 1].intersection(&needed);
        let cells = shot.frames.clone().map(kept).collect();
        let snapshots = SnapshotSchedule { first, stride, cells };
        MemberPlan { domain, projections, needed, snapshots }
    }

    fn aperture(&self, shot: &Shot) -> Cells {
        let grid = &self.solver.grid;
        let Some(aperture) = self.scope.aperture else { return Cells::all(grid.shape) };
        let widened = |point: &Point| {
            [
                Point::new(point.x - aperture, point.y - aperture, grid.origin.z),
                Point::new(point.x + aperture, point.y + aperture, grid.end().z),
            ]
        };
        let stations = shot.receivers.iter().chain([&shot.source]);
        surrounding(grid, &Vec::from_iter(stations.flat_map(widened)))
    }
}

/// Roughly when, after the pulse, the sources' waves are crossing the image.
fn arrival_times(solver: &FiniteDifference, survey: &Survey, scope: &Scope) -> Range<f64> {
    let distances = scope.grids[0].distances_from_all(survey.shots.iter().map(|shot| shot.source));
    // A wave that is to come back within the record has used about half of it.
    let latest = 0.6 * (survey.time.end() - solver.wavelet.support().end).max(0.0);
    let speed = solver.middling_speed();
    (distances.start / speed).min(latest)..(distances.end / speed).min(latest)
}
