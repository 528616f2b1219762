//! Known scatterers, and whether a record can hold the echoes that shuttle between them and a target.

use super::keys::{Keys, Stations};
use super::medium::Assumed;
use super::stations;
use crate::deck::Key;
use crate::deck::forms::Either::{First, Second};
use crate::digits::{significant, tidy};
use crate::error::Result;
use crate::experiment::{Point, Survey};
use crate::signal::Wavelet;
use crate::wave::Solver;

/// Each costs as much as a whole migration.
const MOST_KNOWN: usize = 1000;

/// Their positions, which `key` gives in any form that stations take.
pub fn load(key: &Key<Stations>, keys: &Keys, assumed: &Assumed) -> Result<Vec<Point>> {
    let what = "the known scatterers: a list, a ring or a table";
    if matches!(key.peek(), Some(Second(First(points))) if points.is_empty()) {
        return Err(key.refuse("the list is empty", format!("Give {what}")));
    }
    let points =
        stations::load(key, &keys.survey, assumed.space)?.ok_or_else(|| key.missing(what))?;
    if points.len() > MOST_KNOWN {
        let cause = format!("there are {}", points.len());
        return Err(key.refuse(cause, format!("Give at most {MOST_KNOWN}")));
    }
    for (number, &at) in (1..).zip(&points) {
        let is_outside = assumed.grid.is_some_and(|grid| !grid.contains(at));
        let (fault, cure) = if assumed.medium.surface_at(at).is_some_and(|z| at.z <= z) {
            ("not below the free surface", "Put it deeper (z points down)")
        } else if is_outside && assumed.medium.uniform_velocity().is_none() {
            ("outside the model", "Check its units, or widen the model")
        } else if points[..number - 1].contains(&at) {
            ("listed twice", "Remove one")
        } else {
            continue;
        };
        let at = at.written(assumed.space);
        return Err(key.refuse(format!("scatterer {number}, at {at:?}, is {fault}"), cure));
    }
    Ok(points)
}

/// The paths of one order between a survey, known scatterers and a target.
pub struct Paths<'a> {
    pub solver: &'a Solver,
    pub known: &'a [Point],
    pub order: usize,
    pub target: Point,
}

impl Paths<'_> {
    /// Refuses a record that holds none of their echoes, and warns of one that loses most.
    /// `target` says what the target is.
    pub fn check_record(
        &self,
        keys: &Keys,
        (survey, wavelet): (&Survey, &Wavelet),
        target: &str,
    ) -> Result<()> {
        let (pulse, record) = (wavelet.support(), survey.time.start..survey.time.end());
        let (mut first, mut last, mut held, mut all) = (f64::MAX, f64::MIN, 0_u64, 0_u64);
        self.each_time(survey, |time| {
            let arrival = time + wavelet.centre();
            (first, last) = (first.min(arrival), last.max(arrival));
            (held, all) = (held + u64::from(record.contains(&arrival)), all + 1);
        })?;
        if 2 * held > all {
            return Ok(());
        }
        let needed = last + 0.5 * (pulse.end - pulse.start);
        let [first, last, needed] = [first, last, needed].map(significant);
        let (order, [start, end]) = (self.order, [record.start, record.end].map(tidy));
        let cause = format!(
            "echoes of order {order} from {target} come from {first} to {last} s, and the record, from {start} to {end} s, holds"
        );
        let (key, cure) = (&keys.survey.duration, format!("Record until {needed} s"));
        if held == 0 {
            let cure = format!("{cure}, lower the order, or check where the scatterers are");
            return Err(key.refuse(format!("{cause} none"), cure));
        }
        key.warn(format!("{cause} {:.0}% of them. {cure}", 100.0 * held as f64 / all as f64));
        Ok(())
    }

    /// Visits the time of each path, on a sample of the traces.
    fn each_time(&self, survey: &Survey, mut visit: impl FnMut(f64)) -> Result<()> {
        const SAMPLED: usize = 200;
        let from = self.solver.traveltimes()?;
        let from_target = from(self.target);
        for &known in self.known {
            let (from_known, shuttling) =
                (from(known), (2 * self.order + 1) as f64 * from_target(known));
            for shot in survey.shots.iter().step_by(survey.shots.len().div_ceil(SAMPLED)) {
                let out = from_known(shot.source) + shuttling;
                let receivers =
                    shot.receivers.iter().step_by(shot.receivers.len().div_ceil(SAMPLED));
                receivers.for_each(|&receiver| visit(out + from_target(receiver)));
            }
        }
        Ok(())
    }
}
