//! Interferometry: back-propagation in which one receiver's record
//! stands in for the Green's function. Over sources `s` that surround receivers `a` and `b`,
//!
//! ```text
//! -2ik sum p*(a, s) p(b, s) dS = |W|^2 (G(b, a) - G*(b, a))
//! ```

use ndarray::Array1;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::experiment::{Gather, TimeAxis};
use crate::imaging::array::surface::Surface;
use crate::signal::{Band, BandTransform};

pub struct Correlator {
    transform: BandTransform,
    band: Band,
    interval: f64,
    /// Samples to either side of zero lag.
    reach: usize,
}

impl Correlator {
    /// `lags` has the traces' interval, and zero in its middle.
    pub fn new(time: &TimeAxis, lags: &TimeAxis, band: Band) -> Self {
        let (reach, interval) = (lags.samples / 2, time.interval);
        let ringing = ((band.ringing() / interval) as usize).min(time.samples);
        let skirts = Band { low: 0.0, high: band.cutoff() };
        let transform = BandTransform::new(interval, time.samples + reach + ringing, skirts);
        Self { transform, band, interval, reach }
    }

    /// One shot's term: for each of the traces `virtual_sources`, a gather of its correlations with
    /// every trace. They are to be multiplied by the number that comes with them.
    pub fn correlate(
        &self,
        gather: &Gather,
        virtual_sources: &[usize],
        surface: &Surface,
        shot: usize,
    ) -> (Vec<Vec<f32>>, f64) {
        let largest = gather.fold(f32::MIN_POSITIVE, |most, value| most.max(value.abs()));
        let spectra = self.transform.spectra((gather / largest).view());
        let unit = surface.weight(shot, self.band.high).norm();
        let weight = |&hertz: &f64| surface.weight(shot, hertz) / unit * self.band.gain(hertz);
        let weights: Array1<Complex64> = self.transform.frequencies().iter().map(weight).collect();
        let gather_of = |&source: &usize| {
            let reversed = spectra.row(source).mapv(|value| value.conj()) * &weights;
            let mut traces = Vec::with_capacity(spectra.nrows() * (2 * self.reach + 1));
            for spectrum in spectra.rows() {
                let mut trace = self.transform.trace((&reversed * &spectrum).view());
                trace.rotate_right(self.reach);
                traces.extend(trace[..=2 * self.reach].iter().map(|&value| value as f32));
            }
            traces
        };
        let scale = f64::from(largest).powi(2) * unit * self.interval;
        (virtual_sources.par_iter().map(gather_of).collect(), scale)
    }
}
