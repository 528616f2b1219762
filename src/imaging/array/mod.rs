//! The methods of task `image` that treat the survey as one array, and migrate no shot on its own.

pub mod greens;
pub mod job;
pub mod matrices;
pub mod responses;
pub mod scan;
pub mod scan_settings;
pub mod settings;
pub mod spectra;
pub mod surface;

use self::job::{Array, ArrayMethod};
use super::executor::Shots;
use super::noise::Noisy;
use super::traces;
use super::traces::Origin;
use crate::error::Result;
use crate::experiment::{Gather, Shot, Spread, TimeAxis};
use crate::methods::resonant_multiples::{self};
use crate::methods::{backpropagation, interferometry, music, time_reversal_mirror};
use crate::products::Products;
use crate::run::job::Job;
use crate::wave::Demand;

/// Bytes that drawing takes, and that reading a table of spectra takes for each row.
const PICTURES: u64 = 8_000_000;
const TABLE_ROW: u64 = 570;

/// What every step of a run needs.
#[derive(Clone, Copy)]
pub struct Context<'a, 'b> {
    pub job: &'a Job,
    pub array: &'a Array,
    pub shots: &'b Shots<'a>,
}

/// Collective.
pub fn run<'a>(job: &'a Job, array: &'a Array, shots: &'a Shots<'a>) -> Result<Products<'a>> {
    let context = Context { job, array, shots };
    match &array.method {
        ArrayMethod::Music(scan, method) => music::run(context, scan, method),
        ArrayMethod::Backpropagation(scan, method) => backpropagation::run(context, scan, method),
        ArrayMethod::Interferometry(method) => interferometry::run(context, method),
        ArrayMethod::Mirror(method) => time_reversal_mirror::run(context, method),
        ArrayMethod::Multiples(method) => resonant_multiples::run(context, method),
    }
}

/// What the job asks of each of a team's `members`, and the time axis of a solver that takes steps.
/// `over_shots` totals a shot's demand over the survey.
pub fn demand(
    job: &Job,
    array: &Array,
    members: usize,
    over_shots: impl Fn(&dyn Fn(&Shot) -> Demand) -> Demand,
) -> Result<(Demand, Option<TimeAxis>)> {
    let modeller =
        array.data.as_ref().map(|data| traces::modeller(job, data)).transpose()?.flatten();
    let modelling =
        modeller.as_ref().map(|modeller| over_shots(&|shot| modeller.demand(shot, members)));
    let (modelling, stepping) =
        (modelling.unwrap_or_default(), modeller.and_then(|it| it.stepping()));
    let (own, stepping) = match &array.method {
        ArrayMethod::Music(scan, _) | ArrayMethod::Backpropagation(scan, _) => {
            let (greens, own_stepping) =
                greens::demand(job, scan, array.stations_solved(job), members);
            let imaging = greens.plus_memory(scan::bytes(job, scan, array.maps()));
            (modelling.then(imaging), own_stepping.or(stepping))
        }
        ArrayMethod::Interferometry(method) => (
            modelling.then(Demand::default().plus_memory(interferometry::bytes(job, method))),
            stepping,
        ),
        ArrayMethod::Mirror(method) => {
            (time_reversal_mirror::demand(job, array, method, modelling), stepping)
        }
        ArrayMethod::Multiples(method) => {
            (modelling.then(resonant_multiples::demand(job, method)), stepping)
        }
    };
    let reading = array.scan().map_or(0, |scan| scan.table_rows as u64 * TABLE_ROW);
    Ok((own.plus_memory(PICTURES).then(Demand::default().plus_memory(reading)), stepping))
}

impl<'a> Context<'a, '_> {
    /// Collective. Gives each shot's traces, with the deck's noise.
    pub fn traces(self) -> Result<impl Fn(usize) -> Result<Gather> + 'a> {
        let (job, data) = (self.job, self.array.data.as_ref().expect("the data are traces"));
        let origin = Origin::prepare(job, data, self.shots)?;
        let noisy = Noisy::new(job, self.shots, |shot| origin.gather(job, shot))?;
        Ok(move |shot| Ok(noisy.add(origin.gather(job, shot)?, shot)))
    }

    /// Collective. An error on any rank is an error on all.
    pub fn agree<T>(self, result: Result<T>) -> Result<T> {
        self.shots.shot_loop.cluster().agree(result)
    }
}

/// One trace for each station of `spread`: the mean of the shot's traces there, or else zeros.
pub fn onto(spread: &Spread, shot: &Shot, gather: &Gather) -> Gather {
    let mut counts = vec![0.0_f32; spread.stations.len()];
    let numbers = spread.numbers(&shot.receivers);
    numbers.iter().for_each(|&station| counts[station] += 1.0);
    let mut placed = Gather::zeros((counts.len(), gather.ncols()));
    for (trace, station) in gather.rows().into_iter().zip(numbers) {
        placed.row_mut(station).scaled_add(1.0 / counts[station], &trace);
    }
    placed
}
