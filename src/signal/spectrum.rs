//! Where a gather's energy lies.

use realfft::RealFftPlanner;

use crate::experiment::{Gather, TimeAxis};

/// The frequency below which half of the energy lies, with every trace counting alike and their
/// means left out. `None` if there is no such energy.
pub fn median_frequency(gather: &Gather, time: &TimeAxis) -> Option<f64> {
    const TRACES: usize = 200;
    let forward = RealFftPlanner::new().plan_fft_forward(time.samples);
    let (mut spectrum, mut power) = (forward.make_output_vec(), vec![0.0; time.samples / 2]);
    for trace in gather.rows().into_iter().step_by(gather.nrows().div_ceil(TRACES)) {
        forward.process(&mut trace.mapv(f64::from).to_vec(), &mut spectrum).ok()?;
        let energy: f64 = spectrum[1..].iter().map(|bin| bin.norm_sqr()).sum();
        if energy > 1e-20 * spectrum[0].norm_sqr() {
            for (sum, bin) in power.iter_mut().zip(&spectrum[1..]) {
                *sum += bin.norm_sqr() / energy;
            }
        }
    }
    let mut rest = 0.5 * power.iter().sum::<f64>();
    let bin = 1 + power.iter().position(|share| {
        rest -= share;
        rest < 0.0
    })?;
    Some(bin as f64 / (time.samples as f64 * time.interval))
}
