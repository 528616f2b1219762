//! Delay laws: shots that several elements fire, as a plane, diverging or focused wave.
//!
//! The wave reaches a point at the time that is stationary over the elements, by Huygens's principle:
//! the earliest, or beyond a focus the latest. Outside the beam no time is, and the weight fades.

use super::block::{POINTS, Sight, smooth};
use super::settings::Settings;
use crate::deck::Entry;
use crate::deck::forms::Either;
use crate::error::Result;
use crate::experiment::{Law, Point, Space};
use crate::setup::Experiment;

/// Outside the beam, the weight ends where the edge's wave lags the beam's by so many periods.
const FADED: f32 = 0.5;

/// Each element's number and delay, in their order along the array.
pub type Firing = Vec<(usize, f32)>;

/// How many the deck gives.
pub fn count(Settings { survey, .. }: &Settings) -> Option<usize> {
    survey.angles.peek().map(|it| it.len()).or(survey.laws.peek().map(|it| it.len()))
}

/// The deck's, or else the file's. `velocity` is that at the elements.
pub fn load(
    Settings { survey: keys, .. }: &Settings,
    experiment: &Experiment,
    velocity: f64,
) -> Result<Vec<Law>> {
    let (shots, stated) = (&experiment.survey.shots, &experiment.acquisition.laws);
    let (key, laws): (&Entry, Vec<Law>) = match (keys.angles.get(), keys.laws.get()) {
        (Some(_), Some(_)) => {
            return Err(keys
                .laws
                .refuse("survey.angles already gives the delays", "Remove one of the two"));
        }
        (Some(angles), None) => {
            let law = |(number, angle): (usize, &f64)| {
                plane_wave(&shots[number.min(shots.len() - 1)].receivers, *angle, velocity)
            };
            (&keys.angles, angles.iter().enumerate().map(law).collect())
        }
        (None, Some(rows)) => {
            if let Some((row, shot)) =
                rows.iter().zip(shots).find(|(row, shot)| row.len() != shot.receivers.len())
            {
                let cause = format!(
                    "a row has {} delays, and its shot has {} receivers",
                    row.len(),
                    shot.receivers.len()
                );
                return Err(keys.laws.refuse(
                    cause,
                    "Give one for each, or \"none\" for an element that does not fire",
                ));
            }
            let law = |(number, row): (usize, &Vec<Either<f64, _>>)| {
                let elements = shots[number.min(shots.len() - 1)].receivers.iter();
                elements.zip(row).filter_map(|(&at, delay)| Some((at, delay.first()?))).collect()
            };
            (&keys.laws, rows.iter().enumerate().map(law).collect())
        }
        (None, None) if stated.iter().any(Vec::is_empty) => {
            return Err(keys.angles.missing("each plane wave's angle in degrees, or else survey.laws: the file does not say how its elements were fired"));
        }
        (None, None) => (&experiment.keys.data.file, stated.clone()),
    };
    if keys.angles.is_set() || keys.laws.is_set() {
        if laws.len() != shots.len() || laws.iter().any(Vec::is_empty) {
            let cause = format!(
                "{} laws fire some element, and there are {} shots",
                laws.iter().filter(|it| !it.is_empty()).count(),
                shots.len()
            );
            return Err(key.refuse(cause, "Give one for each shot. If the shots are frames of one transmission, call that axis \"frame\" in data.axes"));
        }
        if experiment.data.truth().is_some() {
            return Err(key.refuse(
                "[truth] models one point source for each shot",
                "Give recorded traces in [data]",
            ));
        }
        let differs = |(own, other): (&Law, &Law)| {
            let tolerance = 0.01 / experiment.wavelet.peak_frequency();
            !other.is_empty()
                && (own.len() != other.len()
                    || own.iter().zip(other).any(|(a, b)| (a.1 - b.1).abs() > tolerance))
        };
        if laws.iter().zip(stated).any(differs) {
            key.warn("these are used, though the file has other delays");
        }
    }
    if experiment.survey.space == Space::Volume
        && laws.iter().any(|law| is_focused(law, 0.1 / experiment.wavelet.peak_frequency()))
    {
        return Err(key.refuse(
            "in 3D, a law must make a plane or a diverging wave, and one of these is focused",
            "Image a section in 2D",
        ));
    }
    let flat = |(at, delay): (Point, f64)| {
        (Point { y: if experiment.survey.space == Space::Plane { 0.0 } else { at.y }, ..at }, delay)
    };
    let in_order = |law: Law| {
        let mut law = Vec::from_iter(law.into_iter().map(flat));
        law.sort_by(|one, other| one.0.x.total_cmp(&other.0.x));
        law
    };
    Ok(laws.into_iter().map(in_order).collect())
}

