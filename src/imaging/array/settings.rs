//! The keys that methods share which treat the survey as one array.

use schemars::JsonSchema;
use serde::Deserialize;

use super::matrices::Responses;
use super::spectra::{self, SpectraKeys};
use crate::deck::forms::{Count, Either, Frequency, List, Whole, numbers};
use crate::deck::{Entry, Form, Key, Section};
use crate::error::Result;
use crate::experiment::{Grid, Point, Spread, Survey};
use crate::imaging::region::{self, Measure};
use crate::imaging::traces::refuse_blank;
use crate::setup::bounds::Extent;
use crate::setup::keys::Baffle;
use crate::setup::{Experiment, Needs, Setup, noise};
use crate::signal::Band;
use crate::signal::noise::Noise;
use crate::wave::greens::Element;

numbers! {
    pub Decibels: Plain -100.0..=300.0;
}

#[derive(Deserialize, JsonSchema)]
pub struct ScanSettings {
    pub image: Section<FrequencyKeys>,
    pub data: Section<DataKeys>,
    pub noise: Section<SnrKeys>,
}

#[derive(Deserialize, JsonSchema)]
pub struct FrequencyKeys {
    pub frequencies: Key<List<Frequency>>,
    frequency_count: Key<Whole<1, 100_000>>,
}

#[derive(Deserialize, JsonSchema)]
pub struct DataKeys {
    pub spectra: Section<SpectraKeys>,
}

#[derive(Deserialize, JsonSchema)]
pub struct SnrKeys {
    pub snr: Key<Decibels>,
}

/// The frequencies, stations and points of a method that matches data with Green's vectors.
pub struct Scan {
    /// In rising order.
    pub frequencies: Vec<f64>,
    pub receivers: Spread,
    /// There if the data are spectra.
    pub measured: Option<Responses>,
    pub table_rows: usize,
    /// The noise that `snr` sets, and its RMS over the signal's.
    pub noise: Option<(Noise, f64)>,
    pub element: Option<Element>,
    pub grids: Vec<Grid>,
    pub extent: Extent,
    pub measure: Measure,
}

impl SnrKeys {
    /// The noise's RMS over the signal's.
    pub fn ratio(&self) -> Option<f64> {
        self.snr.get().map(|decibels| 10_f64.powf(-decibels / 20.0))
    }
}

impl Scan {
    /// Collective. Without other keys, traces are taken at as many frequencies as are `usual` for a band.
    pub fn plan(
        ScanSettings { image, data, noise }: &ScanSettings,
        setup: Setup,
        needs: Needs,
        usual: impl Fn(&Experiment, Band) -> usize,
    ) -> Result<(Experiment, Self)> {
        let needs = Needs { adds_noise: !noise.snr.is_set(), compares_places: true, ..needs };
        let (experiment, frequencies, measured, table_rows) = if data.spectra.is_set() {
            if setup.keys.noise.is_set() && needs.adds_noise {
                let cause = "spectra have no samples for `sigma`";
                return Err(setup.keys.noise.refuse(cause, "Give `snr`, in decibels"));
            }
            let table = spectra::load(&data.spectra, &image.frequencies, &setup)?;
            let experiment =
                setup.of_spectra(needs, table.survey, span(&table.frequencies).high)?;
            (experiment, table.frequencies, Some(table.responses), table.table_rows)
        } else {
            let experiment = setup.experiment(needs)?;
            refuse_blank(&experiment)?;
            let band = region::band(&experiment)?;
            let frequencies = frequencies(image, &experiment, band, usual(&experiment, band))?;
            (experiment, frequencies, None, 0)
        };
        let Experiment { keys, assumed, survey, .. } = &experiment;
        let (grids, extent) = region::grids(&experiment)?;
        let measure = Measure::load(&experiment, &extent)?;

        let (receivers, own) = (Spread::of_receivers(survey), &keys.image.element);
        let element = || {
            Ok(Element {
                width: own.width.need("the width of one element")?,
                soft_baffle: own.baffle.or_default() == Baffle::Soft,
                velocity: assumed.slowest_at(receivers.stations.iter().copied())?,
            })
        };
        let element = own.is_set().then(element).transpose()?;
        let drawn = |ratio| Ok((noise::noise(&keys.noise, &survey.time)?, ratio));
        let noise = noise.ratio().map(drawn).transpose()?;
        let scan = Self {
            frequencies,
            receivers,
            measured,
            table_rows,
            noise,
            element,
            grids,
            extent,
            measure,
        };
        Ok((experiment, scan))
    }

