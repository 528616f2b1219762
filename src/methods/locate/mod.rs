//! Task `locate`: each target is fitted in its own window of the image, and then, if a few of them
//! explain the whole record, all together to that.

mod calibration;
mod forecast;
mod jackknife;
mod local;
mod publish;
mod ray_runs;
mod score_test;
mod table;
mod warnings;
mod whole;

use num_complex::Complex64;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::{Section, Shared};
use crate::error::Result;
use crate::experiment::{Grid, Point, Spread};
use crate::imaging::medium_picture::draw_medium;
use crate::imaging::migration::velocity_scan::{self, VelocityScan};
use crate::imaging::migration::{Imaging, MigrationKeys, Stacker, Workload};
use crate::imaging::points::echoes::{Echoes, Layout};
use crate::imaging::points::problem::{self, Purpose, layout};
use crate::imaging::points::settings::{FEW, Search, SearchKeys, Standard};
use crate::imaging::revision::RAYS;
use crate::imaging::traces::{largest_amplitude, stray_direct_wave};
use crate::imaging::{Answer, Calibration, Cost, Executor, Footprint, Method, Outline};
use crate::products::Products;
use crate::setup::{Experiment, Needs, Role, Setup};
use crate::signal::quantile;
use calibration::Corrections;
use local::paths::{Paths, Place, in_order, point};
use local::record::Record;
use local::window::Window;
use local::{Doubts, Scene};
use table::TargetTable;

/// Two migrations for the image, and two for each of a few rounds of a fit to the whole record.
const PASSES: u64 = 6;
const MOST_TARGETS: usize = 100_000;

/// Windows reach about so many of the longest wavelengths beyond the region.
const MARGIN: f64 = 4.0;
/// The elements of an array fill at most this share of its pitch.
const FILLED: f64 = 0.9;
/// A probe that is scanned is tried up to so many wavelengths wide, in 2D and in 3D, and up to a
/// tenth of the scan. Under a wider one, a whole reflector would look like a spot.
const WIDEST_PROBE: [f64; 2] = [20.0, 2.0];

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    image: Section<MigrationKeys>,
    scan: Shared<velocity_scan::Settings>,
    locate: Section<SearchKeys>,
}

pub struct Locate {
    imaging: Imaging,
    scan: VelocityScan,
    search: Search,
    /// The standard deviation of a factor on all the velocities.
    velocity_uncertainty: f64,
    standard: Standard,
}

impl Method for Locate {
    type Settings = Settings;

    fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        let experiment = setup.experiment(Needs { role: Role::Locates, ..Needs::MIGRATION })?;
        let mut imaging = Imaging::load(&settings.image, &experiment)?;
        imaging.grids.truncate(1);
        experiment.keys.image.refine.ignore();
        experiment.keys.image.measure.entry.ignore();
        let search = Search::for_at_most(MOST_TARGETS, &settings.locate, &experiment)?;
        if experiment.solver.medium.topography.is_some() {
            experiment.keys.task.warn("the windows follow no ghosts off an uneven surface");
        }
        // It was the default then.
        if settings.locate.most.peek() == Some(FEW) {
            settings.locate.most.had_another_default_in_format_1();
        }
        let scan = VelocityScan::load(&settings.scan)?;
        let velocity_uncertainty = settings.locate.velocity_uncertainty.get().unwrap_or(0.0);
        let standard = settings.locate.calibrate.get().unwrap_or_default();
        let calibrates = standard != Standard::None;
        if calibrates && search.unknowns.velocity {
            settings.locate.calibrate.warn(
                "the stations are calibrated at the deck's velocity, not the fitted one, so its error \
                 will pass for their delays. Put the fitted velocity in the deck, and calibrate then",
            );
        }
        if calibrates && experiment.keys.data.corrections.is_set() {
            settings.locate.calibrate.warn(
                "corrections.csv will hold only what data.corrections leaves, and cannot replace \
                 that file. For a whole table, leave data.corrections out",
            );
        }
        Ok((experiment, Self { imaging, scan, search, velocity_uncertainty, standard }))
    }

    fn answer(&self) -> Answer {
        Answer::Places
    }

    fn outline(&self) -> Outline<'_> {
        let files: &[&str] = match self.standard {
            Standard::None => &["targets.csv"],
            _ => &["targets.csv", calibration::FILE],
        };
        Outline { files, ..self.imaging.outline() }
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        let layout = layout(experiment, &self.imaging)?;
        // The record is freed before the whole fit, and the echoes are held throughout.
        let windows = Record::bytes(&experiment.survey, self.imaging.band)
            + Echoes::bytes(&layout)
            + rayon::current_num_threads() as u64
                * Window::bytes(experiment.survey.space, layout.stations.len());
        let fit = Purpose::Search {
            count: self.search.count,
            has_journal: experiment.realisation.is_none(),
        };
        let held = problem::bytes(experiment, &layout, fit).max(windows)
            + self.paths(experiment, &layout)?.arrivals.bytes(layout.stations.len());
        let passes = PASSES + self.scan.passes();
        // The envelope takes a second sum.
        let work = Workload { made: 0, summed: 1, written: 2, are_whole: true, held, passes };
        self.imaging.demand(experiment, members, &*self.imaging.migrator(experiment, None), work)
    }

    fn time(&self, experiment: &Experiment) -> Result<Cost> {
        self.forecast(experiment)
    }

    fn cost(&self, experiment: &Experiment) -> Result<Vec<String>> {
        Ok(self.imaging.cost(experiment, 1))
    }

    fn calibrate(&self, executor: &Executor) -> Result<Option<Calibration>> {
        self.scan.run(executor, &self.imaging)
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let (experiment, imaging) = (executor.experiment, &self.imaging);
        let stacker = Stacker::prepare(executor, imaging)?;
        let layout = layout(experiment, imaging)?;
        let echoes = executor.agree(Echoes::new(&layout, |shot| stacker.traces.gather(shot)))?;
        let image = whole::image(
            &stacker,
            "search-1",
            &echoes,
            &vec![Complex64::ONE; layout.frequencies.len()],
            1.0,
        )?;

        let (region, mut scene) = (imaging.grids[0], self.scene(&stacker, &layout)?);
        let (mut table, mut calibration) =
            (TargetTable { is_blank: true, ..TargetTable::default() }, None);
        if let Some(scene) = &mut scene {
            let finds = scene.locate(executor, &region, self.doubts(experiment))?;
            let targets = Vec::from_iter(finds.targets.iter().map(|it| it.target));
            calibration = Corrections::learn(scene, self.standard, &region, &targets);
            scene.record.release();
            let attempt =
                whole::Attempt::after(&finds, &self.search, &image, scene.paths.wavelength);
            table = TargetTable::of_windows(scene, finds, &self.search);
            if let Some(attempt) = attempt
                && let Some(whole) =
                    attempt.fit(&stacker, &self.search, (&echoes, &image), scene)?
            {
                table = whole.in_place_of(table, scene.paths.wavelength);
            }
        }
        if !executor.is_root() {
            return Ok(Some(Products::default()));
        }

        table.add_velocity_error(experiment.survey.space, self.velocity_uncertainty);
        let mut products = Products { images: vec![image], ..Products::default() };
        products.draw_images();
        products.draw_gather(move |shot| stacker.traces.gather(shot));
        draw_medium(&mut products, &experiment.solver);
        publish::publish(experiment, region, &self.search, table, &mut products);
        if let Some(corrections) = calibration {
            corrections.publish(&self.search, &mut products);
        }
        products.findings.warnings.extend(stray_direct_wave(experiment)?);
        Ok(Some(products))
    }
}

