//! What is settled before any work, and what that will take.

use std::sync::Arc;

use super::analytic::Filter;
use super::block::{Lattice, POINTS, Sight};
use super::frames::Shares;
use super::greatest::Greatest;
use super::imager::{Imager, Rig, distinct_legs};
use super::pairs::{self, Pairs};
use super::part::{Part, layers_of};
use super::paths::Paths;
use super::probe::{self, Probe};
use super::settings::{Settings, Unknown};
use super::view::View;
use super::{laws, region};
use crate::deck::{Entry, Reading};
use crate::digits::to_digits;
use crate::error::Result;
use crate::experiment::{Grid, Point, Space};
use crate::imaging::array::PICTURES;
use crate::imaging::region::{checked_band, default_band};
use crate::report::time;
use crate::setup::{DefaultSolver, Experiment, Needs, Setup};
use crate::signal::Band;
use crate::wave::rays::FirstArrivals;

/// Tables that would take more are made again for each batch of frames.
const MOST_HELD: usize = 1_000_000_000;
/// A sample's number must fit in the fraction of a single-precision float.
const MOST_SAMPLES: f64 = 4e6;
/// In wavelengths.
const WIDEST_PITCH: f64 = 100.0;
/// The sine of the longitudinal wave's angle in the part, from which a wedge counts as one for shear waves.
const CRITICAL: f64 = 0.98;

pub struct Tfm {
    pub(super) settings: Settings,
    pub(super) reading: Arc<Reading>,
    pub(super) band: Band,
    pub(super) part: Part,
    pub(super) probe: Probe,
    pub(super) pairs: Pairs,
    pub(super) views: Vec<View>,
    pub(super) filter: Filter,
    pub(super) unknowns: Vec<Unknown>,
    /// Of a view's strongest indication.
    pub(super) threshold: f32,
    /// While the surface is sought, it is only about as large as the real one.
    pub(super) grid: Grid,
    has_rays: bool,
}

impl Tfm {
    pub(super) fn load(settings: Settings, mut setup: Setup) -> Result<(Experiment, Self)> {
        let (reading, layers) = (setup.deck.reading.clone(), layers_of(&setup.assumed.medium));
        // Layers need no solver here, and so no grid, unless traces are modelled in them.
        if layers.is_some() && setup.assumed.grid.is_none() && !setup.keys.truth.is_set() {
            setup.assumed.medium.shapes.clear();
        }
        let needs = Needs {
            default_solver: DefaultSolver::Paths,
            compares_places: true,
            follows_acquisition: true,
            laws: laws::count(&settings),
            ..Needs::MIGRATION
        };
        let mut experiment = setup.experiment(needs)?;
        experiment.ignore_attenuation();
        // A deck that starts in the couplant, and gives the part as a layer, has said all that the file does.
        let (stated, velocity) =
            (&mut experiment.acquisition, layers.as_ref().map(|it| (it.0, it.1.len())));
        let is_retold = |couplant: f64| {
            velocity.is_none_or(|(top, layers)| layers > 0 && (top / couplant - 1.0).abs() < 0.1)
        };
        if !settings.medium.couplant.is_set() && stated.couplant.is_some_and(is_retold) {
            (stated.couplant, stated.surface) = (None, None);
        }
        probe::mount(&settings, &mut experiment)?;
        let (keys, survey) = (&experiment.keys, &experiment.survey);
        let band = band(&experiment)?;
        let has_rays = layers.is_none();
        let (velocity, layers) = match layers {
            Some(layers) => layers,
            None => (experiment.assumed.slowest_at(survey.receivers())?, Vec::new()),
        };
        let at_probe = settings
            .medium
            .couplant
            .peek()
            .map_or(experiment.acquisition.couplant, |it| it.first())
            .unwrap_or(velocity);
        let laws = laws::load(&settings, &experiment, at_probe)?;
        let stations = pairs::stations(survey, &laws);
        check_scale(&experiment, &stations, at_probe)?;
        let part = Part::load(&settings, &experiment, (velocity, &layers), &stations)?;
        let corners = keys.image.region.from.peek().zip(keys.image.region.to.peek());
        let target = corners.map(|(from, to)| (from + to) * 0.5).filter(|_| part.faces.is_empty());
        let probe = Probe::load(&settings, &experiment, &stations, (at_probe, band), target);
        let sine = part.normal().map_or(0.0, |normal| normal.cross(probe.axis()).length());
        let views = View::load(
            &settings,
            &part,
            part.has_couplant && sine * part.velocity() / at_probe > CRITICAL,
        )?;
        if has_rays && (part.has_couplant || views != [View::direct()]) {
            let cause = "couplants and views other than L-L need uniform layers, and this medium varies otherwise";
            return Err(keys
                .medium
                .model
                .velocity
                .refuse(cause, "Give a number, with no gradient and no shapes but layers"));
        }
        if experiment.assumed.medium.has_free_surface() {
            keys.medium.top.warn("this method follows no ghosts off a free surface");
        }
        let delay = keys.wavelet.entry.child("delay");
        if experiment.data.truth().is_none()
            && reading.word("wavelet.kind").is_some_and(|kind| kind == "ricker" || kind == "burst")
            && !delay.is_set()
            && experiment.wavelet.peak_time() != 0.0
        {
            delay.warn(format!("by its default the pulse peaks at {}, and every depth counts from then. Set it, to 0 if the traces' clock starts at the peak", time(experiment.wavelet.peak_time())));
        }
        settings.image.threshold.set_aside();
        let plan = Self {
            threshold: 10_f32.powf(settings.image.threshold.or(-50.0) as f32 / 20.0),
            pairs: Pairs::new(survey, &laws, views.iter().all(View::is_symmetric)),
            filter: Filter::new(survey.time, band),
            unknowns: settings.image.calibrate.list(),
            grid: Grid::spanning(survey.space, Point::default(), Point::default(), 1.0),
            settings,
            reading,
            band,
            part,
            probe,
            views,
            has_rays,
        };
        plan.check_part(&experiment, &plan.part)?;
        let rig = plan.rig(&experiment);
        let (grid, warning) = match plan.part.is_sought {
            true => (region::grid(&experiment, rig, &plan.part, &plan.views)?.0, None),
            false => plan.checked_grid(&experiment, rig, &plan.part)?,
        };
        keys.image.region.spacing.pass_on(warning);
        Ok((experiment, Self { grid, ..plan }))
    }

