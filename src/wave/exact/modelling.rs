//! Traces of the direct wave, of point scatterers, and of plane reflectors.

use ndarray::{Array1, s};
use num_complex::Complex64;
use rayon::prelude::*;

use super::low_band::LowBand;
use super::{Exact, Orders, PointScatterer, Response, Reverberation};
use crate::error::Result;
use crate::experiment::{Gather, Point, SAME_LENGTH, Scatterer, Shot, Space, TimeAxis};
use crate::signal::{RandomMedium, Synthesiser, single};
use crate::wave::stopwatch::{sample, seconds};
use crate::wave::{Alone, Demand, Modeller, Team};

/// The wavelet is dropped where its spectrum is below this share of its peak.
const NEGLIGIBLE: f64 = 1e-7;

/// Waves that pass between scatterers get this many times as long to die away before they wrap round.
const CODA: f64 = 2.0;

/// What scatters besides a medium's own squares or cubes, and how often.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scattering {
    pub points: Vec<PointScatterer>,
    /// These belong to the background: what they scatter on their own is not scattered field.
    pub known: Vec<PointScatterer>,
    pub orders: Orders,
    pub reverberation: Reverberation,
}

pub struct ExactModeller {
    solver: Exact,
    /// The targets, of which there are so many, and then the known points.
    scatterers: Vec<PointScatterer>,
    targets: usize,
    orders: Orders,
    reverberation: Reverberation,
    /// Whether the direct wave is included.
    direct: bool,
    samples: usize,
    synthesiser: Synthesiser,
    /// Each frequency above zero, and the wavelet's spectrum there with the synthesiser's factor.
    /// Those of the low band follow, from the number that comes with it.
    bins: Vec<(f64, Complex64)>,
    low_band: Option<(LowBand, usize)>,
    /// A shorter path joins a place to itself.
    shortest_path: f64,
    /// No longer path arrives within the record.
    longest_path: f64,
    random: Option<RandomMedium>,
}

impl ExactModeller {
    /// Models the total field of `bodies` and of any ideal points.
    pub fn new(
        solver: Exact,
        bodies: &[Scatterer],
        scattering: &Scattering,
        record: TimeAxis,
    ) -> Self {
        let Scattering { points, known, orders, reverberation } = scattering;
        let bodies = bodies.iter().copied().map(PointScatterer::of_body);
        let pulse = solver.wavelet.support();
        let latest = (record.end() - pulse.start).max(0.0);
        // Two legs may each be the longest, and in 2D the pulse has a tail.
        let span =
            2.0 * latest + 4.0 * (pulse.end - pulse.start) + (pulse.start - record.start).max(0.0);
        let delay = points.iter().map(|point| point.delay.min(latest)).fold(0.0, f64::max);
        let in_time = points.iter().copied().filter(|point| point.delay < latest);
        let targets: Vec<_> = bodies.chain(in_time).collect();
        let span = match *orders {
            Orders::Single => {
                span + delay + reverberation.longest_detour(&targets) / solver.velocity
            }
            Orders::All => (span + delay) * CODA,
            Orders::Resonant { order, .. } => {
                let pairs =
                    known.iter().flat_map(|one| targets.iter().map(|other| (one.at, other.at)));
                let paths = pairs.flat_map(|(from, to)| {
                    solver.top.images(from).map(move |(from, _)| from.distance(to))
                });
                let crossing = (paths.fold(0.0, f64::max) / solver.velocity).min(latest);
                span + (2 * order + 1) as f64 * crossing + (order + 1) as f64 * delay
            }
        };
        let synthesiser =
            Synthesiser::new(record, span, solver.wavelet.band_above(NEGLIGIBLE).high);
        let with_pulse = |(f, factor)| (f, factor * solver.wavelet.spectrum(f));
        let mut bins: Vec<_> = synthesiser.bins().skip(1).map(with_pulse).collect();
        // In 3D, a point that shifts the phase is infinitely strong at 0 Hz.
        let diverges = |point: &PointScatterer| {
            solver.space == Space::Volume && matches!(point.response, Response::PhaseShift { .. })
        };
        let low_band = (solver.wavelet.has_mean() && !targets.iter().chain(known).any(diverges))
            .then(|| (LowBand::new(record, synthesiser.length()), bins.len()));
        if let Some((band, _)) = low_band {
            bins.iter_mut().for_each(|(f, factor)| *factor *= 1.0 - band.share(*f));
            bins.extend(band.nodes().map(with_pulse));
        }
        Self {
            low_band,
            shortest_path: SAME_LENGTH * solver.velocity / solver.wavelet.peak_frequency(),
            longest_path: latest * solver.velocity,
            solver,
            targets: targets.len(),
            scatterers: [targets, known.clone()].concat(),
            orders: *orders,
            reverberation: reverberation.clone(),
            direct: true,
            random: None,
            samples: record.samples,
            synthesiser,
            bins,
        }
    }

