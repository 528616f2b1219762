//! Shots of several sources, with delays, or with a pulse of their own. Each is the sum of its parts.

use std::sync::Arc;

use super::keys::SurveyKeys;
use super::medium::Site;
use super::needs::Role;
use super::stations;
use super::survey::MOST_SAMPLES;
use crate::deck::forms::Either::{First, Second};
use crate::error::Result;
use crate::experiment::{Gather, Point, Shot, Space, Survey, TimeAxis};
use crate::signal::Wavelet;
use crate::wave::{Demand, Modeller, Solver, Team};

#[derive(Clone, Copy)]
pub struct Emitter {
    pub at: Point,
    delay: f64,
}

#[derive(Clone)]
pub struct Firing {
    /// For each shot. The first stands where the survey has that shot's source.
    emitters: Arc<[Vec<Emitter>]>,
    /// For each shot, or none.
    wavelets: Arc<[Wavelet]>,
}

/// The sources of each shot before any repeats, if the deck gives them.
pub fn emitters(keys: &SurveyKeys, space: Space) -> Result<Option<Vec<Vec<Emitter>>>> {
    let Some(points) = stations::load(&keys.sources, keys, space)? else {
        let set = [&*keys.together, &keys.delays].into_iter().find(|key| key.is_set());
        return set
            .map_or(Ok(None), |key| Err(key.refuse("this needs survey.sources", "Give those")));
    };
    let groups = match keys.sources.peek() {
        Some(Second(Second(Second(Second(groups))))) => groups,
        _ => {
            let together = keys.together.or(1);
            if !points.len().is_multiple_of(together) {
                let cause = format!("{} sources do not make shots of {together}", points.len());
                return Err(keys.together.refuse(cause, "Give a number that divides theirs"));
            }
            points.chunks(together).map(<[_]>::to_vec).collect()
        }
    };
    if let Some(shot) = groups.iter().position(Vec::is_empty) {
        return Err(keys.sources.refuse(format!("shot {} has no source", shot + 1), "Give it one"));
    }
    let delays = match keys.delays.get() {
        None => groups.iter().map(|group| vec![0.0; group.len()]).collect(),
        Some(First(all)) => vec![all; groups.len()],
        Some(Second(each)) => each,
    };
    if !delays.iter().map(Vec::len).eq(groups.iter().map(Vec::len)) {
        let cause = format!(
            "they do not match {} shots, of which the first has {} sources",
            groups.len(),
            groups[0].len()
        );
        return Err(keys
            .delays
            .refuse(cause, "Give one for each source of a shot, or such a list for each shot"));
    }
    let shot = |(group, delays): (Vec<Point>, Vec<f64>)| {
        group.into_iter().zip(delays).map(|(at, delay)| Emitter { at, delay }).collect()
    };
    Ok(Some(groups.into_iter().zip(delays).map(shot).collect()))
}

impl Firing {
    /// `None` if each shot is one source, on time and with the survey's pulse, or is not modelled.
    pub fn load(site: Site, role: Role, wavelets: Vec<Wavelet>) -> Result<Option<Self>> {
        let Site { keys, survey, assumed } = site;
        let is_plain = |shot: &Vec<Emitter>| matches!(shot[..], [Emitter { delay: 0.0, .. }]);
        let given = emitters(&keys.survey, survey.space)?.filter(|all| !all.iter().all(is_plain));
        if given.is_some() && role != Role::Models {
            let cause = "only task \"model\" takes delays, or several sources in a shot";
            return Err(keys
                .survey
                .sources
                .refuse(cause, "Give each shot one source, with no delay"));
        }
        if role != Role::Models || given.is_none() && wavelets.is_empty() {
            return Ok(None);
        }
        if let Some(key) = keys.noise.modelled_errors().iter().find(|key| key.is_set()) {
            let cause = "this error is for shots of one source and one pulse";
            return Err(key.refuse(cause, "Remove it"));
        }
        let time = survey.time;
        for Emitter { delay, .. } in given.iter().flatten().flatten() {
            let when = if *delay >= time.end() - time.start.min(0.0) {
                "after the record's end"
            } else if -delay / time.interval > MOST_SAMPLES {
                "far too long before the record's start"
            } else {
                continue;
            };
            return Err(keys
                .survey
                .delays
                .refuse(format!("{delay} s is {when}"), "Check its units"));
        }
        let repeats = given.as_ref().map_or(1, |given| survey.shots.len() / given.len());
        let of_shot = |(number, shot): (usize, &Shot)| {
            let Some(given) = &given else { return vec![Emitter { at: shot.source, delay: 0.0 }] };
            let mut own = given[number / repeats].clone();
            // The survey may have turned the first from the map onto the model.
            if let Some(frame) = assumed.frame.filter(|_| own[0].at.distance(shot.source) > 1e-3) {
                let [x0, y0] = frame.measure([own[0].at.x, own[0].at.y]);
                for Emitter { at, .. } in &mut own {
                    let [x, y] = frame.measure([at.x, at.y]);
                    (at.x, at.y) = (shot.source.x + x - x0, shot.source.y + y - y0);
                }
            }
            own[0].at = shot.source;
            own
        };
        let emitters = survey.shots.iter().enumerate().map(of_shot).collect();
        Ok(Some(Self { emitters, wavelets: wavelets.into() }))
    }

