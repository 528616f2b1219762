//! One realisation of the errors of the stations and of the medium. The method knows of none of them.

use crate::error::Result;
use crate::experiment::{Gather, Point, Shot, Spread, Survey};
use crate::setup::noise::AddedNoise;
use crate::setup::{Experiment, Field};
use crate::signal::noise::Draw;
use crate::signal::{RandomMedium, delay_and_scale};
use crate::wave::{Demand, Modeller, Solver, Team};

const MODELLED: &str = "recorded traces have no such errors";

/// Each source and each receiver is late and loud by its own amount, in every shot alike.
pub struct StationErrors {
    /// For the sources and for the receivers: their places, and each one's delay and gain.
    roles: [(Spread, Vec<[f64; 2]>); 2],
}

impl StationErrors {
    pub fn drawn(experiment: &Experiment) -> Option<Self> {
        let added = experiment.noise.as_ref().filter(|it| it.statics > 0.0 || it.gain > 0.0)?;
        let role = |(role, spread): (usize, Spread)| {
            let mut normal = added.noise.normals(Draw::Stations, experiment.drawn(), role);
            let fault = |_| [added.statics * normal(), 1.0 + added.gain * normal()];
            let faults = spread.stations.iter().map(fault).collect();
            (spread, faults)
        };
        let survey = &experiment.survey;
        let spreads = [(0, Spread::of_sources(survey)), (1, Spread::of_receivers(survey))];
        Some(Self { roles: spreads.map(role) })
    }

    pub fn apply(&self, gather: &mut Gather, survey: &Survey, shot: usize) {
        let of = |(spread, faults): &(Spread, Vec<[f64; 2]>), points: &[Point]| {
            Vec::from_iter(spread.numbers(points).into_iter().map(|number| faults[number]))
        };
        let Shot { source, receivers } = &survey.shots[shot];
        let [late, loud] = of(&self.roles[0], &[*source])[0];
        let mut faults = of(&self.roles[1], receivers);
        faults.iter_mut().for_each(|[delay, gain]| (*delay, *gain) = (*delay + late, *gain * loud));
        delay_and_scale(gather, &survey.time, &faults);
    }
}

/// Models the traces with every station out of place, and through a random medium.
pub fn remodeller(experiment: &Experiment, added: &AddedNoise) -> Result<Box<dyn Modeller>> {
    let time = experiment.survey.time;
    let [own, background] = in_random_medium(experiment, added, experiment.background())?;
    let modeller = match experiment.needs.field {
        Field::Total => own.total_field(time),
        Field::Scattered => own.scattered_field(&background, time)?,
    };
    Ok(misplaced(experiment, added, modeller))
}

/// The truth and an `other` solver, with one random change to the velocities of both, if there is any.
pub fn in_random_medium(
    experiment: &Experiment,
    added: &AddedNoise,
    other: &Solver,
) -> Result<[Solver; 2]> {
    let truth = experiment.data.truth().expect(MODELLED);
    let Some([strength, length]) = added.medium else {
        return Ok([truth, other].map(Clone::clone));
    };
    let random = RandomMedium::new(&added.noise, experiment.drawn(), strength, length);
    Ok([truth.through(&random, &truth.medium)?, truth.through(&random, &other.medium)?])
}

/// The same `modeller`, with every station out of place.
pub fn misplaced(
    experiment: &Experiment,
    added: &AddedNoise,
    modeller: Box<dyn Modeller>,
) -> Box<dyn Modeller> {
    let (survey, realisation) = (&experiment.survey, experiment.drawn());
    let truth = experiment.data.truth().expect(MODELLED);
    // A source and a receiver in one place are one element, and move together.
    let places = Spread::of(survey.shots.iter().map(|shot| shot.source).chain(survey.receivers()));
    let mut normal = added.noise.normals(Draw::Positions, realisation, 0);
    let moved = |at: &Point| {
        let mut at = at.coordinates();
        survey.space.axes().iter().for_each(|&axis| at[axis] += added.position * normal());
        if let Some(z) = truth.medium.surface_at(at.into()) {
            at[2] = z + (at[2] - z).abs();
        }
        truth.nearest_inside(at.into())
    };
    let moved = places.stations.iter().map(moved).collect();
    Box::new(Misplaced { modeller, places, moved })
}

struct Misplaced {
    modeller: Box<dyn Modeller>,
    places: Spread,
    moved: Vec<Point>,
}

impl Modeller for Misplaced {
    fn record(&mut self, shot: &Shot, team: &dyn Team) -> Result<Gather> {
        let moved = |points: &[Point]| {
            Vec::from_iter(self.places.numbers(points).into_iter().map(|it| self.moved[it]))
        };
        let (source, receivers) = (moved(&[shot.source])[0], moved(&shot.receivers).into());
        self.modeller.record(&Shot { source, receivers }, team)
    }

    fn seconds(&mut self, shot: &Shot) -> Result<f64> {
        self.modeller.seconds(shot)
    }

    fn demand(&self, shot: &Shot, members: usize) -> Demand {
        self.modeller.demand(shot, members)
    }
}
