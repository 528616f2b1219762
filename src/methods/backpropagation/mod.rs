//! Method `backpropagation`.

mod field;
mod settings;

use num_complex::Complex64;

use crate::error::Result;
use crate::experiment::{ArrayGroup, Look, Point, Role, Survey};
use crate::imaging::array::responses::{SPECTRA, noise_alone, responses_and_traces};
use crate::imaging::array::scan::{Sweep, publish};
use crate::imaging::array::{ECONOMY, greens};
use crate::imaging::noise_gate::{any_is_faint, peaks_near};
use crate::imaging::revision::GREENS;
use crate::imaging::{Cost, Executor, Footprint, Method, Outline, Revision};
use crate::products::Products;
use crate::setup::{Experiment, Setup};
use crate::signal::Vector;
use field::{Backpropagator, GreensVectors};
pub use settings::Backpropagation;
use settings::{MOST_SNAPSHOTS, Settings};

const REVISION: Revision = Revision::new(0, &[SPECTRA, GREENS]);
const PART: Look = Look { role: Role::Part, ..Look::RESULT };
const IMAGES: [(&str, Look); 3] =
    [("backpropagation", Look::RESULT), ("real_part", PART), ("imaginary_part", PART)];

#[rustfmt::skip]
const SNAPSHOTS: [&str; MOST_SNAPSHOTS] = [
    "snapshot_0", "snapshot_1", "snapshot_2", "snapshot_3", "snapshot_4", "snapshot_5",
    "snapshot_6", "snapshot_7", "snapshot_8", "snapshot_9", "snapshot_10", "snapshot_11",
];

impl Method for Backpropagation {
    type Settings = Settings;

    fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        settings::plan(settings, setup)
    }

    fn outline(&self) -> Outline<'_> {
        Outline::new(self.scan.band(), &self.scan.grids, ECONOMY)
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        let stations = self.stations_solved(&experiment.survey);
        let maps = IMAGES.len() + self.times.len();
        let (scan, receivers) = (&self.scan, self.scan.receivers.stations.len());
        let sent: usize =
            scan.pairs(&experiment.survey).map(|own| field::room(own, receivers)).sum();
        greens::demand(experiment, scan, stations, maps, scan.frequencies.len() * sent, members)
    }

    fn time(&self, experiment: &Experiment) -> Result<Cost> {
        let pairs: usize = self.scan.pairs(&experiment.survey).sum();
        let shots =
            if self.of_sources { 0 } else { pairs.div_ceil(self.scan.receivers.stations.len()) };
        let stations = self.stations_solved(&experiment.survey);
        greens::seconds(experiment, &self.scan, stations, [1, 1 + shots]).map(Cost::from)
    }

    fn cost(&self, experiment: &Experiment) -> Result<Vec<String>> {
        Ok(greens::cost(&self.scan, self.stations_solved(&experiment.survey)))
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let (experiment, scan, stations) =
            (executor.experiment, &self.scan, &self.scan.receivers.stations);
        let wavelet = |hertz| match scan.measured {
            Some(_) => Complex64::ONE,
            None => experiment.wavelet.spectrum(hertz),
        };
        let spectrum: Vec<_> =
            scan.frequencies.iter().map(|&hertz| (hertz, wavelet(hertz))).collect();
        let mut products = Products::default();
        let (responses, traces) = responses_and_traces(executor, scan, &mut products)?;
        let sent = Backpropagator::new(&responses, &self.surface, &spectrum, &self.times);
        drop(responses);

        // The sources' vectors or the sink's follow the receivers'. No deck has both.
        let mut sets =
            vec![(greens::of_array(executor, scan, ("greens", GREENS), stations)?, stations.len())];
        if let Some(sources) = self.own_sources(&experiment.survey) {
            let greens = greens::of_array(executor, scan, ("source-greens", GREENS), &sources)?;
            sets.push((greens, sources.len()));
        }
        if let Some(sink) = self.sink {
            let greens = greens::of_points(
                executor,
                scan,
                ("sink-greens", GREENS),
                &[sink.at],
                sink.radius,
            )?;
            sets.push((greens, 1));
        }
        let greens: Vec<_> =
            sets.iter().map(|(greens, stations)| (greens.as_ref(), *stations)).collect();
        let snapshots = || SNAPSHOTS.into_iter().zip(self.times.iter().copied());
        let looks =
            snapshots().map(|(name, time)| (name, Look { time: Some(time), ..Look::RESULT }));
        let maps = Vec::from_iter(IMAGES.into_iter().chain(looks));
        let sweep = Sweep { pass: (IMAGES[0].0, REVISION), maps: &maps, greens: &greens };
        let images = sweep.run(executor, scan, |sets, found| {
            let (parts, snapshots) = found.split_at_mut(IMAGES.len());
            let image = sent.at(&self.vectors(sets), snapshots);
            parts.copy_from_slice(&[image.norm(), image.re, image.im]);
        })?;
        drop(sent);

        let places = scan.measure.places(experiment);
        let is_faint = executor.is_root()
            && any_is_faint(&images, &peaks_near(&images, places, scan.measure.within));
        let noise = match executor.cluster().broadcast(u8::from(is_faint)) {
            0 => None,
            _ => noise_alone(executor, scan, traces.as_deref())?,
        };
        if !executor.is_root() {
            return Ok(Some(Products::default()));
        }

        let hidden = noise.map_or(vec![None; places.len()], |noise| {
            let sent = Backpropagator::new(&noise, &self.surface, &spectrum, &[]);
            let image = |sets: &[_]| {
                sent.at(&GreensVectors { sink: None, ..self.vectors(sets) }, &mut []).norm()
            };
            sweep.hidden_by_noise(scan, (&images, places), image)
        });
        publish(experiment, scan, (images, hidden), &mut products);
        let timed =
            |group: ArrayGroup, (name, time)| group.attribute(&format!("{name}_time"), time);
        products.groups.push(snapshots().fold(ArrayGroup::new("image"), timed));
        products.draw_images();
        Ok(Some(products))
    }
}

impl Backpropagation {
    fn vectors<'a>(&self, sets: &'a [Vec<Vector>]) -> GreensVectors<'a> {
        let last = &sets[sets.len() - 1][..];
        GreensVectors {
            receivers: &sets[0],
            sources: (!self.of_sources).then_some(last),
            sink: self.sink.map(|sink| (last, sink.strength)),
        }
    }

    /// The sources, if the image needs their Green's vectors and they are not the receivers'.
    fn own_sources(&self, survey: &Survey) -> Option<Vec<Point>> {
        let sources: Vec<Point> = survey.shots.iter().map(|shot| shot.source).collect();
        (!self.of_sources && sources != self.scan.receivers.stations).then_some(sources)
    }

    fn stations_solved(&self, survey: &Survey) -> usize {
        let sources = self.own_sources(survey).map_or(0, |sources| sources.len());
        self.scan.receivers.stations.len() + sources + usize::from(self.sink.is_some())
    }
}
