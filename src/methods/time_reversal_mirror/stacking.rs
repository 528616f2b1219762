//! The chain at each shot position, and its stacks as the journal holds them.

use ndarray::{Array3, Array4, aview1, s};

use super::chain::{Chain, Correction};
use super::correlation::STACKS;
use super::records::{AFTER, BEFORE, Records};
use super::settings::Mirror;
use crate::cluster::Kept;
use crate::error::Result;
use crate::imaging::array::responses::packed;

/// What the chain made of every position.
pub struct Stacked {
    /// Indexed `[position, stack, value]`.
    pub stacks: Array3<f32>,
    /// Indexed `[position, before or after, repeat, shift or gain]`, and NaN where there is no record.
    pub corrections: Array4<f64>,
    pub is_clear_of_pilot: Vec<bool>,
}

/// For the journal: the stacks, the corrections, and whether the signal is clear of the pilot.
pub fn stack(chain: &Chain, records: &Records, position: usize) -> Result<Vec<f32>> {
    let Records { experiment, method, .. } = records;
    let (before, after) = (records.at(BEFORE, position)?, records.at(AFTER, position)?);
    let processed = chain.process(&before, &after).map_err(|record| {
        let (key, record) = match record.checked_sub(before.len()) {
            Some(later) => (&experiment.keys.data.file, later),
            None => (&method.data_keys.before, record),
        };
        let at = method.positions[position].written(experiment.survey.space);
        let number = record + 1;
        let cause =
            format!("record {number} at {at:?} is blank, reversed or unlike the others there");
        key.refuse(cause, "Leave it out, or set image.normalise = false")
    })?;
    let mut values: Vec<f32> =
        processed.stacks.iter().flat_map(|stack| packed(&stack.t().to_owned())).collect();
    for corrections in <[_; 2]>::from(processed.corrections.split_at(before.len())) {
        let pair = |Correction { shift, gain }: &Correction| [*shift as f32, *gain as f32];
        let pairs = (0..method.most_repeats).map(|at| corrections.get(at).map(pair));
        values.extend(pairs.flat_map(|pair| pair.unwrap_or([f32::NAN; 2])));
    }
    values.push(processed.is_clear_of_pilot.into());
    Ok(values)
}

impl Stacked {
    /// Each stack has `length` values.
    pub fn read(kept: &Kept, method: &Mirror, length: usize) -> Result<Self> {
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
