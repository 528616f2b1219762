//! What is done to a gather before it is propagated backwards.

use super::{Wavelet, ramp};
use crate::experiment::{Gather, Point, Shot, TimeAxis};

/// Zeroes each trace until a pulse that went straight at `velocity` has passed.
pub fn mute_direct_wave(
    gather: &mut Gather,
    shot: &Shot,
    time: &TimeAxis,
    wavelet: &Wavelet,
    velocity: f64,
) {
    let period = 1.0 / wavelet.peak_frequency();
    for (mut trace, receiver) in gather.rows_mut().into_iter().zip(shot.receivers.iter()) {
        let passed = shot.source.distance(*receiver) / velocity + wavelet.support().end;
        let early = (0..).map(|sample| time.time(sample)).take_while(|&at| at < passed + period);
        for (value, at) in trace.iter_mut().zip(early) {
            *value *= ramp(at, passed, passed + period) as f32;
        }
    }
}

/// Weighs the receivers by Tukey's window, whose two slopes cover `share` of the array.
///
/// The window runs along each axis on which the array is long. It reaches zero half a spacing past
/// the last receiver, so that none is wasted.
pub fn taper_along_array(gather: &mut Gather, receivers: &[Point], share: f64) {
    let spread = [0, 1, 2].map(|axis| {
        let mut positions: Vec<f64> =
            receivers.iter().map(|point| point.coordinates()[axis]).collect();
        positions.sort_by(f64::total_cmp);
        positions.dedup();
        (positions[0], positions[positions.len() - 1] - positions[0], positions.len())
    });
    let longest = spread.iter().map(|&(_, length, _)| length).fold(0.0, f64::max);
    for (axis, (first, length, count)) in spread.into_iter().enumerate() {
        if length == 0.0 || length < 0.25 * longest {
            continue;
        }
        let margin = 0.5 * length / (count - 1) as f64;
        for (mut trace, receiver) in gather.rows_mut().into_iter().zip(receivers) {
            let along = (receiver.coordinates()[axis] - first + margin) / (length + 2.0 * margin);
            trace *= ramp(along.min(1.0 - along), 0.0, 0.5 * share) as f32;
        }
    }
}

/// The first and the last sample that is not zero, unless the trace is dead.
pub fn live_samples(trace: ndarray::ArrayView1<f32>) -> Option<[usize; 2]> {
    let is_live = |value: &f32| *value != 0.0;
    Some([trace.iter().position(is_live)?, trace.iter().rposition(is_live)?])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn taper_follows_position_and_ignores_a_little_topography() {
        let receivers: Vec<Point> =
            (0..100).map(|i| Point::new(f64::from(i * 37 % 100), 0.0, f64::from(i % 3))).collect();
        let mut gather = Gather::ones((100, 1));
        taper_along_array(&mut gather, &receivers, 0.2);
        for (weight, receiver) in gather.iter().zip(&receivers) {
            assert_eq!(*weight == 1.0, (10.0..90.0).contains(&receiver.x), "{receiver:?}");
            assert!(*weight > 0.0);
        }
        assert!((gather.sum() - 90.0).abs() < 1e-3);
    }
}