    pub fn band(&self) -> Band {
        span(&self.frequencies)
    }

    /// How many receivers each source has.
    pub fn pairs<'a>(&'a self, survey: &'a Survey) -> impl Iterator<Item = usize> {
        survey.shots.iter().enumerate().map(|(number, shot)| match &self.measured {
            Some(measured) => measured.pairs[number].len(),
            None => shot.receivers.len().min(self.receivers.stations.len()),
        })
    }

    pub fn points(&self) -> usize {
        self.grids.iter().map(Grid::nodes).sum()
    }

    /// Points are numbered through one grid after another.
    pub fn point(&self, mut index: usize) -> Point {
        for grid in &self.grids {
            if index < grid.nodes() {
                return grid.point_in_row(index / grid.shape[2], index % grid.shape[2]);
            }
            index -= grid.nodes();
        }
        unreachable!("a point of the scan")
    }

    /// Refuses the `point` of a key if it is not in the region.
    pub fn inside(&self, key: &Entry, point: Point) -> Result<Point> {
        let refuse =
            |at| key.refuse(format!("it is at {at}"), "Move it inside, or widen image.region");
        self.extent.outside(point).map_or(Ok(point), |position| Err(refuse(position)))
    }
}

fn span(rising: &[f64]) -> Band {
    Band { low: rising[0], high: rising[rising.len() - 1] }
}

fn frequencies(
    keys: &FrequencyKeys,
    experiment: &Experiment,
    Band { low, high }: Band,
    usual: usize,
) -> Result<Vec<f64>> {
    let Some(mut listed) = keys.frequencies.get() else {
        // The middle of each of so many equal parts of the band.
        let count = keys.frequency_count.or(usual);
        let middle = |part| low + (high - low) * (part as f64 + 0.5) / count as f64;
        return Ok((0..count).map(middle).collect());
    };
    experiment.keys.image.band.ignore();
    listed.sort_by(f64::total_cmp);
    listed.dedup();
    let emitted = experiment.wavelet.band_above(0.01);
    let held = emitted.low..emitted.high.min(experiment.survey.time.nyquist());
    let cause = match listed.iter().find(|frequency| !held.contains(frequency)) {
        Some(frequency) => format!("{frequency} Hz is outside the data"),
        None if listed.is_empty() => "the list is empty".into(),
        None => return Ok(listed),
    };
    let [low, high] = [held.start, held.end].map(|frequency| frequency as f32);
    let cure = format!(
        "Give frequencies from {low} to {high} Hz, where the wavelet has 1% of its peak and the sampling holds it"
    );
    Err(keys.frequencies.refuse(cause, cure))
}

/// The highest of the frequencies that a deck lists, if one is above zero.
pub fn highest(listed: Option<impl IntoIterator<Item = f64>>) -> Option<f64> {
    Some(listed?.into_iter().fold(0.0, f64::max)).filter(|&highest| highest > 0.0)
}

/// A list of numbers from 1 to `count`, as indices. `None` is the key's word, which is its default.
pub fn numbered<W: Form<Value: serde::Serialize + Default>>(
    key: &Key<Either<List<Count>, W>>,
    count: usize,
    things: &str,
) -> Result<Option<Vec<usize>>> {
    let Some(mut numbers) = key.unless_word() else { return Ok(None) };
    numbers.sort_unstable();
    numbers.dedup();
    if numbers.last().is_none_or(|&last| last > count) {
        let cure = format!("Give at least one number from 1 to {count}");
        return Err(key.refuse(format!("the survey has {count} {things}"), cure));
    }
    Ok(Some(numbers.into_iter().map(|number| number - 1).collect()))
}
