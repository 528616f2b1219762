//! Method `time-reversal-mirror`: the chain at each shot position, and then the mirror between them.

pub mod chain;
pub mod correlation;
mod pictures;
pub mod profiles;
pub mod records;
pub mod settings;

use ndarray::{Array3, Array4, aview1, s};

use crate::cluster::Kept;
use crate::error::Result;
use crate::imaging::array::Context;
use crate::imaging::array::job::{Array, Mirror};
use crate::imaging::array::responses::packed;
use crate::products::Products;
use crate::run::job::Job;
use crate::wave::Demand;
use chain::{Chain, Correction};
use correlation::{DIRECT, EVEN, ODD, STACKS, mirror};
use records::{AFTER, BEFORE, Records};

/// What the chain made of every position.
pub struct Stacked {
    /// Indexed `[position, stack, value]`.
    stacks: Array3<f32>,
    /// Indexed `[position, before or after, repeat, shift or gain]`, and NaN where there is no record.
    corrections: Array4<f64>,
    is_clear_of_pilot: Vec<bool>,
}

/// Collective.
pub fn run<'a>(context: Context<'a, 'a>, method: &'a Mirror) -> Result<Products<'a>> {
    let (job, records) = (context.job, Records::prepare(context, method)?);
    let chain = Chain::new(method.steps, job.survey.time, context.array.band);
    let kept = context.shots.keep("stacking", method.positions.len(), |position, _| {
        stack(job, method, &chain, &records, position)
    })?;
    if !context.shots.is_root() {
        return Ok(Products::default());
    }

    let values_up_to = |hertz: f64| {
        2 * method.receivers.stations.len()
            * chain.frequencies.iter().filter(|&&f| f <= hertz).count()
    };
    let stacked = Stacked::read(&kept, method, values_up_to(f64::MAX))?;
    let between =
        |pair, hertz| mirror(stacked.stacks.slice(s![.., .., ..values_up_to(hertz)]), pair);
    let mirrors = [f64::MAX, method.low_pass]
        .map(|top| [[ODD, EVEN], [DIRECT, DIRECT]].map(|pair| between(pair, top)));
    let mut products = Products::default();
    products.draw_gather(move |shot| records.gather(AFTER, shot));
    profiles::publish(
        context,
        method,
        mirrors.into_iter().flatten().collect(),
        &stacked,
        &mut products,
    );
    Ok(products)
}

/// For the journal: the stacks, the corrections, and whether the signal is clear of the pilot.
fn stack(
    job: &Job,
    method: &Mirror,
    chain: &Chain,
    records: &Records,
    position: usize,
) -> Result<Vec<f32>> {
    let (before, after) = (records.at(BEFORE, position)?, records.at(AFTER, position)?);
    let processed = chain.process(&before, &after).map_err(|record| {
        let (key, record) = match record.checked_sub(before.len()) {
            Some(later) => ("data.file", later),
            None => ("data.before", record),
        };
        let at = method.positions[position].written(job.survey.space);
        job.places.refuse(
            key,
            format!(
                "record {} at {at:?} is blank, reversed or unlike the others there",
                record + 1
            ),
            "Leave it out, or set image.normalise = false",
        )
    })?;
    let mut values: Vec<f32> =
        processed.stacks.iter().flat_map(|stack| packed(&stack.t().to_owned())).collect();
    for corrections in <[_; 2]>::from(processed.corrections.split_at(before.len())) {
        let pair = |Correction { shift, gain }: &Correction| [*shift as f32, *gain as f32];
        values.extend(
            (0..method.most_repeats).flat_map(|at| corrections.get(at).map_or([f32::NAN; 2], pair)),
        );
    }
    values.push(processed.is_clear_of_pilot.into());
    Ok(values)
}

impl Stacked {
    /// Each stack has `length` values.
    fn read(kept: &Kept, method: &Mirror, length: usize) -> Result<Self> {
        let positions = method.positions.len();
        let mut all = Self {
            stacks: Array3::zeros((positions, STACKS, length)),
            corrections: Array4::zeros((positions, 2, method.most_repeats, 2)),
            is_clear_of_pilot: Vec::new(),
        };
        for position in 0..positions {
            let mut values = kept.read(position)?;
            all.is_clear_of_pilot.push(values.pop() == Some(1.0));
            let (stacks, corrections) = values.split_at(STACKS * length);
            let stacks =
                aview1(stacks).into_shape_with_order((STACKS, length)).expect("split to fit");
            all.stacks.slice_mut(s![position, .., ..]).assign(&stacks);
            let slots = all.corrections.slice_mut(s![position, .., .., ..]);
            slots.into_iter().zip(corrections).for_each(|(slot, &value)| *slot = value.into());
        }
        Ok(all)
    }
}

/// `modelling` is the demand of modelling every shot once.
pub fn demand(job: &Job, array: &Array, method: &Mirror, modelling: Demand) -> Demand {
    let (positions, receivers) =
        (method.positions.len() as u64, method.receivers.stations.len() as u64);
    let surveys = 1 + u64::from(method.before.is_some());
    let updates = modelling.updates / job.survey.shots.len() as u64 * positions * surveys;
    let bins = Chain::new(method.steps, job.survey.time, array.band).frequencies.len() as u64;
    let (gather, spectra) = (4 * receivers * job.survey.time.samples as u64, 16 * receivers * bins);
    let repeats = method.most_repeats as u64;
    let chain = (2 * repeats + 12) * gather + (3 * repeats + 6) * spectra;
    let mirrors = positions * (STACKS as u64 * spectra / 2 + 65_536 + 56 * positions) + 4 * gather;
    Demand { updates, ..modelling }.then(Demand::default().plus_memory(chain.max(mirrors)))
}