impl Locate {
    /// Their traveltimes are yet to be found.
    fn paths(
        &self,
        Experiment { solver, survey, wavelet, .. }: &Experiment,
        layout: &Layout,
    ) -> Result<Paths> {
        let (region, frequency) = (self.imaging.grids[0], wavelet.peak_frequency());
        let margin = MARGIN * solver.mesh().map_or(0.0, |mesh| mesh.speeds.fastest) / frequency;
        let [mut from, mut to] = region.ends().map(|corner| Place::from(corner.coordinates()));
        // A wall is sought under every station.
        for station in layout.stations.iter().filter(|_| self.standard == Standard::Wall) {
            let under = Place::new(station.x, station.y, from.z);
            (from, to) = (from.inf(&under), to.sup(&under));
        }
        let [from, to] = [from.add_scalar(-margin), to.add_scalar(margin)].map(point);
        let around = Grid::spanning(region.space, from, to, region.spacing);
        let arrivals = solver.first_arrivals(survey, &layout.stations, &around)?;
        let hull = Point::bounds(layout.stations.iter().copied().chain(region.ends()));
        let typical = quantile(layout.stations.iter().map(|it| it.distance(region.middle())), 0.5);
        let seconds = 2.0 * typical.unwrap_or(0.0) / arrivals.velocity;
        Ok(Paths {
            attenuation: solver.mean_attenuation(hull)?.map(|law| (law, seconds)),
            wavelength: arrivals.velocity / frequency,
            arrivals,
            space: survey.space,
            top: solver.medium.top,
            stations: layout.stations.clone(),
            element_width: self.search.element_width,
        })
    }

    /// Collective. `None` if every trace is blank.
    fn scene(
        &self,
        Stacker { executor, traces, .. }: &Stacker,
        layout: &Layout,
    ) -> Result<Option<Scene>> {
        let (experiment, gather) = (executor.experiment, |shot| traces.gather(shot));
        let largest = largest_amplitude(executor, gather)?;
        if largest == 0.0 {
            return Ok(None);
        }
        let mut paths = executor.agree(self.paths(experiment, layout))?;
        executor
            .agree(paths.arrivals.fill(&layout.stations, &executor.dealer(("arrivals", RAYS))))?;
        let pulse = (&experiment.wavelet, self.imaging.band);
        let record = executor.agree(Record::new(
            (&experiment.survey, layout),
            pulse,
            &paths,
            largest,
            gather,
        ))?;
        Ok(Some(Scene::new(paths, record)))
    }

    fn doubts(&self, experiment: &Experiment) -> Doubts {
        let Experiment { survey, solver, wavelet, .. } = experiment;
        let wavelength = solver.slowest() / wavelet.peak_frequency();
        let mut receivers = Spread::of_receivers(survey).stations;
        receivers.sort_by(in_order);
        let pitch = quantile(receivers.windows(2).map(|pair| pair[0].distance(pair[1])), 0.5);
        let width = match survey.most_receivers() {
            1 => {
                let length =
                    receivers.iter().map(|at| at.distance(receivers[0])).fold(0.0, f64::max);
                Some((WIDEST_PROBE[survey.space.dimensions() - 2] * wavelength).min(0.1 * length))
            }
            // A soft baffle adds as much as this share of a wavelength would.
            _ => pitch
                .filter(|&it| it > 0.5 * wavelength)
                .map(|it| (FILLED * it).hypot(0.55 * wavelength)),
        };
        let is_given = self.search.keys.element_width.is_set() || self.search.element_width > 0.0;
        Doubts { pulse: self.search.unknowns.pulse, width: width.filter(|_| !is_given) }
    }
}