    /// Whether the calibration and the frames can be done in it.
    pub(super) fn check_part(&self, experiment: &Experiment, part: &Part) -> Result<()> {
        let Settings { medium, image, .. } = &self.settings;
        if !self.unknowns.is_empty() {
            if part.thickness().is_none() {
                return Err(medium
                    .back_wall
                    .missing("its depth, or else medium.thickness, for image.calibrate"));
            }
            if part.normal().is_none() || self.has_rays {
                return Err(image.calibrate.refuse(
                    "this needs a flat plate of uniform velocity",
                    "Calibrate on a flat block, and give what that finds",
                ));
            }
            if part.is_sought && self.unknowns.contains(&Unknown::Delay) {
                return Err(image.calibrate.refuse(
                    "a surface that is found from its echo already takes up the delay",
                    "Calibrate the velocity alone",
                ));
            }
        }
        let keeps_its_place = |shift: &Point| {
            let off = part
                .normal()
                .filter(|_| !self.has_rays)
                .map_or(shift.x.hypot(shift.z), |normal| shift.dot(normal).abs());
            off < 0.05 * part.velocities[0] / experiment.wavelet.peak_frequency()
        };
        if !part.is_sought && !experiment.acquisition.shifts.iter().all(keeps_its_place) {
            let cause = "the probe's height or the shape under it changes from frame to frame, so the frames cannot share their paths";
            return Err(experiment.keys.data.frame.refuse(cause, "Set it to choose one frame"));
        }
        Ok(())
    }

