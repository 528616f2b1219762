//! `noise.file`: noise that was recorded, from which each realisation takes other stretches.

use std::sync::Arc;

use ndarray::s;
use num_complex::Complex64;

use crate::deck::Key;
use crate::deck::forms::FilePath;
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Gather, SAME_LENGTH, Space, Survey, TimeAxis};
use crate::formats::{TraceOptions, open_traces};
use crate::signal::noise::{Draw, Noise};
use crate::signal::{Resampler, Synthesiser};

#[derive(Clone)]
pub struct Ambient {
    /// At the survey's interval, with an RMS of one.
    gathers: Arc<[Gather]>,
    /// As it was recorded.
    pub rms: f64,
}

impl Ambient {
    pub fn load(key: &Key<FilePath>, time: &TimeAxis) -> Result<Option<Self>> {
        let Some(path) = key.get() else { return Ok(None) };
        // The positions do not matter, and in 3D they need lie on no line.
        let file = open_traces(&[key.input(path)?], &TraceOptions::new(Space::Volume))?;
        file.companions.iter().for_each(|path| key.note_link(path));
        let interval = file.interval.unwrap_or(time.interval);
        let own = TimeAxis { start: 0.0, interval, samples: file.samples };
        let samples = (own.end() / time.interval * (1.0 + SAME_LENGTH)) as usize + 1;
        if samples < time.samples {
            let [has, needs] = [own.end(), time.end() - time.start].map(significant);
            let cause = format!("its traces last {has} s, and the survey's last {needs} s");
            return Err(key.refuse(cause, "Give a longer recording, or shorten survey.duration"));
        }
        let resampler = ((interval / time.interval - 1.0).abs() > SAME_LENGTH).then(|| {
            let wanted = TimeAxis { start: 0.0, interval: time.interval, samples };
            let output = Synthesiser::new(wanted, 2.0 * own.end(), own.nyquist());
            Resampler::new(own, output, |f| (f, Complex64::ONE))
        });
        let read = |shot| {
            let gather = file.recording.gather(shot)?;
            let Some(resampler) = &resampler else { return Ok(gather) };
            Ok(resampler.resampled(&gather, samples))
        };
        let mut gathers: Vec<Gather> =
            (0..file.receivers_per_shot.len()).map(read).collect::<Result<_>>()?;
        gathers.retain(|gather| !gather.is_empty());
        let squares = gathers.iter().flatten().map(|&value| f64::from(value).powi(2));
        let rms =
            (squares.sum::<f64>() / gathers.iter().map(Gather::len).sum::<usize>() as f64).sqrt();
        if !rms.is_normal() {
            return Err(key.refuse("every trace is zero", "Give a recording of noise"));
        }
        gathers.iter_mut().for_each(|gather| *gather /= rms as f32);
        Ok(Some(Self { gathers: gathers.into(), rms }))
    }

    /// Neighbouring receivers get neighbouring traces of one stretch of time, so that what was
    /// coherent stays so. Where the file's gather runs out of traces, another stretch is drawn.
    pub fn gather(
        &self,
        noise: &Noise,
        survey: &Survey,
        realisation: usize,
        shot: usize,
    ) -> Gather {
        let (receivers, samples) = (survey.shots[shot].receivers.len(), survey.time.samples);
        let (mut gather, mut first) = (Gather::zeros((receivers, samples)), 0);
        let mut uniform = noise.uniforms(Draw::Ambient, realisation, shot);
        let mut below = |count: usize| (uniform() * count as f64) as usize;
        while first < receivers {
            let drawn = &self.gathers[below(self.gathers.len())];
            let (count, length) = (drawn.nrows().min(receivers - first), drawn.ncols());
            let top = below(drawn.nrows() - count + 1);
            // A short recording has too few whole stretches, so it is read round its end.
            let start = below(if length < 2 * samples { length } else { length - samples + 1 });
            let sign = [1.0, -1.0][below(2)];
            let rows = gather.slice_mut(s![first..first + count, ..]);
            ndarray::Zip::indexed(rows).for_each(|(row, sample), value| {
                *value = sign * drawn[[top + row, (start + sample) % length]];
            });
            first += count;
        }
        gather
    }

    pub fn bytes(&self) -> u64 {
        self.gathers.iter().map(|gather| (gather.len() * size_of::<f32>()) as u64).sum()
    }
}
