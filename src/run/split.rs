//! How many ranks can share a shot, and the boxes that they cut its grid into.

use crate::error::Result;
use crate::experiment::Space;
use crate::setup::Experiment;
use crate::wave::Solver;

/// Ranks for a shot, in a cure.
const MOST_SUGGESTED: usize = 1024;

pub struct Splits<'a> {
    experiment: &'a Experiment,
    /// The most boxes along x and y that every grid has room for.
    most: [usize; 2],
}

impl<'a> Splits<'a> {
    pub fn new(experiment: &'a Experiment) -> Self {
        let any =
            [usize::MAX, if experiment.survey.space == Space::Plane { 1 } else { usize::MAX }];
        let limits = experiment.solvers().filter_map(Solver::most_boxes);
        Self {
            experiment,
            most: limits.fold(any, |all, one| [0, 1].map(|at| all[at].min(one[at]))),
        }
    }

    pub fn fits(&self, members: usize) -> bool {
        self.fitting(members).is_some()
    }

    /// Those of the last grid to be stepped, if `members` share one.
    pub fn boxes(&self, members: usize) -> Option<[usize; 2]> {
        let solvers = self.experiment.solvers().filter(|_| members > 1);
        solvers.filter_map(|solver| solver.split(members)).last()
    }

    /// The sizes of group that a job of so many `ranks` may have, smallest first. Refuses one that the
    /// deck asks for and that does not fit.
    pub fn to_try(&self, ranks: usize) -> Result<Vec<usize>> {
        let (keys, [along_x, along_y]) = (&self.experiment.keys.parallel, self.most);
        let sizes = (1..=ranks).filter(|&size| ranks.is_multiple_of(size) && self.fits(size));
        let asked = keys.ranks_per_shot.unless_word();
        let Some([x, y]) = keys.split.unless_word() else {
            let Some(asked) = asked else { return Ok(sizes.collect()) };
            if self.fits(asked) {
                return Ok(vec![asked]);
            }
            let cause = format!(
                "{asked} boxes of this grid would be thinner than the halos that they trade, however they \
                 are arranged: it has room for {along_x} along x and {along_y} along y"
            );
            let [x, y] = self.nearest(asked, ranks);
            let cure = format!("Use {}, which makes {x} x {y}", x * y);
            return Err(keys.ranks_per_shot.refuse(cause, cure));
        };
        let cause = if y > 1 && self.experiment.survey.space == Space::Plane {
            "a 2D grid cannot be cut along y".into()
        } else if x > along_x || y > along_y {
            format!(
                "{x} x {y} boxes would be thinner than the halos that they trade: this grid has room for \
                 {along_x} along x and {along_y} along y"
            )
        } else if let Some(asked) = asked.filter(|&asked| asked != x * y) {
            format!("{x} x {y} boxes are not the {asked} of parallel.ranks_per_shot")
        } else if ranks > 1 && !ranks.is_multiple_of(x * y) {
            format!("groups of {x} x {y} do not divide the job's ranks ({ranks})")
        } else {
            return Ok(vec![x * y]);
        };
        let [x, y] = self.nearest(asked.unwrap_or(x * y), ranks);
        let also = asked
            .filter(|&asked| asked != x * y)
            .map_or("", |_| " with no parallel.ranks_per_shot");
        Err(keys.split.refuse(cause, format!("Use [{x}, {y}]{also}")))
    }

    /// A warning if the default leaves most of a job's ranks without a shot.
    pub fn idleness(&self, ranks: usize, ranks_per_shot: usize) -> Option<String> {
        let (keys, shots) = (&self.experiment.keys.parallel, self.experiment.survey.shots.len());
        let is_default = !keys.ranks_per_shot.is_set() && !keys.split.is_set();
        let is_useful = |&size: &usize| ranks.is_multiple_of(size) && self.fits(size);
        let size = (ranks_per_shot + 1..=ranks / shots).rfind(is_useful).filter(|_| is_default)?;
        Some(format!(
            "parallel.ranks_per_shot: the shots keep only {} of {ranks} ranks busy. Set it to {size}, for more ranks to share each.",
            shots * ranks_per_shot
        ))
    }

    /// A split that fits, for about so many `members`. One rank may be checking the deck for any job.
    fn nearest(&self, members: usize, ranks: usize) -> [usize; 2] {
        let sizes = 1..=if ranks > 1 { ranks } else { members.min(MOST_SUGGESTED) };
        let fitting = sizes
            .filter(|&size| ranks == 1 || ranks.is_multiple_of(size))
            .filter_map(|size| self.fitting(size));
        fitting.min_by_key(|[x, y]| (x * y < members, members.abs_diff(x * y))).unwrap_or([1, 1])
    }

    /// The squarest split of exactly so many `members` that there is room for.
    fn fitting(&self, members: usize) -> Option<[usize; 2]> {
        let along_y = (1..=members.min(self.most[1])).filter(|&y| members.is_multiple_of(y));
        along_y
            .map(|y| [members / y, y])
            .filter(|&[x, _]| x <= self.most[0])
            .min_by_key(|[x, y]| x + y)
    }
}