    /// The survey with a shot for each source.
    pub fn one_by_one(&self, survey: &Survey) -> Survey {
        let shots = survey.shots.iter().zip(&*self.emitters).flat_map(|(shot, emitters)| {
            emitters.iter().map(|one| Shot { source: one.at, ..shot.clone() })
        });
        Survey { shots: shots.collect(), ..*survey }
    }

    /// Of the field in `truth`, less that in another medium if there is one.
    pub fn modeller(
        &self,
        truth: &Solver,
        less: Option<&Solver>,
        time: TimeAxis,
    ) -> Result<Box<dyn Modeller>> {
        let (truth, less, wavelets) = (truth.clone(), less.cloned(), self.wavelets.clone());
        let make = Box::new(move |(pulse, delay): Emission| {
            let solver =
                wavelets.get(pulse).map_or_else(|| truth.clone(), |it| truth.with_wavelet(it));
            let time = TimeAxis { start: time.start - delay, ..time };
            less.as_ref()
                .map_or_else(|| Ok(solver.total_field(time)), |it| solver.scattered_field(it, time))
        });
        Ok(Box::new(Fired {
            firing: self.clone(),
            shot: 0,
            part: (0, 0.0),
            modeller: make((0, 0.0))?,
            make,
        }))
    }
}

/// The number of a pulse, and its delay.
type Emission = (usize, f64);

struct Fired {
    firing: Firing,
    shot: usize,
    make: Box<dyn Fn(Emission) -> Result<Box<dyn Modeller>>>,
    /// The last that was made, and for which part.
    modeller: Box<dyn Modeller>,
    part: Emission,
}

impl Modeller for Fired {
    fn select(&mut self, shot: usize) {
        self.shot = shot;
    }

    fn record(&mut self, shot: &Shot, team: &dyn Team) -> Result<Gather> {
        let pulse = if self.firing.wavelets.is_empty() { 0 } else { self.shot };
        let mut sum: Option<Gather> = None;
        for &Emitter { at, delay } in &self.firing.emitters[self.shot] {
            if self.part != (pulse, delay) {
                (self.part, self.modeller) = ((pulse, delay), (self.make)((pulse, delay))?);
            }
            let part = self.modeller.record(&Shot { source: at, ..shot.clone() }, team)?;
            sum = Some(sum.into_iter().fold(part, |part, sum| sum + part));
        }
        Ok(sum.expect("a shot has a source"))
    }

    fn demand(&self, shot: &Shot, members: usize) -> Demand {
        let (one, all) = (self.modeller.demand(shot, members), &self.firing.emitters);
        let sources: usize = all.iter().map(Vec::len).sum();
        Demand { updates: one.updates * sources.div_ceil(all.len()) as u64, ..one }
    }

    fn seconds(&mut self, shot: &Shot) -> Result<f64> {
        let all = &self.firing.emitters;
        Ok(self.modeller.seconds(shot)? * all.iter().map(Vec::len).sum::<usize>() as f64
            / all.len() as f64)
    }

    fn stepping(&self) -> Option<TimeAxis> {
        self.modeller.stepping()
    }
}
