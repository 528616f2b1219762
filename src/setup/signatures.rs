//! Recorded shots that each had their own pulse, shaped to one for all.

use num_complex::Complex64;

use super::medium::Site;
use super::traces::Traces;
use crate::error::Result;
use crate::experiment::{Gather, Recording, TimeAxis};
use crate::signal::{Resampler, Synthesiser, Wavelet};

/// Under this share of its peak, a shot's spectrum is too weak to divide by.
const WEAKEST: f64 = 0.01;

/// `common` is the pulse that the traces then have.
pub fn equalised(
    Site { keys, survey, .. }: Site,
    traces: Option<Traces>,
    (common, each): (&Wavelet, &[Wavelet]),
) -> Result<Traces> {
    let Some(mut traces) = traces else {
        let cause = "a pulse for each shot is for recorded traces, or for task \"model\"";
        return Err(keys.wavelet.refuse(cause, "Give one pulse, or model the traces first"));
    };
    let (raw, common, each) = (traces.file.recording, common.clone(), each.to_vec());
    traces.file.recording = Box::new(Equalised { raw, time: survey.time, common, each });
    Ok(traces)
}

struct Equalised {
    raw: Box<dyn Recording>,
    time: TimeAxis,
    common: Wavelet,
    each: Vec<Wavelet>,
}

impl Recording for Equalised {
    fn in_frame(&self, frame: usize, shot: usize) -> Result<Gather> {
        let (gather, own) = (self.raw.in_frame(frame, shot)?, &self.each[shot]);
        // The file's record may be longer than the survey's.
        let time = TimeAxis { samples: gather.ncols(), ..self.time };
        let floor = (WEAKEST * own.spectrum(own.peak_frequency()).norm()).powi(2);
        let shaping = |f: f64| -> (f64, Complex64) {
            let sent = own.spectrum(f);
            (f, self.common.spectrum(f) * sent.conj() / (sent.norm_sqr() + floor))
        };
        let [first, last] = [own.support(), self.common.support()];
        let span =
            2.0 * (time.end() - time.start) + first.end.max(last.end) - first.start.min(last.start);
        Ok(Resampler::new(time, Synthesiser::new(time, span, time.nyquist()), shaping)
            .filtered(&gather))
    }
}
