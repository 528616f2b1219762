//! Sums whose bits do not depend on the order or the grouping of their terms.
//!
//! The exponent range of `f64` is cut into fixed bins of 32 bits, so that every term is a string
//! of signed digits, one a bin. A sum keeps the highest bin that any of its terms reaches and the
//! one below, and adds the digits in each as integers, with no carry between them. What it drops
//! of a term is under 2^-32 of the largest term, and is the same whenever that term arrives.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use multiversion::multiversion;

use crate::error::{Error, Result};

/// Elements that are allocated, saved and sent together.
pub const BLOCK: usize = 4096;

/// The upper digit's sum has 56 bits, of which one term can fill 32 and the sign takes one.
pub const MOST_TERMS: usize = 1 << 23;

const DIGIT_BITS: u32 = 32;
const BIN_BITS: u32 = 8;

/// One member's part of one shot.
pub struct Contribution {
    pub runs: Vec<Run>,
}

/// Adds `values[i] * scale` to element `first + i` of the sums.
pub struct Run {
    pub first: usize,
    pub scale: f64,
    pub values: Vec<f32>,
}

impl Run {
    /// Cuts it into a run for each of `places`, which count from its first element and hold its values in turn.
    pub fn spread(self, places: Vec<Range<usize>>) -> Vec<Self> {
        if let [place] = &places[..] {
            return vec![Self { first: self.first + place.start, ..self }];
        }
        let mut rest = &self.values[..];
        let run = |place: Range<usize>| {
            let values = rest.split_off(..place.len()).expect("a value for each place").to_vec();
            Self { first: self.first + place.start, scale: self.scale, values }
        };
        places.into_iter().map(run).collect()
    }
}

/// One element's sum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct ExactSum {
    upper_and_bin: i64,
    lower: i64,
}

impl ExactSum {
    fn new(bin: u8, [upper, lower]: [i64; 2]) -> Self {
        Self { upper_and_bin: upper << BIN_BITS | i64::from(bin), lower }
    }

    #[inline(always)]
    fn of(term: f64) -> Self {
        let bits = term.to_bits();
        let exponent = (bits >> 52) as u32 & 0x7ff;
        let significand = bits << 11 & (u64::MAX >> 1) | u64::from(exponent != 0) << 63;
        // The place of the significand's leading bit, counted from 2^-1075.
        let place = exponent.max(1) + 52;
        let window = significand >> (DIGIT_BITS - 1 - place % DIGIT_BITS);
        let sign = bits as i64 >> 63;
        let signed = |digit: u64| (digit as i64 ^ sign) - sign;
        Self::new(
            (place / DIGIT_BITS) as u8,
            [signed(window >> DIGIT_BITS), signed(u64::from(window as u32))],
        )
    }

    fn bin(self) -> u8 {
        self.upper_and_bin as u8
    }

    /// The digits in `bin`, which is no lower than this sum's own, and in the bin below it.
    #[inline(always)]
    fn digits_at(self, bin: u8) -> [i64; 2] {
        let upper = self.upper_and_bin >> BIN_BITS;
        // Masks, because a branch on noisy data is mispredicted.
        let gap = i64::from(bin) - i64::from(self.bin());
        let (level, one_below) = (-i64::from(gap == 0), -i64::from(gap == 1));
        [upper & level, self.lower & level | upper & one_below]
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        let bin = self.bin().max(other.bin());
        let (own, other) = (self.digits_at(bin), other.digits_at(bin));
        Self::new(bin, [own[0] + other[0], own[1] + other[1]])
    }

    pub fn add_all(sums: &mut [Self], others: &[Self]) {
        sums.iter_mut().zip(others).for_each(|(sum, &other)| *sum = sum.plus(other));
    }

    pub fn value(self) -> f64 {
        let [upper, lower] = self.digits_at(self.bin());
        let whole = (i128::from(upper) << DIGIT_BITS) + i128::from(lower);
        libm::scalbn(whole as f64, DIGIT_BITS as i32 * (i32::from(self.bin()) - 1) - 1075)
    }
}

/// Returns whether every term was finite.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn add_terms(sums: &mut [ExactSum], values: &[f32], scale: f64) -> bool {
    let mut finite = true;
    for (sum, &value) in sums.iter_mut().zip(values) {
        let term = f64::from(value) * scale;
        finite &= term.is_finite();
        *sum = sum.plus(ExactSum::of(term));
    }
    finite
}

/// An array of sums, which holds only the blocks that have been touched.
pub struct Accumulator {
    length: usize,
    blocks: Vec<Vec<ExactSum>>,
}

impl Accumulator {
    pub fn new(length: usize) -> Self {
        Self { length, blocks: vec![Vec::new(); length.div_ceil(BLOCK)] }
    }

    pub fn length(&self) -> usize {
        self.length
    }

    pub fn bytes(&self) -> u64 {
        self.blocks.iter().map(|block| size_of_val(&block[..]) as u64).sum()
    }