    /// Leaves out the direct wave, whose rounding could drown a small scatterer.
    pub fn scattered_only(self) -> Self {
        Self { direct: false, ..self }
    }

    /// Gives each path to or from a station the time that it takes through a random medium.
    pub fn through(self, random: Option<RandomMedium>) -> Self {
        Self { random, ..self }
    }

    /// The Green's function between two points at each bin. They count as at least `nearest` apart;
    /// a receiver on the source itself, where the field is infinite, records no direct wave.
    fn path(&self, from: Point, to: Point, nearest: f64) -> Vec<Complex64> {
        let mut sum = vec![Complex64::ZERO; self.bins.len()];
        for (image, sign) in self.solver.top.images(from) {
            let stretch =
                self.random.as_ref().map_or(1.0, |it| (-it.mean_between(image, to)).exp());
            self.add_path(&mut sum, image.distance(to).max(nearest) * stretch, sign);
        }
        sum
    }

    fn add_path(&self, sum: &mut [Complex64], distance: f64, strength: f64) {
        if distance > self.shortest_path && distance < self.longest_path {
            sum.iter_mut()
                .zip(&self.bins)
                .for_each(|(sum, (f, _))| *sum += strength * self.solver.green(distance, *f));
        }
    }

    fn add_reflections(&self, sum: &mut [Complex64], source: Point, receiver: Point) {
        for (from, sign) in self.solver.top.images(source) {
            for (to, other) in self.solver.top.images(receiver) {
                for (distance, strength) in self.reverberation.reflections(from, to) {
                    self.add_path(sum, distance, sign * other * strength);
                }
            }
        }
    }

    /// At each bin, what each scatterer emits when the source fires.
    fn emissions(&self, source: Point) -> Vec<Array1<Complex64>> {
        let incident: Vec<_> =
            self.scatterers.iter().map(|one| self.path(source, one.at, one.radius())).collect();
        let emit = |(bin, &(frequency, _)): (usize, &(f64, Complex64))| {
            let incident: Array1<_> = incident.iter().map(|field| field[bin]).collect();
            let (all, targets) = (&self.scatterers[..], self.targets);
            if let Orders::Resonant { order, is_mixed } = self.orders {
                return self.resonance(order, is_mixed, incident, frequency);
            }
            let at_known = incident.slice(s![targets..]).to_owned();
            let mut emitted = self.solver.emissions(all, self.orders, incident, frequency);
            if !self.direct && targets < all.len() {
                let alone =
                    self.solver.emissions(&all[targets..], self.orders, at_known, frequency);
                emitted.slice_mut(s![targets..]).zip_mut_with(&alone, |all, alone| *all -= alone);
            }
            self.reverberation.emissions(&self.solver, all, emitted, frequency)
        };
        self.bins.par_iter().enumerate().map(emit).collect()
    }

    /// What each target emits at one frequency in a resonance with the known points, given the
    /// source's field at each scatterer.
    fn resonance(
        &self,
        order: usize,
        is_mixed: bool,
        incident: Array1<Complex64>,
        frequency: f64,
    ) -> Array1<Complex64> {
        let (solver, points, targets) = (&self.solver, &self.scatterers, self.targets);
        let strengths: Array1<_> =
            points.iter().map(|one| solver.strength(one, frequency)).collect();
        let mut emitted = Array1::zeros(targets);
        for known in targets..points.len() {
            let is_near = |one: Point| one.distance(points[known].at) < self.longest_path;
            let across = |target: &PointScatterer| match is_near(target.at) {
                true => solver.between(target, &points[known], frequency, 0),
                false => Complex64::ZERO,
            };
            let gaps: Array1<_> = points[..targets].iter().map(across).collect();
            let there = &gaps * &strengths.slice(s![..targets]) * strengths[known];
            let mut round_trips = &there * &gaps;
            if is_mixed {
                round_trips = Array1::from_elem(targets, round_trips.sum());
            }
            emitted +=
                &(round_trips.mapv(|trip| trip.powi(order as i32)) * there * incident[known]);
        }
        emitted
    }
}

