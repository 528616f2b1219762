//! The memory that a migration takes.

use super::kernel::Layout;
use super::plan::{MemberPlan, ShotPlan, SurveyPlan};
use super::segments::Budget;
use crate::experiment::Shot;
use crate::wave::{Extent, Tile};

/// For a condition of so many `maps`.
pub fn budget(
    survey: &SurveyPlan,
    shot: &Shot,
    plan: &ShotPlan,
    maps: usize,
    members: usize,
) -> Budget {
    Budget::new::<f32>((0..members).map(|member| {
        let member = survey.member(plan, member, members);
        let signals =
            member.domain.stations_held(&shot.receivers) * plan.backward.len() * size_of::<f32>();
        let image = image_tiles(survey, shot, &member, maps) * size_of::<Tile>();
        (Layout::new(member.domain), member.snapshots, (signals + image) as u64)
    }))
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
            let row = projection.row_in(grid, row);
            let arrival =
                |z| (grid.point_in_row(row, z).distance(shot.source) / per_frame) as usize;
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
