//! One variant's method, planned once and run for each sample, and the judging of what it returns.

use std::path::PathBuf;

use ndarray::Array3;
use xxhash_rust::xxh3::xxh3_64;

use super::sample::Sample;
use crate::cluster::Cluster;
use crate::deck::{Deck, Entry};
use crate::error::{Error, Result};
use crate::experiment::{Grid, Image, Point, Role, SAME_LENGTH};
use crate::imaging::memo::Basis;
use crate::imaging::score::{NEAR, Truth, bright_points};
use crate::imaging::solo::Solo;
use crate::imaging::{Answer, Executor, Footprint, Method};
use crate::methods::METHODS;
use crate::products::Products;
use crate::setup::bounds::Extent;
use crate::setup::keys::Keys;
use crate::setup::noise::Level;
use crate::setup::study::TASK;
use crate::setup::{Experiment, Setup};
use crate::wave::{Demand, Solver};

/// The sections on which clean traces depend.
const DATA: [&str; 6] = ["medium.", "wavelet.", "survey.", "data.", "truth.", "solver."];

pub struct Rig {
    pub deck: Deck,
    pub kind: (&'static str, Option<&'static str>),
    pub experiment: Experiment,
    pub method: Box<dyn Method>,
    pub truth: Truth,
    velocity_error: f64,
    /// As the deck has it.
    pub level: Option<Level>,
    /// What a linear method makes of the signal alone, and of which realisation's.
    signal: Option<(usize, Seen)>,
}

/// What a study takes from a method's products.
#[derive(Clone)]
struct Seen {
    /// The map that it is judged by, on each grid, unless it has none.
    layers: Vec<(Grid, Array3<f32>)>,
    /// Strongest first, if it lists them itself.
    points: Option<Vec<Point>>,
    width: Option<f64>,
}

impl Rig {
    pub fn new(
        deck: Deck,
        cluster: &Cluster,
        velocity_error: f64,
        tolerance: Option<f64>,
    ) -> Result<Self> {
        let keys: Keys = deck.settings();
        let listing = METHODS.choose(&deck, &keys)?;
        let unfit = |keys: &Keys| {
            let cause = "this has neither targets nor widths for a study to measure";
            keys.task.refuse(cause, "Sweep methods that image or locate")
        };
        if listing.task == TASK {
            return Err(unfit(&keys));
        }
        let (mut experiment, method) = (listing.plan)(Setup::new(&deck, keys, cluster)?)?;
        if method.answer() == Answer::None {
            return Err(unfit(&experiment.keys));
        }
        experiment.realisation = Some(0);
        let (truth, kind) =
            (truth(&experiment, &*method, tolerance)?, (listing.task, listing.name));
        let level = experiment.noise.as_ref().map(|added| added.level);
        Ok(Self { deck, kind, experiment, method, truth, velocity_error, level, signal: None })
    }

    /// Of all that its samples depend on, and of all that its clean traces do.
    pub fn hashes(&self) -> [u64; 2] {
        let (mut settings, experiment) = (self.deck.effective(), &self.experiment);
        let whole = format!(
            "{settings:?} {:?} {} {}",
            self.truth, self.velocity_error, experiment.revision
        );
        settings.retain(|key, _| DATA.iter().any(|section| key.starts_with(section)));
        let (field, pulse) = (experiment.needs.field as u8, experiment.wavelet.peak_frequency());
        [whole, format!("{settings:?} {field} {pulse} {}", experiment.revision)]
            .map(|it| xxh3_64(it.as_bytes()))
    }

    /// Whether its samples differ by more than the noise of their level.
    pub fn has_errors(&self) -> bool {
        let Experiment { keys, noise, .. } = &self.experiment;
        noise.as_ref().is_some_and(|added| added.distorts())
            || keys.truth.jitter.is_set()
            || self.deck.reading.value("noise.snr").is_some()
    }