impl Modeller for ExactModeller {
    fn record(&mut self, shot: &Shot, team: &dyn Team) -> Result<Gather> {
        let emissions = self.emissions(shot.source);
        // One order is recorded on its own, and only the targets send it to the receivers.
        let is_one_order = matches!(self.orders, Orders::Resonant { .. });
        let emitters =
            if is_one_order { &self.scatterers[..self.targets] } else { &self.scatterers };
        let mut gather = Gather::zeros((shot.receivers.len(), self.samples));
        let traces = gather.as_slice_mut().expect("made in standard order");
        let all = traces.par_chunks_mut(self.samples).zip(shot.receivers.par_iter());
        all.skip(team.member()).step_by(team.members()).for_each(|(trace, &receiver)| {
            let mut field = if self.direct && !is_one_order {
                self.path(shot.source, receiver, 0.0)
            } else {
                vec![Complex64::ZERO; self.bins.len()]
            };
            self.add_reflections(&mut field, shot.source, receiver);
            for (number, scatterer) in emitters.iter().enumerate() {
                let back = self.path(scatterer.at, receiver, scatterer.radius());
                for ((sum, back), emitted) in field.iter_mut().zip(&back).zip(&emissions) {
                    *sum += back * emitted[number];
                }
            }
            let spectrum =
                field.iter().zip(&self.bins).map(|(field, (_, wavelet))| field * wavelet);
            let even = spectrum.clone().take(self.low_band.map_or(usize::MAX, |(_, first)| first));
            self.synthesiser.fill(std::iter::once(0.0.into()).chain(even.map(single)), trace);
            self.low_band.inspect(|(band, first)| band.add(spectrum.skip(*first), trace));
        });
        team.share(traces);
        Ok(gather)
    }

    /// With a few of the receivers and a few of the bins, of which many points' coupling takes long.
    fn seconds(&mut self, shot: &Shot) -> Result<f64> {
        let few = sample(&self.bins, (1 << 14) / (1 + self.scatterers.len()).pow(2) + 2)
            .copied()
            .collect();
        let (all, low_band) = (std::mem::replace(&mut self.bins, few), self.low_band.take());
        let tried =
            Shot { source: shot.source, receivers: sample(&shot.receivers, 4).copied().collect() };
        let (emitting, whole) =
            (seconds(|| self.emissions(shot.source)), seconds(|| self.record(&tried, &Alone)));
        let mut trace = vec![0.0; self.samples];
        let synthesis = seconds(|| self.synthesiser.fill(std::iter::empty(), &mut trace));
        let a_receiver =
            ((whole - emitting) / tried.receivers.len().max(1) as f64 - synthesis).max(0.0);
        let (times, receivers) =
            (all.len() as f64 / self.bins.len().max(1) as f64, shot.receivers.len() as f64);
        (self.bins, self.low_band) = (all, low_band);
        let lowest = low_band.map_or(0.0, |(band, _)| {
            seconds(|| band.add(std::iter::repeat(Complex64::ONE), &mut trace))
        });
        Ok(times * (emitting + receivers * a_receiver) + receivers * (synthesis + lowest))
    }

    fn demand(&self, shot: &Shot, _: usize) -> Demand {
        let count = self.scatterers.len();
        let systems = if self.orders == Orders::All { rayon::current_num_threads() } else { 0 };
        let emissions = 2 * count * (self.bins.len() + systems * count) * size_of::<Complex64>();
        let traces = shot.receivers.len() * self.samples * size_of::<f32>();
        Demand::default().plus_memory((traces + emissions) as u64)
    }
}
