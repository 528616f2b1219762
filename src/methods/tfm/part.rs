//! The part, and what lies between it and the probe: uniform layers, from the probe down.

use super::face::Face;
use super::settings::{PartKeys, Settings};
use crate::deck::Entry;
use crate::deck::forms::{Auto, Either};
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Background, Medium, Plane, Point, Shape, Space, Surface};
use crate::setup::Experiment;
use crate::setup::acquisition::compare;

/// A sinusoid is followed at so many points in its wavelength, and at most so many in all.
const POINTS_A_WAVE: f64 = 128.0;
const MOST_POINTS: f64 = 1e5;

#[derive(Clone)]
pub struct Part {
    /// Of longitudinal waves. The last is the part's own.
    pub velocities: Vec<f64>,
    /// The top of each layer but the first.
    pub faces: Vec<Face>,
    /// In the last layer.
    pub shear: Option<f64>,
    back_wall: Option<Wall>,
    /// The z of the probe's middle.
    probe: f64,
    /// Whether the first layer only couples the probe, and holds nothing of interest.
    pub has_couplant: bool,
    /// Whether the first face has yet to be found from its echo. Until then it is a stand-in.
    pub is_sought: bool,
}

#[derive(Clone, Copy)]
enum Wall {
    Depth(f64),
    Thickness(f64),
}

/// The layers of a medium that is nothing else. Any other needs rays.
pub fn layers_of(medium: &Medium) -> Option<(f64, Vec<(Surface, f64)>)> {
    let Background::Linear { velocity, gradient: 0.0 } = medium.background else { return None };
    let layer = |shape: &Shape| {
        if let Shape::Layer { top, filling } = *shape {
            Some((top, filling.velocity?))
        } else {
            None
        }
    };
    Some((velocity, medium.shapes.iter().map(layer).collect::<Option<_>>()?))
}

impl Part {
    /// `velocity` and `layers` are those of `[medium]`, and `stations` all of the survey's.
    pub fn load(
        settings: &Settings,
        experiment: &Experiment,
        (velocity, layers): (f64, &[(Surface, f64)]),
        stations: &[Point],
    ) -> Result<Self> {
        let (keys, stated, space) =
            (&settings.medium, &experiment.acquisition, experiment.survey.space);
        let probe = Point::mean(stations);
        stated.shear_velocity.inspect(|stated| keys.shear_velocity.default(stated));
        stated.couplant.inspect(|stated| keys.couplant.default(stated));
        let shear = keys.shear_velocity.get().or(stated.shear_velocity);
        let couplant = keys.couplant.get().map_or(stated.couplant, Either::first);
        shear.inspect(|&used| compare(&keys.shear_velocity, used, stated.shear_velocity, "m/s"));
        couplant.inspect(|&used| compare(&keys.couplant, used, stated.couplant, "m/s"));
        let mut part = Self {
            velocities: couplant.into_iter().chain([velocity]).collect(),
            faces: Vec::new(),
            shear,
            back_wall: back_wall(keys)?,
            probe: probe.z,
            has_couplant: couplant.is_some(),
            is_sought: false,
        };
        let wedge = &settings.survey.wedge;
        let stated_surface = wedge.is_set().then_some(Plane::level(0.0)).or(stated.surface);
        match (couplant, keys.surface.peek(), stated_surface) {
            (None, None, None) if !stated.stands_off || keys.couplant.is_set() => {}
            (None, None, Some(_)) if keys.couplant.is_set() && !wedge.is_set() => {}
            (None, ..) => {
                return Err(keys.couplant.missing(
                    "the velocity of the wedge or the liquid between the probe and the surface",
                ));
            }
            (_, Some(Either::Second(face)), _) => {
                part.faces.push(Face::load(&face, &experiment.keys.survey, space, probe)?)
            }
            (_, None, Some(plane)) => part.faces.push(Face::Plane(plane)),
            (Some(couplant), ..) => {
                keys.surface.default(Auto::Auto);
                // It lies no nearer than the record's start.
                let nearest = 0.5
                    * couplant
                    * (experiment.survey.time.start - experiment.wavelet.peak_time());
                let depth = Point::bounds(stations.iter().copied())[1].z + nearest.max(0.0);
                part.faces.push(Face::Plane(Plane::level(depth)));
                part.is_sought = true;
            }
        }
        let reach = part.velocities.iter().fold(0.0, |most, it| it.max(most))
            * experiment.survey.time.end().abs();
        for &(top, velocity) in layers {
            part.faces.push(face_of(top, Point::bounds(stations.iter().copied()), reach));
            part.velocities.push(velocity);
        }
        for &[depth, velocity] in
            stated.layers.iter().filter(|_| layers.is_empty() && !keys.couplant.is_set())
        {
            part.faces.push(Face::Plane(Plane::level(depth)));
            part.velocities.push(velocity);
        }
        if let Some(shear) = shear.filter(|&shear| shear >= part.velocity()) {
            let cause = format!(
                "{shear} m/s is no slower than the part's longitudinal waves, at {} m/s",
                part.velocity()
            );
            return Err(keys.shear_velocity.refuse(
                cause,
                "Check both. `velocity` is the part's, and `couplant` that of a wedge or water",
            ));
        }
        if !part.is_sought {
            part.check(keys, &experiment.keys.medium.model.shapes, space, stations)?;
        }
        Ok(part)
    }