    pub(super) fn rig(&self, experiment: &Experiment) -> Rig<'_> {
        Rig {
            probe: &self.probe,
            pairs: &self.pairs,
            rays: None,
            space: experiment.survey.space,
            frequency: experiment.wavelet.peak_frequency().clamp(self.band.low, self.band.high),
            time: self.filter.time,
            delay: experiment.wavelet.peak_time(),
        }
    }

    /// They have yet to be filled.
    pub(super) fn rays(&self, experiment: &Experiment) -> Result<Option<FirstArrivals>> {
        self.has_rays
            .then(|| {
                experiment.solver.first_arrivals(
                    &experiment.survey,
                    &self.pairs.stations,
                    &self.grid,
                )
            })
            .transpose()
    }

    /// The grid and any warning of it, if every view reaches some of it.
    pub(super) fn checked_grid(
        &self,
        experiment: &Experiment,
        rig: Rig,
        part: &Part,
    ) -> Result<(Grid, Option<String>)> {
        let (grid, warning) = region::grid(experiment, rig, part, &self.views)?;
        if self.has_rays && rig.rays.is_none() {
            return Ok((grid, warning));
        }
        let most = if grid.space == Space::Plane { 48 } else { 16 };
        let sample = Lattice::between(grid.ends(), grid.shape.map(|nodes| nodes.min(most)));
        let reaches = Imager::new(rig, part, &self.views, sample).reaches();
        let Some((view, [has_path, _])) =
            self.views.iter().zip(reaches).find(|(_, reaches)| !reaches[1])
        else {
            return Ok((grid, warning));
        };
        let (views, recorded) = (&self.settings.image.views, experiment.survey.time);
        let key: &Entry = if views.is_set() { views } else { &experiment.keys.image.region.entry };
        let why = match has_path {
            true => format!(
                "all its echoes would come outside the record, which runs from {} to {}",
                time(recorded.start),
                time(recorded.end())
            ),
            false => format!(
                "every path there is too far off the elements' axes, past a critical angle, or outside the part; {}",
                self.aperture()
            ),
        };
        let cure = if has_path {
            "Check image.region, the velocities and survey.start, or leave that view out"
        } else {
            "Move image.region, widen image.angle, or take another view in image.views"
        };
        Err(key.refuse(format!("the view {} cannot reach the region: {why}", view.name), cure))
    }

    pub(super) fn aperture(&self) -> String {
        match self.probe.widest_sine {
            Some(sine) => format!(
                "each element looks up to {} degrees off its axis",
                to_digits(sine.min(1.0).asin().to_degrees(), 2)
            ),
            None => "each element looks every way".into(),
        }
    }

    pub(super) fn shares(&self, experiment: &Experiment, grid: &Grid) -> Shares {
        Shares::new(
            experiment.acquisition.frames.max(1),
            Lattice::of(grid),
            self.views.len(),
            &self.pairs,
            &self.filter,
        )
    }

    /// Of the tables, if they are held from one batch of frames to the next.
    pub(super) fn held_bytes(&self, shares: Shares, grid: &Grid) -> usize {
        let sights = |(_, is_law): &(_, bool)| {
            if *is_law { self.pairs.firings.len() } else { self.pairs.stations.len() }
        };
        let each: usize = distinct_legs(&self.views, &self.pairs).0.iter().map(sights).sum();
        let bytes = (each * Lattice::of(grid).blocks()).saturating_mul(size_of::<Sight>() + 24);
        if shares.batches() > 1 && bytes <= MOST_HELD { bytes } else { 0 }
    }

    pub(super) fn bytes(&self, experiment: &Experiment) -> Result<u64> {
        let (shares, stations) = (self.shares(experiment, &self.grid), self.pairs.stations.len());
        let legs = distinct_legs(&self.views, &self.pairs).0;
        let paths: usize =
            legs.iter().map(|(leg, _)| stations * Paths::bytes(&self.part, leg)).sum();
        let image = 4 * Lattice::of(&self.grid).blocks() * POINTS;
        let batch = image * self.views.len() * shares.width.min(shares.frames);
        let summing = self.filter.bytes(&self.pairs, shares.width)
            + self.held_bytes(shares, &self.grid)
            + paths
            + batch;
        // A batch, a frame of it, the greatest so far and the marks of the search; then the pictures.
        let whole = Greatest::grid(self.grid, &experiment.acquisition.shifts)
            .map_or(0, |it| 4 * it.0.nodes());
        let listing = 2 * batch
            + image * (self.views.len() + 2)
            + whole * (self.views.len() + 1)
            + PICTURES as usize;
        let rays = self.rays(experiment)?.map_or(0, |rays| rays.bytes(stations));
        Ok(summing.max(listing) as u64
            + rays
            + 3 * experiment.gather_bytes()
            + 40 * experiment.survey.traces() as u64)
    }
}

/// Refuses what can only be a slip in the unit of a velocity, a frequency or a position.
fn check_scale(experiment: &Experiment, stations: &[Point], velocity: f64) -> Result<()> {
    let (keys, recorded, frequency) =
        (&experiment.keys, experiment.survey.time, experiment.wavelet.peak_frequency());
    if (recorded.end() - recorded.start) * frequency < 0.5 {
        let cause = format!("at {frequency} Hz, the whole record is under half a period long");
        return Err(keys
            .wavelet
            .entry
            .child("frequency")
            .refuse(cause, "Give it in Hz, or check survey.interval"));
    }
    let nearest = stations[1..].iter().map(|at| at.distance(stations[0])).fold(f64::MAX, f64::min);
    if stations.len() > 2 && nearest * frequency > WIDEST_PITCH * velocity {
        let cause = format!(
            "at {velocity} m/s and {frequency} Hz, the elements are {:.0} wavelengths apart",
            nearest * frequency / velocity
        );
        return Err(keys
            .medium
            .model
            .velocity
            .refuse(cause, "Give it in m/s, and survey.sources and survey.receivers in metres"));
    }
    Ok(())
}

/// The deck's, or the file's, or the pulse's.
fn band(experiment: &Experiment) -> Result<Band> {
    let (key, time) = (&experiment.keys.image.band, experiment.survey.time);
    let stated = experiment.acquisition.band.map(|[low, high]| [low, high.min(time.nyquist())]);
    let band = checked_band(key, key.or(stated.unwrap_or(default_band(experiment))), experiment)?;
    if 7.0 * band.high * time.interval * time.samples as f64 > MOST_SAMPLES {
        let cause = format!("the record is over {:e} periods long", MOST_SAMPLES / 8.0);
        return Err(experiment.keys.survey.duration.refuse(cause, "Give a shorter one"));
    }
    Ok(band)
}
