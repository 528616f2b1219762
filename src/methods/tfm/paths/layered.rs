//! Paths through parallel planes, in 2D and 3D.
//!
//! A ray crosses stretches of thickness `h` and velocity `v`. With `u` the tangent of its angle in the
//! fastest, `r = v / fastest` and `q = sqrt(1 + (1 - r^2) u^2)`, Snell's law takes it sideways by
//! `sum of h r u / q`. That is concave in `u`, so Newton's method climbs from 0 to the offset `X`
//! without overshooting. The time, `(u X / fastest + sum of h q / v) / sqrt(1 + u^2)`, is stationary there.

use multiversion::multiversion;

use super::taper::{GRAZING, Taper};
use crate::experiment::Point;
use crate::methods::tfm::block::{Block, POINTS, Sight, Values};
use crate::methods::tfm::face::Face;
use crate::methods::tfm::part::Part;
use crate::methods::tfm::probe::Element;
use crate::methods::tfm::view::{Leg, Mode};

const MOST_ROUNDS: usize = 24;
/// In wavelengths: the offset that a ray may miss by.
const MISS: f64 = 0.003;

pub struct Layered {
    normal: Point,
    /// The velocity at the elements, and the level of the first face. With no face there is no such layer.
    first: Option<(f64, f64)>,
    rest: Vec<Stretch>,
    /// Where the leg ends in the part: the levels of its top and its back wall.
    top: f64,
    wall: f64,
    leg: Leg,
    miss: f32,
    slack: f64,
}

/// Its thickness is `base + sign * level`, from 0 to `most`.
#[derive(Clone, Copy)]
struct Stretch {
    velocity: f64,
    base: f64,
    sign: f64,
    most: f64,
}

/// A block's points, as far as they are the same for every element.
pub struct Prepared {
    levels: Values,
    /// Each stretch's thicknesses and velocity. The first is left for the element to fill in.
    stretches: Vec<(Values, f32)>,
    /// 1 where the leg can end.
    reached: Values,
}

impl Layered {
    /// A skip reaches `slack` beyond the back wall, so that an echo from a corner shows whole.
    pub fn new(part: &Part, normal: Point, leg: &Leg, wavelength: f64, slack: f64) -> Self {
        let level = |face: &Face| face.datum() * normal.z;
        let levels = Vec::from_iter(part.faces.iter().map(level));
        let (top, wall) = (level(&part.top()), part.back_wall().as_ref().map_or(f64::MAX, level));
        let down = |velocity, from: f64, most| Stretch { velocity, base: -from, sign: 1.0, most };
        let mut rest = Vec::from_iter(
            levels
                .windows(2)
                .zip(&part.velocities[1..])
                .map(|(pair, &it)| down(it, pair[0], pair[1] - pair[0])),
        );
        let upper = rest.len();
        for (number, mode) in leg.iter().enumerate() {
            let velocity = mode.velocity(part);
            let next = match number + 1 == leg.len() {
                false => Stretch { velocity, base: wall - top, sign: 0.0, most: f64::MAX },
                true if number % 2 == 0 => down(velocity, top, f64::MAX),
                true => Stretch { velocity, base: wall, sign: -1.0, most: f64::MAX },
            };
            // A mirror changes nothing of a wave that keeps its mode.
            match rest[upper..].last_mut().filter(|last| last.velocity == velocity) {
                Some(last) => *last = Stretch { base: last.base + next.base, ..next },
                None => rest.push(next),
            }
        }
        let first = levels.first().map(|&level| (part.velocities[0], level));
        Self {
            normal,
            first,
            rest,
            top,
            wall,
            leg: leg.clone(),
            miss: (MISS * wavelength) as f32,
            slack,
        }
    }

