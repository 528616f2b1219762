//! Order statistics.

use num_traits::Float;

/// The value that a `share` of the finite values do not exceed, if there are any.
pub fn quantile<T: Float>(values: impl IntoIterator<Item = T>, share: f64) -> Option<T> {
    let mut values: Vec<T> = values.into_iter().filter(|value| value.is_finite()).collect();
    let rank = (share * values.len().checked_sub(1)? as f64).round() as usize;
    Some(*values.select_nth_unstable_by(rank, |a, b| a.partial_cmp(b).expect("both are finite")).1)
}

/// The same, in little memory however many they are. It may go through them three times.
pub fn quantile_of_many(values: impl Iterator<Item = f32> + Clone, share: f64) -> Option<f32> {
    const DIGITS: usize = 1 << 16;
    if values.clone().nth(4 * DIGITS).is_none() {
        return quantile(values, share);
    }
    // These are in the order of the values. The upper half of the answer's is found, and then the lower.
    let flip = |is_negative: bool| if is_negative { u32::MAX } else { 1 << 31 };
    let keys =
        values.filter(|it| it.is_finite()).map(|it| it.to_bits() ^ flip(it.is_sign_negative()));
    let mut counts = vec![0_usize; DIGITS];
    keys.clone().for_each(|key| counts[key as usize / DIGITS] += 1);
    let mut rank = (share * counts.iter().sum::<usize>().checked_sub(1)? as f64).round() as usize;
    let mut digit = |counts: &[usize]| {
        counts.iter().position(|&count| rank.checked_sub(count).map(|left| rank = left).is_none())
    };
    let upper = digit(&counts)?;
    counts.fill(0);
    keys.filter(|&key| key as usize / DIGITS == upper)
        .for_each(|key| counts[key as usize % DIGITS] += 1);
    let key = (upper * DIGITS + digit(&counts)?) as u32;
    Some(f32::from_bits(key ^ flip(key >> 31 == 0)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counting_finds_what_sorting_does() {
        let values = (0..300_000).map(|at| (at as f32).sin().powi(9) / (at % 1000) as f32);
        for share in [0.0, 0.25, 0.5, 0.995, 1.0] {
            assert_eq!(quantile_of_many(values.clone(), share), quantile(values.clone(), share));
        }
    }
}
