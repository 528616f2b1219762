//! One realisation of the errors of the stations and of the medium. The method knows of none of them.

use crate::error::Result;
use crate::experiment::{Gather, Point, Shot, Spread, Survey, Top};
use crate::setup::noise::AddedNoise;
use crate::setup::{Experiment, Field};
use crate::signal::noise::Draw;
use crate::signal::{RandomMedium, delay_and_scale};
use crate::wave::{Demand, Modeller, Team};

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
    let (survey, realisation) = (&experiment.survey, experiment.drawn());
    let truth = experiment.data.truth().expect("recorded traces have no such errors");
    let [mut own, mut background] = [truth, experiment.background()].map(Clone::clone);
    if let Some([strength, length]) = added.medium {
        let random = RandomMedium::new(&added.noise, realisation, strength, length);
        own = truth.through(&random, &truth.medium)?;
        background = truth.through(&random, &background.medium)?;
    }
    let modeller = match experiment.needs.field {
        Field::Total => own.total_field(survey.time),
        Field::Scattered => own.scattered_field(&background, survey.time)?,
    };
    // A source and a receiver in one place are one element, and move together.
    let places = Spread::of(survey.shots.iter().map(|shot| shot.source).chain(survey.receivers()));
    let mut normal = added.noise.normals(Draw::Positions, realisation, 0);
    let moved = |at: &Point| {
        let mut at = at.coordinates();
        survey.space.axes().iter().for_each(|&axis| at[axis] += added.position * normal());
        if let Top::Free { z } = truth.medium.top {
            at[2] = z + (at[2] - z).abs();
        }
        truth.nearest_inside(at.into())
    };
    let moved = places.stations.iter().map(moved).collect();
    Ok(Box::new(Misplaced { modeller, places, moved }))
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

    fn demand(&self, shot: &Shot, members: usize) -> Demand {
        self.modeller.demand(shot, members)
    }
}
