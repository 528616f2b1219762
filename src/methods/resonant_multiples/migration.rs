//! Migrates one order of a zero-offset section:
//!
//! ```text
//! m(x) = sum over midpoints g of weight(g, x) trace(g, T(g, x))
//! ```
//!
//! Kirchhoff summation spreads a trace along its whole isochron, and lets the sum cancel. A wavepath
//! keeps it near the ray that the event's slope points along, as a piece of plane. So it needs
//! neither close traces nor their phase.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use num_complex::Complex64;

use super::horizon::Event;
use super::kernel::{Kernel, Target};
use super::midpoints::Midpoints;
use super::section::{Section, between};
use super::statistics::median;
use crate::deck::forms::words;
use crate::experiment::{Point, Space};
use crate::signal::ramp;

words!(pub Summation: Kirchhoff, Wavepath);

/// What is the same for every order.
#[derive(Clone, Copy)]
pub struct MigrationSettings {
    pub target: Target,
    pub summation: Summation,
    pub is_envelope: bool,
    /// The share of the line under Kirchhoff summation's taper.
    pub taper: f64,
    pub space: Space,
    pub peak_frequency: f64,
}

/// The one-way times between an image point and a stretch of the surface.
#[derive(Clone, Copy)]
pub struct Leg {
    centre: f64,
    /// The squared time as a quadratic in the distance from `centre`, which a uniform medium obeys.
    square: [f64; 3],
}

impl Leg {
    pub fn straight(centre: Point, at: Point, velocity: f64) -> Self {
        let square =
            [(at.x - centre.x).powi(2) + (at.z - centre.z).powi(2), 2.0 * (centre.x - at.x), 1.0];
        Self { centre: centre.x, square: square.map(|term| term / (velocity * velocity)) }
    }

    /// From the times at `centre - half`, `centre` and `centre + half`.
    pub fn through(centre: f64, half: f64, times: [f64; 3]) -> Self {
        let [before, at, after] = times.map(|time| time * time);
        let curvature = (before - 2.0 * at + after) / (2.0 * half * half);
        Self { centre, square: [at, (after - before) / (2.0 * half), curvature] }
    }

    #[inline]
    fn time(&self, x: f64) -> f64 {
        let ([a, b, c], from) = (self.square, x - self.centre);
        (a + from * (b + from * c)).max(f64::MIN_POSITIVE).sqrt()
    }

    /// The least and the greatest time to the surface between two places.
    pub fn extremes(&self, [from, to]: [f64; 2]) -> [f64; 2] {
        let turn = (self.centre - 0.5 * self.square[1] / self.square[2]).max(from).min(to);
        let [a, b, c] = [from, turn, to].map(|x| self.time(x));
        [a.min(b).min(c), a.max(b).max(c)]
    }
}

/// One order, filtered and weighed for migration.
pub struct OrderMigration {
    settings: MigrationSettings,
    order: usize,
    kernel: Kernel,
    section: Section,
    /// For each bin, unless it lacks the order.
    stations: Vec<Option<Station>>,
}

/// A zero-offset trace. Scatterers have no use for the last three figures.
#[derive(Clone, Copy)]
struct Station {
    x: f64,
    start: f64,
    /// Its weight in the sum.
    share: f64,
    /// The event's slope and slowness, and the half-width of its wavepath.
    slope: f64,
    slowness: f64,
    beam: f64,
}

/// Some consecutive bins of one order, and bounds that tell quickly which points they cannot image.
pub struct Batch<'a> {
    migration: &'a OrderMigration,
    traces: Vec<(Station, &'a [f32])>,
    pub times: Range<f64>,
    slopes: Range<f64>,
    /// The largest `beam * slowness^2`.
    spread: f64,
}

impl MigrationSettings {
    /// Sums at each image point: the image and, along wavepaths, their cover.
    pub fn sums(&self) -> usize {
        if self.summation == Summation::Wavepath { 2 } else { 1 }
    }

    pub fn value(&self, sums: &[f64]) -> f32 {
        // Where wavepaths thin out, the image fades.
        let value = sums[0] / sums.get(1).map_or(1.0, |cover| cover.max(0.25));
        (if self.is_envelope { value.max(0.0) } else { value }) as f32
    }