/// Steered towards +x, from the normal of the array's chord. The first element to fire does so at 0.
fn plane_wave(elements: &[Point], degrees: f64, velocity: f64) -> Law {
    let [first, last] = [f64::lt, f64::gt].map(|is_beyond| {
        elements
            .iter()
            .fold(elements[0], |end, &at| if is_beyond(&at.x, &end.x) { at } else { end })
    });
    let (sine, cosine) =
        (degrees.to_radians() - (last.z - first.z).atan2(last.x - first.x)).sin_cos();
    let time = |at: &Point| (at.x * sine + at.z * cosine) / velocity;
    let earliest = elements.iter().map(time).fold(f64::MAX, f64::min);
    elements.iter().map(|at| (*at, time(at) - earliest)).collect()
}

/// Whether its inner elements fire later than its outer ones, by more than `tolerance`.
fn is_focused(law: &Law, tolerance: f64) -> bool {
    let middle = Point::mean(&Vec::from_iter(law.iter().map(|it| it.0)));
    let reach = law.iter().map(|it| it.0.distance(middle)).sum::<f64>() / law.len() as f64;
    let mean = |is_inner: bool| {
        let delays = Vec::from_iter(
            law.iter()
                .filter(|it| (it.0.distance(middle) < reach * 0.999) == is_inner)
                .map(|it| it.1),
        );
        delays.iter().sum::<f64>() / delays.len() as f64
    };
    mean(true) > mean(false) + tolerance
}

/// The wave of one law at a block's points, from the `sights` of the elements, whose weights say
/// only whether there is a path.
#[expect(clippy::needless_range_loop, reason = "one index runs through several arrays")]
pub fn wave(
    firing: &Firing,
    sights: &[Option<Box<Sight>>],
    period: f32,
    space: Space,
) -> Option<Box<Sight>> {
    let heard = Vec::from_iter(
        firing.iter().filter_map(|&(element, delay)| Some((sights[element].as_deref()?, delay))),
    );
    let mut ends = [[(f32::MAX, 0); POINTS], [(f32::MIN, 0); POINTS]];
    for (number, (sight, delay)) in heard.iter().enumerate() {
        for point in 0..POINTS {
            let arrival = (sight.times[point] + delay, number);
            let [first, last] = [ends[0][point], ends[1][point]];
            ends[0][point] = if arrival.0 < first.0 { arrival } else { first };
            ends[1][point] = if arrival.0 > last.0 { arrival } else { last };
        }
    }
    let (last, mut wave) = (heard.len().checked_sub(1)?, Box::new(Sight::DARK));
    for point in 0..POINTS {
        let time = |number: usize| heard[number].0.times[point] + heard[number].1;
        // How many periods the wave of an element at an end lags one that would be stationary beyond it.
        let lag = |(_, number): (f32, usize), sign: f32| {
            if space == Space::Volume || last < 4 || (1..last).contains(&number) {
                return if sign > 0.0 || space == Space::Plane && last >= 4 {
                    0.0
                } else {
                    f32::MAX
                };
            }
            let inward = |steps: usize| sign * time(number.abs_diff(steps * (last / 4).min(4)));
            let curvature = inward(0) - 2.0 * inward(1) + inward(2);
            let slope = (inward(1) - inward(0) - 0.5 * curvature).max(0.0);
            if curvature > 0.0 { 0.5 * slope * slope / curvature / period } else { f32::MAX }
        };
        let (early, late) = (lag(ends[0][point], 1.0), lag(ends[1][point], -1.0));
        let ((time, number), lag) =
            if early <= late { (ends[0][point], early) } else { (ends[1][point], late) };
        wave.times[point] = time;
        wave.weights[point] = heard[number].0.weights[point] * smooth(1.0 - lag / FADED);
    }
    wave.is_lit().then_some(wave)
}