    /// Under a probe at z = 0.
    #[cfg(test)]
    pub fn plate(velocities: Vec<f64>, faces: Vec<Face>, shear: f64, thickness: f64) -> Self {
        let (shear, back_wall, has_couplant) =
            (Some(shear), Some(Wall::Thickness(thickness)), !faces.is_empty());
        Self { velocities, faces, shear, back_wall, probe: 0.0, has_couplant, is_sought: false }
    }

    /// Whether the faces lie in order under the `stations`, and can be followed.
    pub fn check(
        &self,
        keys: &PartKeys,
        shapes: &Entry,
        space: Space,
        stations: &[Point],
    ) -> Result<()> {
        let key =
            |face: usize| if face == 0 && self.has_couplant { &*keys.surface } else { shapes };
        if let Some(at) =
            stations.iter().find(|&&at| self.faces.first().is_some_and(|face| face.is_above(at)))
        {
            let cause = format!(
                "the element at {:?} m lies below the surface",
                Vec::from_iter(at.written(space).into_iter().map(significant))
            );
            return Err(
                key(0).refuse(cause, "z points down: put the surface under the whole probe")
            );
        }
        let is_crossed = |upper: &Face, lower: &Face| {
            stations.iter().any(|&at| upper.depth_at(at) >= lower.depth_at(at))
        };
        if self.faces.windows(2).any(|pair| is_crossed(&pair[0], &pair[1])) {
            return Err(shapes.refuse(
                "the layers are not in order under the probe",
                "List them from the top down, and below any surface",
            ));
        }
        if space == Space::Volume && self.normal().is_none() {
            return Err(shapes.refuse(
                "in 3D the layers must be parallel planes",
                "Give them one slope and no amplitude, or image a section in 2D",
            ));
        }
        if self.thickness().is_some_and(|thickness| thickness <= 0.0) {
            let cause = format!(
                "it is not below the top of the part, which is at z = {} m",
                significant(self.top().datum())
            );
            return Err(keys.back_wall.refuse(cause, "Give its z, or else medium.thickness"));
        }
        Ok(())
    }

    pub fn velocity(&self) -> f64 {
        self.velocities[self.faces.len()]
    }

    /// Of the last layer. A probe in contact stands on it.
    pub fn top(&self) -> Face {
        self.faces.last().cloned().unwrap_or(Face::Plane(Plane::level(self.probe)))
    }

    pub fn thickness(&self) -> Option<f64> {
        let top = self.top();
        Some(match self.back_wall? {
            Wall::Depth(depth) => {
                (depth - top.datum()) * top.plane().map_or(1.0, |it| it.normal().z)
            }
            Wall::Thickness(thickness) => thickness,
        })
    }

    pub fn back_wall(&self) -> Option<Face> {
        Some(self.top().behind(self.thickness()?))
    }

    /// The one normal of all the faces, if they are parallel planes.
    pub fn normal(&self) -> Option<Point> {
        let top = self.top().plane()?;
        self.faces
            .iter()
            .all(|face| face.plane().is_some_and(|it| it.slopes == top.slopes))
            .then(|| top.normal())
    }

    /// Counting from the probe's.
    pub fn layer_at(&self, at: Point) -> usize {
        self.faces.iter().take_while(|face| face.is_above(at)).count()
    }

    /// Its first layer, going on for ever.
    pub fn first_layer(&self) -> Self {
        let velocities = self.velocities[..1].into();
        Self {
            velocities,
            faces: Vec::new(),
            shear: None,
            back_wall: None,
            has_couplant: false,
            is_sought: false,
            ..*self
        }
    }
}

fn back_wall(keys: &PartKeys) -> Result<Option<Wall>> {
    match (keys.back_wall.get(), keys.thickness.get()) {
        (Some(_), Some(_)) => Err(keys
            .thickness
            .refuse("medium.back_wall already places the back wall", "Remove one of the two")),
        (depth, thickness) => Ok(depth.map(Wall::Depth).or(thickness.map(Wall::Thickness))),
    }
}

/// A wavy one is followed as far as `reach` beyond the stations' `bounds`.
fn face_of(top: Surface, [low, high]: [Point; 2], reach: f64) -> Face {
    if top.amplitude == 0.0 {
        return Face::Plane(Plane { depth: top.depth, slopes: [top.slope, 0.0] });
    }
    let (from, length) = (low.x - reach, high.x - low.x + 2.0 * reach);
    let count = (POINTS_A_WAVE * length / top.wavelength).ceil().clamp(1.0, MOST_POINTS);
    let on = |number: usize| from + length * number as f64 / count;
    Face::Polyline(
        (0..=count as usize).map(on).map(|x| Point::new(x, 0.0, top.depth_at(x))).collect(),
    )
}