    /// Whether an error is about one of its files, and so says nothing of a sample.
    pub fn is_of_a_file(&self, error: &Error) -> bool {
        let text = error.to_string();
        let is_named = |path: &PathBuf| {
            text.strip_prefix(&*path.to_string_lossy())
                .is_some_and(|rest| rest.starts_with([':', ',', ' ']))
        };
        self.deck.reading.inputs().iter().any(is_named)
    }

    /// What a rank needs for it, with the bytes of any `bound`.
    pub fn demand(&self, bound: u64) -> Result<Footprint> {
        let Experiment { survey, noise, .. } = &self.experiment;
        // What a run would leave in its journal stays in memory.
        let copies = 1 + u64::from(noise.as_ref().is_some_and(|added| added.remodels()));
        let traces = copies * (survey.traces() * survey.time.samples * size_of::<f32>()) as u64;
        let ambient =
            noise.iter().flat_map(|added| &added.ambient).map(|it| it.bytes()).sum::<u64>();
        let own =
            self.method.demand(&self.experiment, 1)?.then(Demand::default().plus_memory(bound));
        // The first case's experiment stays open too.
        Ok(own.plus_memory(traces + 2 * ambient))
    }

    /// One realisation at each of some levels. An error is one sample's, unless it is a stop or a file's.
    pub fn samples(
        &mut self,
        solo: &Solo,
        realisation: usize,
        levels: &[Option<Level>],
    ) -> Vec<Result<Sample>> {
        self.experiment.realisation = Some(realisation);
        solo.memo.forget(Basis::Realisation);
        let mut noise = None;
        let sample = |level: &Option<Level>| {
            let level = level.or(self.level);
            let seen = match level.filter(|_| self.method.answer() == Answer::LinearImage) {
                Some(level) => self.superposed(solo, level, &mut noise)?,
                None => self.run(solo, level, false)?,
            };
            if level.is_some_and(Level::is_relative) && solo.memo.largest.get() == 0.0 {
                let cause = "the traces are blank, so sigma has nothing to be relative to";
                let cure = "Check that the target's echo comes within the record";
                return Err(self.experiment.keys.noise.sigma.refuse(cause, cure));
            }
            self.judged(&seen)
        };
        levels.iter().map(sample).collect()
    }

    /// The image of the signal, plus so many times that of the `noise`. Each is made only once.
    fn superposed(&mut self, solo: &Solo, level: Level, noise: &mut Option<Seen>) -> Result<Seen> {
        let varies = self.experiment.noise.as_ref().is_some_and(|added| added.distorts());
        let drawn = if varies { self.experiment.drawn() } else { 0 };
        if self.signal.as_ref().is_none_or(|(of, _)| *of != drawn) {
            self.signal = Some((drawn, self.run(solo, Some(Level::SILENT), false)?));
        }
        let mut seen = self.signal.as_ref().expect("just made").1.clone();
        if level.value() > 0.0 {
            let noise = match noise {
                Some(noise) => noise,
                None => noise.insert(self.run(solo, Some(level.with_value(1.0)), true)?),
            };
            for ((_, sum), (_, noise)) in seen.layers.iter_mut().zip(&noise.layers) {
                sum.scaled_add(level.value() as f32, noise);
            }
        }
        Ok(seen)
    }

    /// The steps of an ordinary run, in memory.
    fn run(&mut self, solo: &Solo, level: Option<Level>, is_noise_alone: bool) -> Result<Seen> {
        let (experiment, method) = (&mut self.experiment, &*self.method);
        if let (Some(added), Some(level)) = (&mut experiment.noise, level) {
            (added.level, added.is_alone) = (level, is_noise_alone);
        }
        if self.velocity_error != 0.0 {
            experiment.scale_velocities(1.0 + self.velocity_error);
        }
        let calibration = solo.execute(experiment, |executor| method.calibrate(executor));
        let seen = calibration.and_then(|calibration| {
            if let Some(calibration) = calibration {
                // Its tables were for the velocity that the last sample found.
                solo.memo.forget(Basis::Method);
                experiment.scale_velocities(calibration.velocity_factor);
            }
            solo.execute(experiment, |executor: &Executor| {
                Seen::of(
                    method.run(executor)?.expect("a lone rank has all the work"),
                    method.answer(),
                )
            })
        });
        experiment.restore_velocities();
        seen
    }

