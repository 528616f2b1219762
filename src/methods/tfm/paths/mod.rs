//! The time and the weight of one leg, from every element to a block of points.

mod curved;
mod layered;
mod taper;
#[cfg(test)]
mod tests;

use super::block::{Block, POINTS, Sight};
use super::part::Part;
use super::probe::Element;
use super::view::Leg;
use crate::experiment::Point;
use crate::wave::rays::FirstArrivals;
use curved::Curved;
use layered::Layered;
pub use taper::Taper;

/// In wavelengths: how far a skip reaches beyond the back wall.
const BEYOND_THE_WALL: f64 = 4.0;

/// One for each element, or none where it has no weight.
pub type Sights = Vec<Option<Box<Sight>>>;

pub enum Paths<'a> {
    /// With the level of the highest element, and the widest angle of any to the faces' normal.
    Layered(Layered, [f64; 2]),
    Curved(Curved),
    /// In a medium that is not made of uniform layers. The taper goes by the straight line.
    Rays(&'a FirstArrivals),
}

impl<'a> Paths<'a> {
    /// Good for points between two `corners`.
    pub fn new(
        part: &Part,
        rays: Option<&'a FirstArrivals>,
        leg: &Leg,
        elements: &[Element],
        corners: [Point; 2],
        frequency: f64,
    ) -> Self {
        let slowest = part
            .velocities
            .iter()
            .copied()
            .chain(leg.iter().map(|mode| mode.velocity(part)))
            .fold(f64::MAX, f64::min);
        match (rays, part.normal()) {
            (Some(rays), _) => Self::Rays(rays),
            (None, Some(normal)) => {
                let highest = elements.iter().map(|it| it.at.dot(normal)).fold(f64::MAX, f64::min);
                let tilt = elements
                    .iter()
                    .map(|it| it.normal.dot(normal).clamp(-1.0, 1.0).acos())
                    .fold(0.0, f64::max);
                let slack = BEYOND_THE_WALL * part.velocity() / frequency;
                Self::Layered(
                    Layered::new(part, normal, leg, slowest / frequency, slack),
                    [highest, tilt],
                )
            }
            (None, None) => {
                // On a slope, a ray may meet a face beyond both of its own ends.
                let [low, high] = Point::bounds(elements.iter().map(|it| it.at).chain(corners));
                let margin = 0.5 * (high.z - low.z) + 4.0 * slowest / frequency;
                Self::Curved(Curved::new(
                    part,
                    leg,
                    elements,
                    [low.x - margin, high.x + margin],
                    slowest / frequency,
                ))
            }
        }
    }

    /// What the paths of one leg hold for each element.
    pub fn bytes(part: &Part, leg: &Leg) -> usize {
        if part.normal().is_some() && !part.is_sought {
            0
        } else {
            24 * curved::MOST_NODES * (part.faces.len() + leg.len() - 1)
        }
    }

    /// `keeps` sorts out those that are of no use.
    pub fn sights(
        &self,
        block: &Block,
        elements: &[Element],
        taper: Taper,
        keeps: impl Fn(&Sight) -> bool,
    ) -> Sights {
        let mut sight = Sight::DARK;
        let kept = |sight: &Sight| keeps(sight).then(|| Box::new(sight.clone()));
        match self {
            Self::Layered(layered, extremes) => {
                let mut prepared = layered.prepare(block);
                let (reach, normal) =
                    (layered.reach(block, &prepared, taper, *extremes), layered.normal());
                // Around a ring, the reach of level elements means nothing.
                let is_bounded = extremes[1] < 1.0;
                let each = |&element: &Element| {
                    let way = block.centre - element.at;
                    if is_bounded && way.dot(way) - way.dot(normal).powi(2) > reach * reach {
                        return None;
                    }
                    layered.sight(block, &mut prepared, element, taper, &mut sight);
                    kept(&sight)
                };
                elements.iter().map(each).collect()
            }
            Self::Curved(curved) => {
                let stages = curved.prepare(block);
                let each = |numbered| {
                    curved.sight(block, &stages, numbered, taper, &mut sight);
                    kept(&sight)
                };
                elements.iter().copied().enumerate().map(each).collect()
            }
            Self::Rays(arrivals) => {
                let points: [Point; POINTS] = std::array::from_fn(|point| block.point(point));
                let all =
                    arrivals.between(&Vec::from_iter(elements.iter().map(|it| it.at)), &points);
                let each = |(element, arrivals): (&Element, &[[f64; 2]])| {
                    sight.times = std::array::from_fn(|point| arrivals[point][0] as f32);
                    sight.weights = points.map(|at| {
                        taper.at_element((at - element.at).unit().dot(element.normal) as f32)
                    });
                    kept(&sight)
                };
                elements.iter().zip(all.chunks(POINTS)).map(each).collect()
            }
        }
    }
}
