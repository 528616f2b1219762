//! Traces that were recorded as IQ, or sampled below their frequency, become real ones that are
//! sampled above it. Nothing later need know.

use ndarray::s;
use num_complex::Complex64;

use super::acquisition::gives_the_pulse;
use super::keys::{Keys, WaveletKeys};
use super::traces::Traces;
use super::wavelet;
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Gather, Recording, Survey, TimeAxis};
use crate::signal::Passband;

/// A carrier that is over so many times the sampling rate is a slip in some unit.
const MOST_CYCLES: f64 = 100.0;

struct Restored {
    real: Box<dyn Recording>,
    imaginary: Option<Box<dyn Recording>>,
    samples: usize,
    passband: Passband,
}

impl Recording for Restored {
    fn in_frame(&self, frame: usize, shot: usize) -> Result<Gather> {
        let read = |part: &dyn Recording| {
            Ok(part.in_frame(frame, shot)?.slice_move(s![.., ..self.samples]))
        };
        let imaginary = self.imaginary.as_deref().map(read).transpose()?;
        Ok(self.passband.restored(&read(&*self.real)?, imaginary.as_ref()))
    }
}

/// Also says whether they needed it.
pub fn restored(keys: &Keys, survey: &mut Survey, mut traces: Traces) -> Result<(Traces, bool)> {
    let (time, file) = (survey.time, &mut traces.file);
    let passband = match file.quadrature.as_deref() {
        Some(imaginary) => {
            let stated = file.acquisition.frequency;
            let default = match stated.filter(|_| !keys.data.carrier.is_set()) {
                Some(hertz) if is_analytic([&*file.recording, imaginary], time, hertz)? => {
                    Some(0.0)
                }
                other => other,
            };
            let carrier = match default {
                Some(default) => keys.data.carrier.or(default),
                None => keys.data.carrier.need("the frequency by which these complex traces were demodulated, or 0 for an analytic signal")?,
            };
            if carrier * time.interval > MOST_CYCLES {
                let cause = format!("{carrier} Hz is over {MOST_CYCLES} times the sampling rate");
                return Err(keys
                    .data
                    .carrier
                    .refuse(cause, "Check its unit, and that of survey.interval"));
            }
            file.acquisition.frequency = stated.or((carrier > 0.0).then_some(carrier));
            if carrier > 0.0 {
                let room = (carrier * time.interval).recip().min(wavelet::BANDWIDTH);
                file.acquisition.bandwidth = file.acquisition.bandwidth.or(Some(room));
            }
            Passband::of_iq(time, carrier)
        }
        None if keys.data.carrier.is_set() => {
            return Err(keys.data.carrier.refuse(
                "this is for IQ, and the traces are not complex",
                "Remove it, or give a complex array",
            ));
        }
        None => {
            let Some(zone) = zone(keys, &mut traces, time) else { return Ok((traces, false)) };
            Passband::of_zone(time, zone)
        }
    };
    survey.time = passband.time;
    let file = &mut traces.file;
    file.samples = passband.time.samples;
    let (imaginary, samples) = (file.quadrature.take(), time.samples);
    traces.file.recording =
        Box::new(Restored { real: traces.file.recording, imaginary, samples, passband });
    Ok((traces, true))
}

/// Which multiple of the Nyquist frequency a burst's band lies above, if it lies wholly under the next.
fn zone(keys: &Keys, traces: &mut Traces, time: TimeAxis) -> Option<usize> {
    let stated = &mut traces.file.acquisition;
    let (frequency, bandwidth) = match &*keys.wavelet {
        WaveletKeys::Burst(burst) => {
            (burst.pulse.frequency.peek().or(stated.frequency)?, burst.bandwidth.peek())
        }
        _ if gives_the_pulse(keys) => (stated.frequency?, None),
        _ => return None,
    };
    let (cycles, is_own) = (frequency / time.nyquist(), gives_the_pulse(keys));
    let room = 2.0 * (cycles - cycles.round()).abs() / cycles;
    let bandwidth = bandwidth.or(stated.bandwidth.filter(|_| is_own));
    let bandwidth = bandwidth.unwrap_or(if is_own {
        room.clamp(0.1, wavelet::BANDWIDTH)
    } else {
        wavelet::BANDWIDTH
    });
    if cycles < 1.0 || bandwidth > room {
        return None;
    }
    stated.bandwidth = stated.bandwidth.or(Some(bandwidth));
    if stated.frequency.is_none() {
        let [low, high] =
            [cycles.floor(), cycles.ceil()].map(|edge| significant(edge * time.nyquist()));
        keys.survey.interval.warn(format!(
            "the pulse lies above the Nyquist frequency, so the traces are taken as band-pass sampled, with nothing outside {low} to {high} Hz"
        ));
    }
    Some(cycles as usize)
}

/// Whether complex traces turn from sample to sample more as at `frequency` than as at rest.
fn is_analytic(parts: [&dyn Recording; 2], time: TimeAxis, frequency: f64) -> Result<bool> {
    let (real, imaginary) = (parts[0].gather(0)?, parts[1].gather(0)?);
    let values = Vec::from_iter(
        real.iter().zip(&imaginary).map(|(&re, &im)| Complex64::new(re.into(), im.into())),
    );
    let turn: Complex64 = values.windows(2).map(|pair| pair[1] * pair[0].conj()).sum();
    let step = std::f64::consts::TAU * frequency * time.interval;
    Ok(frequency < time.nyquist() && (turn * Complex64::cis(-step)).re > turn.re)
}