    /// Undoes what spreading and summing do to the pulse, so that every order images the same one.
    fn response(&self, order: usize, frequency: f64) -> Complex64 {
        let root = |angular: f64| Complex64::new(0.0, angular).sqrt();
        let (is_plane, angular) = (self.space == Space::Plane, TAU * frequency);
        if self.target == Target::Scatterers {
            let legs = if is_plane { order as i32 + 2 } else { 0 };
            return root(frequency / self.peak_frequency).powi(legs);
        }
        let spreading = if is_plane { root(angular) } else { Complex64::ONE };
        if self.summation == Summation::Kirchhoff { spreading * root(-angular) } else { spreading }
    }

    /// The factor that turns an event's amplitude into the product of its reflectivities.
    fn spreading(&self, event: Event) -> f64 {
        match self.space {
            Space::Plane => (8.0 * PI * event.time).sqrt(),
            Space::Volume => 4.0 * PI * event.velocity * event.time,
        }
    }
}

impl OrderMigration {
    /// `events` is empty for scatterers.
    pub fn new(
        settings: MigrationSettings,
        order: usize,
        section: &Section,
        midpoints: &Midpoints,
        events: &[Option<Event>],
    ) -> Self {
        let (x, margin) = (&midpoints.x, 0.5 * midpoints.width(0));
        let length = x[x.len() - 1] - x[0] + 2.0 * margin;
        let station = |bin: usize| {
            let start = Some(section.starts[bin]).filter(|start| start.is_finite())?;
            let (width, along) = (midpoints.width(bin), (x[bin] - x[0] + margin) / length);
            let tapered = width * ramp(along.min(1.0 - along), 0.0, 0.5 * settings.taper);
            let share = tapered / length;
            let plain = Station { x: x[bin], start, share, slope: 0.0, slowness: 0.0, beam: 0.0 };
            let Some(&Some(event)) = events.get(bin) else { return Some(plain) };
            // Half the radius of the primary's first Fresnel zone, and enough to overlap the neighbours.
            let time = event.time / (order + 1) as f64;
            let beam =
                (0.25 * event.velocity * (time / settings.peak_frequency).sqrt()).max(2.0 * width);
            let share = match settings.summation {
                Summation::Kirchhoff => tapered / TAU.sqrt(),
                Summation::Wavepath => width / beam,
            };
            let (slope, slowness) = (event.slope, event.velocity.recip());
            Some(Station { share, slope, slowness, beam, ..plain })
        };
        let (stations, mut section) = ((0..x.len()).map(station).collect(), section.clone());
        if !settings.is_envelope {
            let polarity = (-1.0_f64).powi(order as i32);
            section = section.filtered(|frequency| polarity * settings.response(order, frequency));
            for (mut trace, event) in section.traces.rows_mut().into_iter().zip(events) {
                trace *= event.map_or(1.0, |event| settings.spreading(event)) as f32;
            }
        }
        Self { settings, order, kernel: Kernel::new(order, settings.target), section, stations }
    }

    /// About how high a reflector's echo stands in the image, if the line is long enough.
    pub fn height(&self) -> f64 {
        let held = self.section.traces.rows().into_iter().zip(&self.stations);
        let peaks = held.filter(|(_, station)| station.is_some());
        let usual =
            median(peaks.map(|(trace, _)| trace.fold(0.0, |most, it| it.abs().max(most)).into()));
        match self.settings.summation {
            Summation::Kirchhoff => usual / (TAU * self.settings.peak_frequency).sqrt(),
            Summation::Wavepath => usual,
        }
    }

    pub fn batch(&self, bins: Range<usize>) -> Batch<'_> {
        let trace =
            |bin: usize| Some((self.stations[bin]?, self.section.traces.row(bin).to_slice()?));
        let traces: Vec<_> = bins.filter_map(trace).collect();
        let range = |figure: fn(&Station) -> f64| {
            let all = traces.iter().map(|(station, _)| figure(station));
            all.clone().fold(f64::MAX, f64::min)..all.fold(f64::MIN, f64::max)
        };
        let Range { start, end } = range(|it| it.start);
        let slopes = range(|it| it.slope);
        let spread = range(|it| it.beam * it.slowness.powi(2)).end;
        let times = start..end + self.section.duration();
        Batch { migration: self, traces, times, slopes, spread }
    }
}

