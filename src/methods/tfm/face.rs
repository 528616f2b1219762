//! A surface between two media, or a back wall.

use super::settings::FaceKeys;
use crate::deck::Section;
use crate::deck::forms::Either;
use crate::error::Result;
use crate::experiment::{Plane, Point, Space};
use crate::setup::keys::SurveyKeys;
use crate::setup::stations;

/// Circles and polylines are in 2D.
#[derive(Clone, Debug, PartialEq)]
pub enum Face {
    Plane(Plane),
    /// Its upper half, or its lower one if the radius is negative.
    Circle {
        centre: Point,
        radius: f64,
    },
    /// In order of x. It runs on straight beyond its ends.
    Polyline(Vec<Point>),
}

impl Face {
    /// A circle around the `probe` is met from inside.
    pub fn load(
        keys: &Section<FaceKeys>,
        survey: &SurveyKeys,
        space: Space,
        probe: Point,
    ) -> Result<Self> {
        let is_round = keys.centre.is_set() || keys.radius.is_set();
        let kinds = [keys.depth.is_set() || keys.slope.is_set(), is_round, keys.points.is_set()];
        if kinds.iter().filter(|&&is_given| is_given).count() != 1 {
            let cure = "Give `depth` and any `slope`, or `centre` and `radius`, or `points`";
            return Err(keys.refuse("a surface is one of a plane, a circle and a polyline", cure));
        }
        if kinds[0] {
            let slopes = match keys.slope.get().unwrap_or(Either::First(0.0)) {
                Either::First(slope) => [slope, 0.0],
                Either::Second(slopes) if space == Space::Volume => slopes,
                Either::Second(_) => {
                    return Err(keys.slope.refuse("the run is 2D", "Give one slope"));
                }
            };
            return Ok(Self::Plane(Plane {
                depth: keys.depth.need("the surface's z at x = 0")?,
                slopes,
            }));
        }
        if space == Space::Volume {
            return Err(keys.refuse(
                "in 3D the surface must be a plane",
                "Give `depth` and `slope`, or image a section in 2D",
            ));
        }
        if is_round {
            let ([x, z], radius) = (
                keys.centre.need("the circle's [x, z]")?,
                keys.radius.need("the circle's radius")?,
            );
            let centre = Point::new(x, 0.0, z);
            return Ok(Self::Circle {
                centre,
                radius: radius.copysign(centre.distance(probe) - radius),
            });
        }
        let mut points = match keys.points.need("the polyline's corners")? {
            Either::First(points) => {
                points.into_iter().map(|[x, z]| Point::new(x, 0.0, z)).collect()
            }
            Either::Second(path) => stations::from_table(survey, &keys.points.input(path)?, space)?,
        };
        if points.first().zip(points.last()).is_some_and(|(first, last)| first.x > last.x) {
            points.reverse();
        }
        if points.len() < 2 || points.windows(2).any(|pair| pair[0].x >= pair[1].x) {
            let cure = "Give two or more points [x, z], in order of x";
            return Err(keys.points.refuse("the polyline must have one depth at each x", cure));
        }
        Ok(Self::Polyline(points))
    }

    pub fn plane(&self) -> Option<Plane> {
        if let Self::Plane(plane) = self { Some(*plane) } else { None }
    }

    /// Under or over a point. Beside a circle, it is that of the centre.
    pub fn depth_at(&self, at: Point) -> f64 {
        match self {
            Self::Plane(plane) => plane.depth_at(at),
            Self::Circle { centre, radius } => {
                centre.z
                    - (radius.powi(2) - (at.x - centre.x).powi(2)).max(0.0).sqrt().copysign(*radius)
            }
            Self::Polyline(points) => {
                let next = points.partition_point(|it| it.x < at.x).clamp(1, points.len() - 1);
                let (from, to) = (points[next - 1], points[next]);
                from.z + (to.z - from.z) * (at.x - from.x) / (to.x - from.x)
            }
        }
    }

    pub fn is_above(&self, at: Point) -> bool {
        match *self {
            Self::Circle { centre, radius } if radius > 0.0 && (at.x - centre.x).abs() > radius => {
                false
            }
            _ => at.z > self.depth_at(at),
        }
    }

    /// Pointing down, under or over a point.
    pub fn normal_at(&self, at: Point, step: f64) -> Point {
        let slope = |axis| {
            let [before, after] = at.either_side(axis, step).map(|it| self.depth_at(it));
            (after - before) / step
        };
        Plane { depth: 0.0, slopes: [slope(0), slope(1)] }.normal()
    }

    /// The z from which a back wall's depth or a thickness counts: a plane's at x = 0, a circle's at
    /// its middle, and a polyline's deepest.
    pub fn datum(&self) -> f64 {
        match self {
            Self::Plane(plane) => plane.depth,
            Self::Circle { centre, radius } => centre.z - radius,
            Self::Polyline(points) => Point::bounds(points.iter().copied())[1].z,
        }
    }

    /// The wall so far behind it: parallel to a plane, concentric with a circle, and level under a polyline.
    pub fn behind(&self, thickness: f64) -> Self {
        match *self {
            Self::Plane(plane) => {
                Self::Plane(Plane { depth: plane.depth + thickness / plane.normal().z, ..plane })
            }
            Self::Circle { centre, radius } => Self::Circle { centre, radius: radius - thickness },
            Self::Polyline(_) => Self::Plane(Plane::level(self.datum() + thickness)),
        }
    }

    /// Points along it between two x, with every corner, and none further apart than `step`.
    pub fn nodes(&self, [from, to]: [f64; 2], step: f64) -> Vec<Point> {
        let on = |x: f64| Point::new(x, 0.0, self.depth_at(Point::new(x, 0.0, 0.0)));
        let mut corners = vec![on(from)];
        match *self {
            Self::Plane(_) => {}
            Self::Polyline(ref points) => {
                corners.extend(points.iter().filter(|it| from + step < it.x && it.x < to - step))
            }
            Self::Circle { centre, radius } => {
                let [first, last] =
                    [from, to].map(|x| ((x - centre.x) / radius.abs()).clamp(-1.0, 1.0).asin());
                let count = ((last - first) * radius.abs() / step).ceil().max(64.0);
                let node = |number: usize| {
                    let (sine, cosine) = (first + (last - first) * number as f64 / count).sin_cos();
                    centre + Point::new(radius.abs() * sine, 0.0, -radius * cosine)
                };
                return (0..=count as usize).map(node).collect();
            }
        }
        corners.push(on(to));
        let side = |pair: &[Point]| {
            let (from, way) = (pair[0], pair[1] - pair[0]);
            let count = (way.length() / step).ceil();
            (0..count as usize).map(move |number| from + way * (number as f64 / count))
        };
        corners.windows(2).flat_map(side).chain([on(to)]).collect()
    }
}
