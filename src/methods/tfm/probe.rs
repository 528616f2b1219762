//! The elements: where they stand, which way they face, and how far off that they can look.
//!
//! A sum over elements a pitch `p` apart aliases an echo from straight ahead once its delays step by
//! a period: at `sin(angle) = wavelength / p`, or half that in a scan, where both legs step together.
//! Under a delay law it is half too, since the wave lights echoes from every side at once.
//! An element of width `w` is deaf at `sin(angle) = wavelength / w`. The weight falls smoothly from 1
//! at half of the lesser of these to 0 at it.

use super::laws;
use super::settings::{Limit, Settings};
use crate::deck::forms::Either;
use crate::error::Result;
use crate::experiment::{Point, Space, Spread, Survey};
use crate::setup::Experiment;
use crate::setup::acquisition::compare;
use crate::signal::{Band, quantile};

/// The pitch is judged at so many elements.
const SAMPLED: usize = 200;
/// Two neighbours lie along different axes of an array if their directions' cosine is under this.
const ACROSS: f64 = 0.7;

#[derive(Clone, Copy)]
pub struct Element {
    pub at: Point,
    pub normal: Point,
}

pub struct Probe {
    pub elements: Vec<Element>,
    /// Where the weight ends. It may be over 1, and `None` is no taper at all.
    pub widest_sine: Option<f64>,
    /// Whether each shot has one trace.
    pub is_scan: bool,
}

impl Probe {
    /// `velocity` is that at the elements. They face down, or else towards `target`.
    pub fn load(
        settings: &Settings,
        experiment: &Experiment,
        stations: &[Point],
        (velocity, band): (f64, Band),
        target: Option<Point>,
    ) -> Self {
        let is_scan = experiment.survey.most_receivers() == 1;
        let is_level = stations.iter().all(|at| at.z == stations[0].z);
        let element = |&at: &Point| {
            let normal =
                if is_level { Point::DOWN } else { normal(at, stations, experiment.survey.space) };
            let ahead = target.map_or(Point::DOWN, |target| target - at);
            Element { at, normal: normal * 1_f64.copysign(normal.dot(ahead)) }
        };
        let widest_sine = match settings.image.angle.or(Either::Second(Limit::Auto)) {
            Either::First(degrees) => Some(degrees.to_radians().sin()),
            Either::Second(Limit::None) => None,
            Either::Second(Limit::Auto) => {
                let (key, stated) =
                    (&experiment.keys.image.element.width, experiment.acquisition.element_width);
                let typed = key.get().inspect(|&used| compare(key, used, stated, "m"));
                // In a scan, the sources alone step from trace to trace.
                let step = match is_scan {
                    true => {
                        pitch(&Spread::of_sources(&experiment.survey).stations).map(|it| 2.0 * it)
                    }
                    false => pitch(&Spread::of_receivers(&experiment.survey).stations),
                };
                // Some writers give whole sides for half ones, but no element is wider than its pitch.
                let width = typed
                    .or(stated
                        .map(|it| step.filter(|_| !is_scan).map_or(it, |pitch| it.min(pitch))));
                let has_laws =
                    laws::count(settings).is_some() || !experiment.acquisition.laws.is_empty();
                let share = if has_laws { 0.5 } else { 1.0 };
                let aliased = step.map_or(f64::MAX, |step| share * velocity / band.high / step);
                let deaf =
                    width.map_or(f64::MAX, |width| velocity / band.low.midpoint(band.high) / width);
                Some(aliased.min(deaf).min(4.0))
            }
        };
        Self { elements: stations.iter().map(element).collect(), widest_sine, is_scan }
    }

    pub fn places(&self) -> impl Iterator<Item = Point> {
        self.elements.iter().map(|element| element.at)
    }

    /// The mean of the ways that its elements face.
    pub fn axis(&self) -> Point {
        let sum =
            self.elements.iter().fold(Point::DOWN * 1e-6, |sum, element| sum + element.normal);
        sum.unit()
    }
}

/// Lifts the probe onto `survey.wedge`: it is turned about x = z = 0 to face +x, and raised.
pub fn mount(settings: &Settings, experiment: &mut Experiment) -> Result<()> {
    let keys = &settings.survey.wedge;
    if !keys.is_set() {
        return Ok(());
    }
    if experiment.data.truth().is_some() || experiment.acquisition.surface.is_some() {
        let cause =
            "the stations are already where they stood, in [truth] or by the file's own wedge";
        return Err(keys.refuse(
            cause,
            "Remove it. medium.couplant and medium.surface describe what lies under them",
        ));
    }
    let (sine, cosine) = keys.angle.need("the wedge's angle in degrees")?.to_radians().sin_cos();
    let height = keys.height.need("how far the probe's x = 0 stands above the part")?;
    let lifted = |at: Point| {
        Point::new(at.x * cosine + at.z * sine, at.y, at.z * cosine - at.x * sine - height)
    };
    let Survey { shots, .. } = &mut experiment.survey;
    for shot in shots {
        (shot.source, shot.receivers) =
            (lifted(shot.source), shot.receivers.iter().copied().map(lifted).collect());
    }
    experiment.acquisition.laws.iter_mut().flatten().for_each(|(at, _)| *at = lifted(*at));
    Ok(())
}

/// The ways to a station's nearest neighbour, and to the nearest of those for which `counts` holds,
/// given the cosine between the two ways.
fn neighbours(
    at: Point,
    stations: &[Point],
    counts: impl Fn(f64) -> bool,
) -> Option<(Point, Option<Point>)> {
    let ways = || stations.iter().map(|&other| other - at).filter(|way| way.length() > 0.0);
    let shorter = |a: &Point, b: &Point| a.dot(*a).total_cmp(&b.dot(*b));
    let first = ways().min_by(shorter)?;
    Some((first, ways().filter(|way| counts(way.unit().dot(first.unit()))).min_by(shorter)))
}

/// Along the coarser axis, if there are two. Two rows far apart count as one.
fn pitch(stations: &[Point]) -> Option<f64> {
    let own = |&at: &Point| {
        let (first, across) = neighbours(at, stations, |cosine| cosine.abs() < ACROSS)?;
        Some(
            across
                .map(Point::length)
                .filter(|&it| it < 8.0 * first.length())
                .unwrap_or(first.length()),
        )
    };
    quantile(stations.iter().step_by(stations.len().div_ceil(SAMPLED)).filter_map(own), 0.5)
}

/// Either way round.
fn normal(at: Point, stations: &[Point], space: Space) -> Point {
    let across =
        neighbours(at, stations, |cosine| cosine.abs() < ACROSS).filter(|_| space == Space::Volume);
    if let Some((one, Some(other))) = across {
        return one.cross(other).unit();
    }
    let Some((one, opposite)) = neighbours(at, stations, |cosine| cosine < -ACROSS) else {
        return Point::DOWN;
    };
    let along = (one.unit() - opposite.map_or(Point::default(), Point::unit)).unit();
    let square = Point::DOWN - along * along.z;
    if square.length() > 1e-6 { square.unit() } else { Point::new(1.0, 0.0, 0.0) }
}