    pub fn prepare(&self, block: &Block) -> Prepared {
        let levels: [f64; POINTS] =
            std::array::from_fn(|point| block.point(point).dot(self.normal));
        let thicknesses = |it: &Stretch| {
            (
                levels.map(|level| (it.base + it.sign * level).clamp(0.0, it.most) as f32),
                it.velocity as f32,
            )
        };
        let first = self.first.map(|(velocity, _)| ([0.0; POINTS], velocity as f32));
        let is_reached = |level: f64| match self.leg[..] {
            [Mode::Longitudinal] => true,
            [Mode::Shear] => self.first.is_none() || level > self.top,
            [.., before, last] => {
                level > self.top
                    && level < self.wall + if before == last { self.slack } else { 0.0 }
            }
            [] => false,
        };
        let middle = block.centre.dot(self.normal);
        Prepared {
            levels: levels.map(|level| (level - middle) as f32),
            stretches: first.into_iter().chain(self.rest.iter().map(thicknesses)).collect(),
            reached: levels.map(|level| f32::from(u8::from(is_reached(level)))),
        }
    }

    /// How far to the side of a block's centre an element can be, and still have any weight there.
    /// `highest` is the level of the highest element, and `tilt` the widest angle of any to the normal.
    pub fn reach(
        &self,
        block: &Block,
        prepared: &Prepared,
        taper: Taper,
        [highest, tilt]: [f64; 2],
    ) -> f64 {
        let Some(widest) = taper.widest_sine else { return f64::MAX };
        let steepest = f64::from(1.0 - GRAZING * GRAZING).sqrt();
        let sine = (f64::from(widest).min(1.0).asin() + tilt).min(steepest.asin()).sin();
        let depth = (block.centre.dot(self.normal) - highest).abs() + block.radius;
        let aside = |(number, (thicknesses, velocity)): (usize, &(Values, f32))| {
            let thickness = match self.first {
                Some((_, face)) if number == 0 => depth.min(face - highest),
                _ => {
                    f64::from(thicknesses.iter().fold(0.0, |most, it| it.max(most)))
                        + if number == 0 { (self.top - highest).abs() } else { 0.0 }
                }
            };
            let sine = (sine * f64::from(velocity / prepared.stretches[0].1)).min(0.999_999);
            thickness * sine / (1.0 - sine * sine).sqrt()
        };
        let straight = if self.first.is_none() && self.leg.len() == 1 {
            depth * sine / (1.0 - sine * sine).sqrt()
        } else {
            0.0
        };
        prepared.stretches.iter().enumerate().map(aside).sum::<f64>().max(straight) + block.radius
    }

    pub fn sight(
        &self,
        block: &Block,
        prepared: &mut Prepared,
        element: Element,
        taper: Taper,
        sight: &mut Sight,
    ) {
        let (way, level) = (block.centre - element.at, element.at.dot(self.normal));
        let below = way.dot(self.normal) as f32;
        let single = |it: Point| it.coordinates().map(|it| it as f32);
        let aim = Aim {
            way: single(way),
            below,
            normal: single(self.normal),
            facing: single(element.normal),
            taper,
            miss: self.miss,
        };
        match (self.first, &mut prepared.stretches[..]) {
            (None, [(_, velocity)]) if self.leg.len() == 1 => {
                straight(block, &aim, velocity.recip(), sight)
            }
            (None, [(thicknesses, _), ..]) => {
                // An element in contact may stand a little off the probe's mean level.
                let (kept, extra) = (*thicknesses, (self.top - level) as f32);
                *thicknesses = kept.map(|it| (it + extra).max(0.0));
                bent(block, prepared, &aim, sight);
                prepared.stretches[0].0 = kept;
            }
            (Some((_, face)), [(thicknesses, _), ..]) => {
                *thicknesses =
                    prepared.levels.map(|it| (it + below).min((face - level) as f32).abs());
                bent(block, prepared, &aim, sight);
            }
            (_, []) => unreachable!("a leg has a stretch"),
        }
    }

    pub fn normal(&self) -> Point {
        self.normal
    }
}

/// One element, from a block's centre.
struct Aim {
    way: [f32; 3],
    /// Of `way`, along the faces' normal.
    below: f32,
    normal: [f32; 3],
    facing: [f32; 3],
    taper: Taper,
    miss: f32,
}

#[inline(always)]
fn dot(one: [f32; 3], other: [f32; 3]) -> f32 {
    one[0] * other[0] + one[1] * other[1] + one[2] * other[2]
}

