//! Seeded noise and errors. A trace's depends on the seed, the realisation, the shot and the trace alone.

use std::f64::consts::TAU;

use chacha20::ChaCha8Rng;
use chacha20::rand_core::SeedableRng;
use ndarray::{ArrayViewMut1, s};
use num_complex::{Complex32, Complex64};
use rand_distr::{Distribution, StandardNormal, StandardUniform};
use rayon::prelude::*;
use realfft::RealFftPlanner;

use super::transform::Transform;
use super::{Band, Synthesiser, live_samples, single};
use crate::experiment::{Gather, Point, Space, Survey, TimeAxis};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Noise {
    pub seed: u64,
    /// `None` is white.
    pub band: Option<Band>,
}

/// The last word of a stream, beyond the three that this file's own draws use.
#[derive(Clone, Copy)]
pub enum Draw {
    Stations = 16,
    Positions,
    Medium,
    Ambient,
    Directions,
    Waveforms,
    Phases,
}

/// Coherent noise: random waveforms that cross the stations sideways, as ground roll does.
#[derive(Clone, Copy)]
pub struct PlaneWaves {
    pub velocity: f64,
    pub band: Band,
}

impl PlaneWaves {
    /// One shot's noise. Each sample has a standard deviation of one.
    pub fn gather(
        &self,
        noise: &Noise,
        survey: &Survey,
        realisation: usize,
        shot: usize,
    ) -> Gather {
        const WAVES: usize = 4;
        let (receivers, time) = (&survey.shots[shot].receivers, survey.time);
        let reach = receivers.iter().map(|at| at.distance(receivers[0])).fold(0.0, f64::max);
        let Colour { synthesiser, gains } =
            Colour::new(self.band, time, 2.0 * reach / self.velocity);
        let mut uniform = noise.uniforms(Draw::Directions, realisation, shot);
        let mut normal = noise.normals(Draw::Waveforms, realisation, shot);
        let waves = [(); WAVES].map(|()| {
            let (north, east) = (TAU * uniform()).sin_cos();
            let direction =
                if survey.space == Space::Plane { [east.signum(), 0.0] } else { [east, north] };
            let bin = |&gain: &f32| {
                Complex64::new(normal(), normal()) * f64::from(gain) / (WAVES as f64).sqrt()
            };
            (direction, Vec::from_iter(gains.iter().map(bin)))
        });
        let step = 1.0 / (synthesiser.length() as f64 * time.interval);
        let mut gather = Gather::zeros((receivers.len(), time.samples));
        for (mut trace, &Point { x, y, .. }) in gather.rows_mut().into_iter().zip(receivers.iter())
        {
            let mut sum = vec![Complex64::ZERO; gains.len()];
            for ([east, north], spectrum) in &waves {
                let delay = (east * x + north * y) / self.velocity;
                let (turn, mut phase) = (Complex64::cis(-TAU * step * delay), Complex64::ONE);
                for (sum, bin) in sum.iter_mut().zip(spectrum) {
                    *sum += bin * phase;
                    phase *= turn;
                }
            }
            synthesiser
                .fill(sum.into_iter().map(single), trace.as_slice_mut().expect("a whole trace"));
        }
        gather
    }
}

impl Noise {
    /// One shot's noise. Each sample has a standard deviation of one.
    pub fn gather(&self, survey: &Survey, realisation: usize, shot: usize) -> Gather {
        let colour = self.band.map(|band| Colour::new(band, survey.time, 0.0));
        let mut gather = Gather::zeros((survey.shots[shot].receivers.len(), survey.time.samples));
        let traces = gather.as_slice_mut().expect("made in standard order");
        traces.par_chunks_mut(survey.time.samples).enumerate().for_each(|(receiver, trace)| {
            let mut stream = self.stream([realisation as u64, shot as u64, 0]);
            stream.set_stream(receiver as u64);
            let mut draw = || -> f32 { StandardNormal.sample(&mut stream) };
            match &colour {
                None => trace.fill_with(draw),
                Some(Colour { synthesiser, gains }) => synthesiser
                    .fill(gains.iter().map(|gain| Complex32::new(draw(), draw()) * gain), trace),
            }
        });
        gather
    }

    /// Adds complex Gaussian noise to each entry that is not zero, `ratio` times their RMS.
    pub fn add_to_matrix(&self, matrix: &mut [Complex64], frequency: f64, ratio: f64) {
        let mut stream = self.stream([frequency.to_bits(), 0, 1]);
        let measured: Vec<_> =
            matrix.iter_mut().filter(|entry| **entry != Complex64::ZERO).collect();
        let energy: f64 = measured.iter().map(|entry| entry.norm_sqr()).sum();
        let deviation = ratio * (0.5 * energy / measured.len() as f64).sqrt();
        let mut draw = || -> f64 { StandardNormal.sample(&mut stream) };
        measured.into_iter().for_each(|entry| *entry += deviation * Complex64::new(draw(), draw()));
    }

    /// Draws the phases of a trace's live part anew. That keeps its colour, and spreads its echoes over it.
    pub fn scramble(&self, trace: ArrayViewMut1<f32>, receiver: usize, shot: usize) {
        let Some([first, last]) = live_samples(trace.view()) else { return };
        let live = trace.slice_move(s![first..=last]);
        let length = live.len().next_multiple_of(2);
        let transform = Transform::<f64>::new(length, &mut RealFftPlanner::new());
        let mut spectrum = transform.spectrum(live.iter().map(|&value| value.into()).collect());
        let mut uniform = self.uniforms(Draw::Phases, receiver, shot);
        spectrum.iter_mut().for_each(|bin| *bin *= Complex64::cis(TAU * uniform()) / length as f64);
        live.into_iter()
            .zip(transform.signal(spectrum))
            .for_each(|(slot, value)| *slot = value as f32);
    }

