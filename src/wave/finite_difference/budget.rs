//! The memory that a migration takes, and how it is made to fit.

use std::ops::Range;

use super::kernel::Layout;
use super::plan::{MemberPlan, ShotPlan, SurveyPlan};
use super::propagator::Propagator;
use super::reach::updates;
use super::replay::{least_room, segments_within};
use crate::experiment::Shot;
use crate::wave::{Demand, Extent, Tile};

/// The most that any member of a team needs of each thing, so that all of them replay alike.
pub struct Budget {
    /// Bytes held whatever is recomputed.
    fixed: u64,
    /// Values in a saved state, and in each frame.
    state: usize,
    frames: Vec<usize>,
    updates: u64,
}

impl Budget {
    /// For a condition of so many `maps`.
    pub fn new(
        survey: &SurveyPlan,
        shot: &Shot,
        plan: &ShotPlan,
        maps: usize,
        members: usize,
    ) -> Self {
        let frames = vec![0; plan.frames.clone().count()];
        let mut budget = Self {
            fixed: 0,
            state: 0,
            frames,
            updates: updates(&plan.forward) + updates(&plan.backward),
        };
        let signals = (shot.receivers.len() * plan.backward.len() * size_of::<f32>()) as u64;
        for member in (0..members).map(|member| survey.member(plan, member, members)) {
            let layout = Layout::new(member.domain.clone());
            let image = (image_tiles(survey, shot, &member, maps) * size_of::<Tile>()) as u64;
            budget.fixed = budget.fixed.max(Propagator::<f32>::memory(&layout) + signals + image);
            budget.state = budget.state.max(layout.length);
            budget
                .frames
                .iter_mut()
                .zip(&member.snapshots.cells)
                .for_each(|(most, cells)| *most = cells.count().max(*most));
        }
        budget
    }

    pub fn demand(&self) -> Demand {
        let bytes = |values: usize| (values * size_of::<f32>()) as u64;
        let (least, full) = (least_room(&self.frames, self.state), self.frames.iter().sum());
        Demand { least_memory: bytes(least), full_memory: bytes(full), updates: self.updates }
            .plus_memory(self.fixed)
    }

    /// How to replay the source's field in `memory` bytes, or in as few as it can be.
    pub fn segments(&self, memory: u64) -> Vec<Range<usize>> {
        let room = memory.saturating_sub(self.fixed) as usize / size_of::<f32>();
        segments_within(&self.frames, self.state, room)
    }
}

/// The tiles that a member holds for its image points.
fn image_tiles(survey: &SurveyPlan, shot: &Shot, member: &MemberPlan, maps: usize) -> usize {
    let rows: usize = member.projections.iter().map(|it| it.rows()).sum();
    let tiles: usize = member.projections.iter().map(|it| it.rows() * it.tiles()).sum();
    let histories = match (survey.scope.extent, survey.frames_around()) {
        (Some(Extent::WholeRecord), _) => tiles + 2 * tiles * member.snapshots.cells.len(),
        (_, Some(around)) => {
            tiles
                + 2 * member.needed.count() / Tile::POINTS
                + 2 * most_open_frames(survey, shot, member, around)
        }
        _ => 0,
    };
    (2 + maps) * tiles + 2 * rows + histories
}

/// The most frames that tiles hold at once, if the wave goes straight at its middling speed.
fn most_open_frames(survey: &SurveyPlan, shot: &Shot, member: &MemberPlan, around: usize) -> usize {
    const ROWS_SAMPLED: usize = 200;
    let (per_frame, most) =
        (survey.solver.middling_speed() * survey.frames().interval, survey.frames().most);
    let mut changes = vec![0_isize; most + 1];
    for (projection, grid) in member.projections.iter().zip(&survey.scope.grids) {
        let every = (projection.rows() / ROWS_SAMPLED) | 1;
        for row in (0..projection.rows()).step_by(every) {
            let (x, y) = (projection.planes.start + row / grid.shape[1], row % grid.shape[1]);
            let arrival = |z: usize| {
                (grid.point([x, y, z.min(grid.shape[2] - 1)]).distance(shot.source) / per_frame)
                    as usize
            };
            for top in (0..grid.shape[2]).step_by(Tile::POINTS) {
                let (a, b) = (arrival(top), arrival(top + Tile::POINTS - 1));
                let (opens, closes) = (a.min(b).min(most), (a.max(b) + 2 * around + 1).min(most));
                changes[opens] += (every * (closes - opens)) as isize;
                changes[closes] -= (every * (closes - opens)) as isize;
            }
        }
    }
    changes.iter().fold((0, 0), |(open, most), change| (open + change, most.max(open + change))).1
        as usize
}