#[inline(always)]
fn way_to(block: &Block, aim: &Aim, point: usize) -> [f32; 3] {
    let [xs, ys, zs] = &block.offsets;
    [aim.way[0] + xs[point], aim.way[1] + ys[point], aim.way[2] + zs[point]]
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn straight(block: &Block, aim: &Aim, slowness: f32, sight: &mut Sight) {
    for point in 0..POINTS {
        let way = way_to(block, aim, point);
        let distance = dot(way, way).sqrt();
        sight.times[point] = distance * slowness;
        sight.weights[point] = dot(way, aim.facing) / distance;
    }
    sight.weights.iter_mut().for_each(|cosine| *cosine = aim.taper.at_element(*cosine));
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn bent(block: &Block, prepared: &Prepared, aim: &Aim, sight: &mut Sight) {
    const TINY: f32 = 1e-30;
    let (mut offsets, mut leanings, mut fastest) = ([0.0; POINTS], [0.0; POINTS], [TINY; POINTS]);
    for point in 0..POINTS {
        let (way, below) = (way_to(block, aim, point), aim.below + prepared.levels[point]);
        let aside = [
            way[0] - below * aim.normal[0],
            way[1] - below * aim.normal[1],
            way[2] - below * aim.normal[2],
        ];
        offsets[point] = dot(aside, aside).sqrt();
        leanings[point] = dot(aside, aim.facing) / (offsets[point] + TINY);
    }
    for (thicknesses, velocity) in &prepared.stretches {
        for point in 0..POINTS {
            fastest[point] = if thicknesses[point] > 0.0 && *velocity > fastest[point] {
                *velocity
            } else {
                fastest[point]
            };
        }
    }
    let slownesses: Values = fastest.map(f32::recip);
    let ratio = |velocity: f32, point: usize| {
        let ratio = velocity * slownesses[point];
        if ratio < 1.0 && velocity != fastest[point] { ratio } else { 1.0 }
    };
    let mut tangents = [0.0_f32; POINTS];
    for _ in 0..MOST_ROUNDS {
        let (mut short, mut rates) = (offsets, [TINY; POINTS]);
        for (thicknesses, velocity) in &prepared.stretches {
            for point in 0..POINTS {
                let (r, u) = (ratio(*velocity, point), tangents[point]);
                let inverse = 1.0 / (1.0 + (1.0 - r * r) * u * u).sqrt();
                short[point] -= thicknesses[point] * r * u * inverse;
                rates[point] += thicknesses[point] * r * inverse * inverse * inverse;
            }
        }
        let mut is_far = false;
        for point in 0..POINTS {
            let next = tangents[point] + short[point] / rates[point];
            tangents[point] = if next < 1e4 { next } else { 1e4 };
            is_far |= (short[point] > aim.miss) & (next < 1e4);
        }
        if !is_far {
            break;
        }
    }
    // A path grazes most where it is fastest.
    let (mut times, mut first) = ([0.0; POINTS], [0.0; POINTS]);
    for (number, (thicknesses, velocity)) in prepared.stretches.iter().enumerate() {
        let slowness = velocity.recip();
        for point in 0..POINTS {
            let (r, u) = (ratio(*velocity, point), tangents[point]);
            let q = (1.0 + (1.0 - r * r) * u * u).sqrt();
            times[point] += thicknesses[point] * q * slowness;
            first[point] = if number == 0 {
                r * u * leanings[point] + q * dot(aim.normal, aim.facing)
            } else {
                first[point]
            };
        }
    }
    for point in 0..POINTS {
        let u = tangents[point];
        let cosine = 1.0 / (1.0 + u * u).sqrt();
        sight.times[point] = (times[point] + u * offsets[point] * slownesses[point]) * cosine;
        first[point] *= cosine;
        let is_ahead = (aim.below + prepared.levels[point] > 0.0) & (fastest[point] > TINY);
        sight.weights[point] =
            if is_ahead { prepared.reached[point] * Taper::at_face(cosine) } else { 0.0 };
    }
    for (weight, cosine) in sight.weights.iter_mut().zip(first) {
        *weight *= aim.taper.at_element(cosine);
    }
}