    /// Two numbers for one shot, each even from -1 to 1.
    pub fn even_pair(&self, realisation: usize, shot: usize) -> [f64; 2] {
        let mut stream = self.stream([realisation as u64, shot as u64, 2]);
        [(); 2].map(|()| StandardUniform.sample(&mut stream)).map(|share: f64| 2.0 * share - 1.0)
    }

    pub fn normals(&self, draw: Draw, realisation: usize, number: usize) -> impl FnMut() -> f64 {
        let mut stream = self.stream([realisation as u64, number as u64, draw as u64]);
        move || StandardNormal.sample(&mut stream)
    }

    /// Each is from 0 to under 1.
    pub fn uniforms(&self, draw: Draw, realisation: usize, number: usize) -> impl FnMut() -> f64 {
        let mut stream = self.stream([realisation as u64, number as u64, draw as u64]);
        move || StandardUniform.sample(&mut stream)
    }

    /// The last word keeps each kind of draw apart from the others.
    pub fn stream(&self, [first, second, kind]: [u64; 3]) -> ChaCha8Rng {
        let words = [self.seed, first, second, kind].map(u64::to_le_bytes);
        ChaCha8Rng::from_seed(bytemuck::cast(words))
    }

    /// The power at a frequency, over that of white noise with the same standard deviation.
    pub fn power(&self, time: TimeAxis) -> impl Fn(f64) -> f64 + use<> {
        const STEPS: u32 = 4096;
        let shape = self.band.map(|band| {
            let top = band.cutoff().min(time.nyquist());
            let squares = (0..STEPS)
                .map(|step| band.gain(top * (f64::from(step) + 0.5) / f64::from(STEPS)).powi(2));
            (band, squares.sum::<f64>() / f64::from(STEPS) * top / time.nyquist())
        });
        move |frequency| shape.map_or(1.0, |(band, mean)| band.gain(frequency).powi(2) / mean)
    }
}

/// Turns one pair of unit draws for each frequency into a band-limited trace of unit variance.
struct Colour {
    synthesiser: Synthesiser,
    gains: Vec<f32>,
}

impl Colour {
    /// The trace does not repeat within the record and `more` seconds, up to ten records in all.
    fn new(band: Band, time: TimeAxis, more: f64) -> Self {
        let record = time.end() - time.start;
        let synthesiser = Synthesiser::new(
            time,
            record + (band.ringing() + more).min(9.0 * record),
            band.cutoff(),
        );
        let gain = |(frequency, _)| if frequency > 0.0 { band.gain(frequency) } else { 0.0 };
        let gains: Vec<f64> = synthesiser.bins().map(gain).collect();
        let deviation = 2.0 * gains.iter().map(|gain| gain * gain).sum::<f64>().sqrt();
        Self { synthesiser, gains: gains.iter().map(|gain| (gain / deviation) as f32).collect() }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::s;

    use super::*;
    use crate::experiment::{Point, Shot, Space};

    fn survey(receivers: usize) -> Survey {
        let shot =
            Shot { source: Point::default(), receivers: vec![Point::default(); receivers].into() };
        let time = TimeAxis { start: 0.0, interval: 0.001, samples: 500 };
        Survey { space: Space::Plane, shots: vec![shot; 2], time }
    }

    #[test]
    fn a_trace_depends_on_its_own_four_numbers_alone() {
        let (noise, many) = (Noise { seed: 1, band: None }, survey(40));
        let gather = noise.gather(&many, 3, 1);
        assert_eq!(noise.gather(&survey(2), 3, 1), gather.slice(s![..2, ..]));
        let mut shifted = gather.clone();
        shifted.slice_mut(s![1.., ..]).assign(&gather.slice(s![..-1, ..]));
        shifted.row_mut(0).assign(&gather.row(39));
        let reseeded = Noise { seed: 2, ..noise }.gather(&many, 3, 1);
        for other in [noise.gather(&many, 1, 1), noise.gather(&many, 3, 0), reseeded, shifted] {
            assert!((&gather * &other).mean().unwrap().abs() < 0.03);
        }
    }

    #[test]
    fn noise_has_unit_variance_and_the_power_that_it_claims() {
        let survey = survey(800);
        for band in [None, Some(Band { low: 20.0, high: 60.0 })] {
            let noise = Noise { seed: 1, band };
            let gather = noise.gather(&survey, 0, 0);
            assert!((gather.pow2().mean().unwrap() - 1.0).abs() < 0.03);
            for frequency in [40.0, 300.0] {
                let step = std::f32::consts::TAU * frequency * 0.001;
                let turn = |sample: usize| Complex32::cis(step * sample as f32);
                let power = |trace: ndarray::ArrayView1<f32>| {
                    let terms = trace.indexed_iter().map(|(at, value)| turn(at) * value);
                    terms.sum::<Complex32>().norm_sqr()
                };
                let found = f64::from(gather.outer_iter().map(power).sum::<f32>()) / 400_000.0;
                let claimed = noise.power(survey.time)(frequency.into());
                assert!((found - claimed).abs() < 0.12 * claimed + 0.02, "{found} {claimed}");
            }
        }
    }
}