    /// Returns whether every term was finite. If not, the sums are spoilt.
    #[must_use]
    pub fn add(&mut self, mut first: usize, scale: f64, mut values: &[f32]) -> bool {
        let mut finite = true;
        while !values.is_empty() {
            let sums = &mut self.touch(first / BLOCK)[first % BLOCK..];
            let (now, later) = values.split_at(values.len().min(sums.len()));
            assert!(!now.is_empty(), "a run ends beyond the sums");
            finite &= add_terms(sums, now, scale);
            (first, values) = (first + now.len(), later);
        }
        finite
    }

    pub fn add_shot(&mut self, shot: usize, runs: &[Run]) -> Result<()> {
        if runs.iter().all(|run| self.add(run.first, run.scale, &run.values)) {
            return Ok(());
        }
        Err(Error::failed(
            format!("shot {}", shot + 1),
            "its result is not finite",
            "Check its traces and the medium for extreme values, or take a smaller time step",
        ))
    }

    pub fn merge(&mut self, block: usize, others: &[ExactSum]) {
        ExactSum::add_all(self.touch(block), others);
    }

    /// It is empty if it was never touched.
    pub fn block(&self, block: usize) -> &[ExactSum] {
        &self.blocks[block]
    }

    #[cfg(test)]
    pub fn get(&self, index: usize) -> ExactSum {
        self.blocks[index / BLOCK].get(index % BLOCK).copied().unwrap_or_default()
    }

    /// The blocks that are held, with their numbers.
    pub fn blocks(&self) -> impl Iterator<Item = (usize, &[ExactSum])> + Clone {
        self.blocks.iter().map(Vec::as_slice).enumerate().filter(|(_, sums)| !sums.is_empty())
    }

    /// Gives up a block. It is empty if it was never touched.
    pub fn take(&mut self, block: usize) -> Vec<ExactSum> {
        std::mem::take(&mut self.blocks[block])
    }

    fn touch(&mut self, block: usize) -> &mut [ExactSum] {
        let sums = &mut self.blocks[block];
        if sums.is_empty() {
            *sums = vec![ExactSum::default(); BLOCK.min(self.length - block * BLOCK)];
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn sum(terms: &[f64]) -> ExactSum {
        terms.iter().fold(ExactSum::default(), |sum, &term| sum.plus(ExactSum::of(term)))
    }

    /// Terms of both signs that span a few bins, anywhere in the range of `f64`.
    fn terms() -> impl Strategy<Value = Vec<f64>> {
        let spread = prop::collection::vec((-1.0..1.0f64, 0..100i32), 1..40);
        (-1130..900i32, spread).prop_map(|(base, spread)| {
            spread.into_iter().map(|(factor, power)| libm::scalbn(factor, base + power)).collect()
        })
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::with_cases(2000)
        })]

        #[test]
        fn any_order_and_grouping_give_the_same_bits(
            (terms, shuffled) in terms().prop_flat_map(|t| (Just(t.clone()), Just(t).prop_shuffle())),
            picks in prop::collection::vec(any::<prop::sample::Index>(), 40),
        ) {
            let mut parts: Vec<_> = shuffled.into_iter().map(ExactSum::of).collect();
            for pick in &picks[..parts.len() - 1] {
                let last = parts.pop().unwrap();
                let other = pick.get_mut(&mut parts);
                *other = last.plus(*other);
            }
            prop_assert_eq!(parts[0], sum(&terms));
        }

        #[test]
        fn each_term_loses_under_32_bits_of_the_largest(terms in terms()) {
            let largest = terms.iter().fold(0.0, |largest, term| term.abs().max(largest));
            let error = (sum(&terms).value() - terms.iter().sum::<f64>()).abs();
            prop_assert!(error <= libm::scalbn(largest * terms.len() as f64, -32));
        }
    }

    #[test]
    fn a_lone_term_keeps_single_precision_at_every_exponent() {
        for power in -1074..=1023 {
            let term = libm::scalbn(f64::from(-1.234_567_9f32), power);
            assert_eq!(sum(&[term]).value(), term);
        }
        assert_eq!(sum(&[-0.0]).value().to_bits(), ExactSum::default().value().to_bits());
    }

    #[test]
    fn the_most_terms_allowed_do_not_overflow() {
        // Both of its digits are nearly full.
        for term in [8192.0f64.next_down(), -8192.0f64.next_down()] {
            let total = (0..MOST_TERMS.ilog2()).fold(ExactSum::of(term), |sum, _| sum.plus(sum));
            assert_eq!(total.value(), term * MOST_TERMS as f64);
        }
    }

    #[test]
    fn only_touched_blocks_take_memory() {
        let mut sums = Accumulator::new(1 << 30);
        assert!(sums.add(7 * BLOCK - 1, 0.5, &[3.0, 5.0]));
        assert_eq!(sums.bytes(), 2 * 16 * BLOCK as u64);
        let around = (7 * BLOCK - 2..7 * BLOCK + 2).map(|index| sums.get(index).value());
        assert_eq!(around.collect::<Vec<_>>(), [0.0, 1.5, 2.5, 0.0]);
    }
}
