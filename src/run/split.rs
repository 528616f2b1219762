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
            let Some(most) = (1..=asked).rfind(|&size| self.fits(size)).filter(|&it| it < asked)
            else {
                return Ok(vec![asked]);
            };
            let cause = format!(
                "{asked} boxes of this grid would be thinner than the halos that they trade: it has room \
                 for {along_x} along x and {along_y} along y"
            );
            let cure = format!("Use at most {most}, and let more groups take the shots");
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
        // With no launcher, the deck is being checked for one.
        let wanted = asked.unwrap_or(x * y).min(if ranks > 1 { ranks } else { MOST_SUGGESTED });
        let sizes = (1..=wanted).rev().filter(|&size| ranks == 1 || ranks.is_multiple_of(size));
        let [x, y] = sizes.filter_map(|size| self.fitting(size)).next().unwrap_or([1, 1]);
        let also = asked
            .filter(|&asked| asked != x * y)
            .map_or("", |_| " with no parallel.ranks_per_shot");
        Err(keys
            .split
            .refuse(cause, format!("Use [{x}, {y}]{also}, or leave it out to have it chosen")))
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