    fn judged(&self, Seen { layers, points, width }: &Seen) -> Result<Sample> {
        if layers.iter().any(|(_, values)| !values.fold(true, |all, it| all & it.is_finite())) {
            let cure = "Check the level of the noise, and the scale of the traces";
            return Err(Error::failed("the image", "it is not finite", cure));
        }
        if self.truth.targets.is_empty() || layers.is_empty() && points.is_none() {
            return Ok(Sample::new(f64::NAN, None, *width));
        }
        let layers = Vec::from_iter(layers.iter().map(|(grid, values)| (*grid, values.view())));
        let points = points.clone().unwrap_or_else(|| bright_points(&layers, self.truth.within));
        let radius = match layers.is_empty() {
            true => self.truth.radius(points.iter().map(|&at| (at, 1.0))),
            false => self.truth.radius_of_map(&layers),
        };
        Ok(Sample::new(radius, Some(self.truth.score(&points)), *width))
    }
}

impl Seen {
    fn of(Products { images, findings, .. }: Products, answer: Answer) -> Result<Self> {
        if let Some(failure) = findings.failure {
            return Err(failure);
        }
        let lists = answer == Answer::Places;
        // A baseline beside a list is only the image that its search began with.
        let layer = |image: &Image| {
            let map =
                image.map_as(Role::Result).or(image.map_as(Role::Baseline).filter(|_| !lists));
            Some((image.grid, map?.values.whole().into_owned()))
        };
        let point = |(at, _): &(Vec<f64>, _)| match at[..] {
            [x, y, z] => Point::new(x, y, z),
            _ => Point::new(at[0], 0.0, at[1]),
        };
        let listed = findings.places.last().into_iter().flat_map(|table| &table.rows);
        Ok(Self {
            layers: images.iter().filter_map(layer).collect(),
            points: lists.then(|| listed.map(point).collect()),
            width: findings.width,
        })
    }
}

/// The method never sees it.
fn truth(experiment: &Experiment, method: &dyn Method, tolerance: Option<f64>) -> Result<Truth> {
    let Experiment { keys, assumed, data, wavelet, .. } = experiment;
    let measure = &keys.image.measure;
    let known = || data.truth().into_iter().flat_map(Solver::targets).collect();
    let targets: Vec<Point> = measure.at.peek().unwrap_or_else(known);
    if targets.is_empty() && method.answer() != Answer::Width {
        let cure = "Give [truth] a scatterer, or name the target's place in image.measure.at";
        return Err(keys.task.refuse("a noise study needs a known target", cure));
    }
    if let Some(region) = method.outline().grids.first() {
        let region =
            Extent { name: "the image region", corners: region.ends(), spacing: region.spacing };
        if let Some(position) = targets.iter().find_map(|&at| region.outside(at)) {
            let cure = "Widen it, or name the targets to study in image.measure.at";
            return Err(keys.image.region.refuse(format!("a target is at {position}"), cure));
        }
    }
    let velocity =
        if targets.is_empty() { 0.0 } else { assumed.slowest_at(targets.iter().copied())? };
    let wavelength = velocity / wavelet.peak_frequency();
    let within = measure.within.peek().unwrap_or(wavelength);
    let truth = Truth { targets, within, tolerance: tolerance.unwrap_or(NEAR * wavelength) };
    if truth.gap().is_some_and(|gap| gap <= SAME_LENGTH * wavelength) {
        let key: &Entry = if measure.at.is_set() { &measure.at } else { &keys.truth.entry };
        let cure = "Move one, or name each place once in image.measure.at";
        return Err(key.refuse("two targets are in one place, so no method could find both", cure));
    }
    Ok(truth)
}
