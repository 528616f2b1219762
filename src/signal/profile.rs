//! Measures of a sampled profile's peak.

use ndarray::ArrayView1;

/// Where a profile is highest, if anywhere above zero.
pub fn peak(profile: ArrayView1<f64>) -> Option<usize> {
    let highest = profile.indexed_iter().max_by(|a, b| a.1.total_cmp(b.1))?;
    (*highest.1 > 0.0).then_some(highest.0)
}

/// The full width at half the height of sample `peak`. `None` unless it falls that far on both sides.
pub fn width(profile: ArrayView1<f64>, along: &[f64], peak: usize) -> Option<f64> {
    let half = Some(0.5 * profile[peak]).filter(|&half| half > 0.0)?;
    let crossing = |low: usize, high: usize| {
        let share = (half - profile[low]) / (profile[high] - profile[low]);
        along[low] + share * (along[high] - along[low])
    };
    let left = (0..peak).rfind(|&at| profile[at] < half)?;
    let right = (peak..profile.len()).find(|&at| profile[at] < half)?;
    Some(crossing(right, right - 1) - crossing(left, left + 1))
}

/// The top, in samples, of the parabola through a local maximum and its neighbours.
pub fn summit(values: ArrayView1<f64>, top: usize) -> Option<f64> {
    let [before, after] =
        [top.checked_sub(1)?, top + 1].map(|at| Some(values[top] - values.get(at)?));
    let (before, after) = before.zip(after).filter(|(before, after)| before.min(*after) >= 0.0)?;
    Some(top as f64 + vertex(before, after))
}

/// How many samples past a maximum its parabola's top lies, from the falls to its two neighbours.
pub fn vertex(before: f64, after: f64) -> f64 {
    0.5 * (before - after) / (before + after).max(f64::MIN_POSITIVE)
}

/// Where, in samples, the values last rise through half of those at `top`.
pub fn leading_edge(values: ArrayView1<f64>, top: usize) -> Option<f64> {
    let half = 0.5 * values[top];
    let low = (0..top).rfind(|&at| values[at] < half)?;
    Some(low as f64 + (half - values[low]) / (values[low + 1] - values[low]))
}