impl Batch<'_> {
    /// What the bins add to the sums of a point that is `rise` seconds below the surface.
    /// `extremes` are the leg's over the bins.
    #[inline]
    pub fn add(&self, leg: &Leg, [least, most]: [f64; 2], rise: f64) -> [f32; 2] {
        let OrderMigration { settings, kernel, .. } = self.migration;
        let time = |out: f64| kernel.at(out, rise / out)[0];
        if time(least) >= self.times.end || time(most) <= self.times.start {
            return [0.0; 2];
        }
        let sums = match (settings.target, settings.summation) {
            (Target::Scatterers, _) => [self.of_scatterer(leg, rise), 0.0],
            (_, Summation::Kirchhoff) => [self.by_kirchhoff(leg, rise), 0.0],
            (_, Summation::Wavepath) => self.along_wavepaths(leg, least, rise),
        };
        sums.map(|sum| sum as f32)
    }

    /// Adds up each trace at its time, times `weight(station, 1 / leg, the kernel's rate)`.
    #[inline]
    fn sum(&self, leg: &Leg, rise: f64, weight: impl Fn(&Station, f64, f64) -> f64) -> f64 {
        let OrderMigration { kernel, section, .. } = self.migration;
        let (rate_of_samples, duration) = (section.interval.recip(), section.duration());
        let term = |(station, trace): &(Station, &[f32])| {
            let out = leg.time(station.x);
            let inverse = out.recip();
            let [time, rate] = kernel.at(out, rise * inverse);
            let lag = Some(time - station.start).filter(|lag| (0.0..duration).contains(lag))?;
            let value = f64::from(between(trace, lag * rate_of_samples));
            Some(station.share * weight(station, inverse, rate) * value)
        };
        self.traces.iter().filter_map(term).sum()
    }

    /// The weight makes equal scatterers equally bright at any depth.
    fn of_scatterer(&self, leg: &Leg, rise: f64) -> f64 {
        let OrderMigration { settings, order, section, .. } = self.migration;
        let unit = section.duration();
        let bounces = (rise / unit).powi(*order as i32);
        match settings.space {
            Space::Plane => {
                bounces.sqrt() * self.sum(leg, rise, |_, inverse, _| (inverse * unit).recip())
            }
            Space::Volume => {
                bounces * self.sum(leg, rise, |_, inverse, _| (inverse * unit).powi(-2))
            }
        }
    }

    /// The weight is the root of the isochron's curvature, which undoes the sum's stationary phase.
    fn by_kirchhoff(&self, leg: &Leg, rise: f64) -> f64 {
        self.sum(leg, rise, |station, inverse, rate| {
            (rate * inverse).sqrt() * rise * inverse * station.slowness
        })
    }

    fn along_wavepaths(&self, leg: &Leg, least: f64, rise: f64) -> [f64; 2] {
        let OrderMigration { kernel, section, .. } = self.migration;
        // The time from a station, with its first and second derivatives along the line.
        let isochron = |station: &Station| {
            let out = leg.time(station.x);
            let inverse = out.recip();
            let [time, rate] = kernel.at(out, rise * inverse);
            let slope = 0.5 * leg.square[1] + leg.square[2] * (station.x - leg.centre);
            let curvature = rate * (rise * inverse * station.slowness).powi(2) * inverse;
            [time, rate * slope * inverse, curvature]
        };
        let [first, last] = [0, self.traces.len() - 1].map(|end| isochron(&self.traces[end].0)[1]);
        let margin = 2.0 * self.spread / least;
        if first.min(last) > self.slopes.end + margin
            || first.max(last) < self.slopes.start - margin
        {
            return [0.0; 2];
        }
        let (mut sum, mut cover) = (0.0, 0.0);
        for (station, trace) in &self.traces {
            let [time, slope, curvature] = isochron(station);
            if (slope - station.slope).abs() < station.beam * curvature {
                // How far along the line the isochron would touch the event.
                let aside = (slope - station.slope) / curvature;
                let lag = time - 0.5 * curvature * aside * aside - station.start;
                let weight = station.share * (1.0 - aside.abs() / station.beam);
                sum += weight * f64::from(between(trace, lag / section.interval));
                cover += weight;
            }
        }
        [sum, cover]
    }
}
