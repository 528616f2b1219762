//! The keys of back-propagation.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::forms::{Instant, List, Signed, Size};
use crate::deck::{Entry, Key, Section, Shared};
use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::Point;
use crate::imaging::array::settings::{Scan, ScanSettings};
use crate::imaging::array::surface::{Form, Surface, SurfaceKeys};
use crate::setup::keys::Target;
use crate::setup::{DefaultSolver, Experiment, Field, Needs, Setup};
use crate::signal::Band;

pub const MOST_SNAPSHOTS: usize = 12;

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    scan: Shared<ScanSettings>,
    image: Section<Keys>,
}

#[derive(Deserialize, JsonSchema)]
struct Keys {
    surface: Shared<SurfaceKeys>,
    times: Key<List<Instant>>,
    sink: Section<SinkKeys>,
}

#[derive(Deserialize, JsonSchema)]
struct SinkKeys {
    at: Key<Point>,
    radius: Key<Size>,
    strength: Key<Signed>,
}

pub struct Backpropagation {
    pub(super) scan: Scan,
    /// Over the scan's receivers.
    pub(super) surface: Surface,
    /// Whether the image is of the sources themselves, and not of what they light up.
    pub(super) of_sources: bool,
    pub(super) times: Vec<f64>,
    pub(super) sink: Option<Sink>,
}

#[derive(Clone, Copy)]
pub struct Sink {
    pub at: Point,
    pub radius: f64,
    pub strength: f64,
}

pub fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, Backpropagation)> {
    let Settings { scan, image } = settings;
    let target = &setup.keys.image.target;
    let of_sources = match target.or(Target::Scatterers) {
        Target::Reflector => {
            let cure = "Give \"scatterers\" or \"sources\"";
            return Err(target.refuse("back-propagation follows no reflector", cure));
        }
        target => target == Target::Sources,
    };
    let field = if of_sources { Field::Total } else { Field::Scattered };
    let needs = Needs { field, default_solver: DefaultSolver::ByGrid, ..Needs::MIGRATION };
    let record = |Experiment { survey, wavelet, .. }: &Experiment| {
        [survey.time.start.min(wavelet.support().start), survey.time.end()]
    };
    // At this step in frequency, the field repeats no sooner than the record lasts.
    let usual = |experiment: &Experiment, band: Band| {
        let [first, last] = record(experiment);
        ((band.high - band.low) * (last - first)).ceil() as usize + 1
    };
    let (experiment, scan) = Scan::plan(&scan, setup, needs, usual)?;
    let (times, [first, last]) = (image.times.list(), record(&experiment));
    if times.len() > MOST_SNAPSHOTS {
        let cure = format!("Give at most {MOST_SNAPSHOTS}");
        return Err(image.times.refuse(format!("there are {} snapshots", times.len()), cure));
    }
    if let Some(beyond) =
        times.iter().find(|at| scan.measured.is_none() && !(first..=last).contains(at))
    {
        let cure = format!("Give times from {} to {} s", tidy(first), tidy(last));
        return Err(image.times.refuse(format!("{beyond} s is outside the record"), cure));
    }
    let keys = &image.sink;
    if keys.is_set() && !of_sources {
        let cause = "a sink cancels a source whose place and pulse are known";
        return Err(keys.refuse(cause, "Set image.target = \"sources\", or remove it"));
    }
    let sink = || {
        let at = scan.inside(&keys.at, keys.at.need("its position")?)?;
        let radius = keys.radius.or(scan.grids[0].spacing);
        Ok(Sink { at, radius, strength: keys.strength.or(1.0) })
    };
    let sink = keys.is_set().then(sink).transpose()?;
    let (key, stations) = (&image.surface.form, &scan.receivers.stations);
    let form = key.or(Form::Matched);
    let surface = Surface::new(form, &experiment, &experiment.keys.survey.receivers, stations)?;
    if surface.form == Form::Full {
        let shortest = experiment.solver.slowest() / scan.band().high;
        check_layers(key, stations, shortest, scan.extent.centre())?;
    }
    Ok((experiment, Backpropagation { scan, surface, of_sources, times, sink }))
}

/// The full form takes the normal derivative across two layers of receivers.
fn check_layers(key: &Entry, receivers: &[Point], wavelength: f64, middle: Point) -> Result<()> {
    let (inner, outer) = receivers.split_at(receivers.len() / 2);
    let pairs = || inner.iter().zip(outer);
    let cause = if inner.len() != outer.len() {
        format!("there are {} receivers, an odd number", receivers.len())
    } else if let Some(far) = pairs().position(|(a, b)| a.distance(*b) > 0.25 * wavelength) {
        let (one, other) = (far + 1, far + 1 + inner.len());
        format!("receivers {one} and {other} are over a quarter of the shortest wavelength apart")
    } else if pairs().map(|(a, b)| b.distance(middle) - a.distance(middle)).sum::<f64>() <= 0.0 {
        "the second half of the receivers is no farther from the image than the first".into()
    } else {
        return Ok(());
    };
    let cure = "The full form needs two close layers: list the inner one, and then the outer in the same order. For one layer, use \"far-field\"";
    Err(key.refuse(cause, cure))
}
