//! Short trials, from which a run's time is forecast.

use std::hint::black_box;

use cpu_time::ProcessTime;

use crate::experiment::Gather;

/// In seconds. A first try that takes longer stands. A shorter one only warms the caches.
const LONG: f64 = 4e-3;
const ENOUGH: f64 = 1e-3;

/// The processor's seconds for one call of `work`.
pub fn seconds<T>(mut work: impl FnMut() -> T) -> f64 {
    let first = once(&mut work);
    if first > LONG {
        return first;
    }
    let calls = (ENOUGH / first.max(1e-6)).ceil();
    once(|| (0..calls as usize).for_each(|_| drop(black_box(work())))) / calls
}

/// The same, for work that cannot be repeated.
pub fn once<T>(work: impl FnOnce() -> T) -> f64 {
    timed(work).1
}

/// What it gives, and its seconds.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = ProcessTime::now();
    (black_box(work()), start.elapsed().as_secs_f64())
}

/// Values between -1 and 1 with no pattern. Kernels pass over zeros, and take longer on anything else.
pub fn scrambled(number: usize) -> f32 {
    let mixed = (number as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 40) as f32 / (1 << 23) as f32
        - 1.0
}

pub fn scrambled_gather(traces: usize, samples: usize) -> Gather {
    Gather::from_shape_fn((traces, samples), |(trace, sample)| scrambled(trace * samples + sample))
}

/// At most so many of some items, evenly spread.
pub fn sample<T>(items: &[T], most: usize) -> impl ExactSizeIterator<Item = &T> + Clone {
    let count = most.min(items.len());
    (0..count).map(move |number| &items[(2 * number + 1) * items.len() / (2 * count)])
}
