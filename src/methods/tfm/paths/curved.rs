//! Paths through faces of any shape, in 2D, by Fermat's principle.
//!
//! Each face is a fine polyline. An element's least time to each node of one face gives that to the
//! next, and at last to a point. Between two nodes the time is taken as linear, and the least over
//! that side has a closed form.

use std::ops::Range;
use std::sync::Arc;

use multiversion::multiversion;
use rayon::prelude::*;

use super::taper::Taper;
use crate::experiment::Point;
use crate::methods::tfm::block::{Block, POINTS, Sight, Values};
use crate::methods::tfm::face::Face;
use crate::methods::tfm::part::Part;
use crate::methods::tfm::probe::Element;
use crate::methods::tfm::view::{Leg, Mode};

/// Nodes in a wavelength, unless that makes too many.
const NODES_A_WAVELENGTH: f64 = 8.0;
pub const MOST_NODES: usize = 4000;
/// A first search looks at one node in so many.
const STRIDE: usize = 8;

pub struct Curved {
    part: Part,
    leg: Leg,
    /// For each element, its wave as it leaves each face that the leg meets.
    fronts: Vec<Vec<Front>>,
    back_wall: Option<Face>,
}

struct Front {
    nodes: Arc<[Point]>,
    times: Vec<f64>,
    /// The cosine at which each node's ray left the element.
    departures: Vec<f32>,
    /// What the faces so far have left of its weight.
    weights: Vec<f32>,
    /// Of the medium that it goes on into.
    slowness: f64,
    /// 1 if it goes on down, and -1 if up.
    heading: f64,
}

struct Arrival {
    time: f64,
    departure: f32,
    weight: f32,
}

impl Curved {
    /// Faces are followed over a `span` of x.
    pub fn new(
        part: &Part,
        leg: &Leg,
        elements: &[Element],
        span: [f64; 2],
        wavelength: f64,
    ) -> Self {
        let step = (wavelength / NODES_A_WAVELENGTH).max((span[1] - span[0]) / MOST_NODES as f64);
        let nodes = |face: &Face| Arc::<[Point]>::from(face.nodes(span, step));
        let mut route = Vec::from_iter(
            part.faces.iter().zip(&part.velocities[1..]).map(|(face, &it)| (nodes(face), it, 1.0)),
        );
        route.last_mut().expect("a curved part has a face").1 = leg[0].velocity(part);
        let back_wall = part.back_wall();
        for (number, mode) in leg.iter().enumerate().skip(1) {
            let (face, heading) =
                if number % 2 == 1 { (back_wall.clone(), -1.0) } else { (Some(part.top()), 1.0) };
            route.push((
                nodes(&face.expect("a view that skips has a back wall")),
                mode.velocity(part),
                heading,
            ));
        }
        let fronts = |element: &Element| {
            let mut fronts: Vec<Front> = Vec::new();
            for (nodes, velocity, heading) in &route {
                let arrival = |&at: &Point| match fronts.last() {
                    Some(front) => front.refined(front.least(at, front.around(&[at]), 1), at),
                    None => direct(*element, at, part.velocities[0]),
                };
                let all = Vec::from_iter(nodes.iter().map(arrival));
                fronts.push(Front {
                    nodes: nodes.clone(),
                    times: all.iter().map(|it| it.time).collect(),
                    departures: all.iter().map(|it| it.departure).collect(),
                    weights: all.iter().map(|it| it.weight).collect(),
                    slowness: velocity.recip(),
                    heading: *heading,
                });
            }
            fronts
        };
        Self {
            part: part.clone(),
            leg: leg.clone(),
            fronts: elements.par_iter().map(fronts).collect(),
            back_wall,
        }
    }

    /// For each point, how many fronts come before it. `None` if the leg cannot end there.
    pub fn prepare(&self, block: &Block) -> [Option<usize>; POINTS] {
        std::array::from_fn(|point| {
            let (at, last) = (block.point(point), self.part.faces.len());
            let layer = self.part.layer_at(at);
            let is_behind =
                self.leg.len() > 1 && self.back_wall.as_ref().is_some_and(|wall| wall.is_above(at));
            (self.leg == [Mode::Longitudinal] || layer == last && !is_behind)
                .then_some(layer + self.leg.len() - 1)
        })
    }

    pub fn sight(
        &self,
        block: &Block,
        stages: &[Option<usize>; POINTS],
        (number, element): (usize, Element),
        taper: Taper,
        sight: &mut Sight,
    ) {
        *sight = Sight::DARK;
        let fronts = &self.fronts[number];
        for stage in (0..=fronts.len()).filter(|&stage| stages.contains(&Some(stage))) {
            let front = stage.checked_sub(1).map(|before| &fronts[before]);
            let nearest = front.map(|front| {
                let corners = [0, 15, POINTS - 16, POINTS - 1].map(|point| block.point(point));
                nearest_nodes(front, block, front.around(&corners))
            });
            for point in (0..POINTS).filter(|&point| stages[point] == Some(stage)) {
                let at = block.point(point);
                let arrival = match front.zip(nearest.as_ref()) {
                    Some((front, nearest)) => front.refined(nearest[point] as usize, at),
                    None => direct(element, at, self.part.velocities[0]),
                };
                sight.times[point] = arrival.time as f32;
                sight.weights[point] = arrival.weight * taper.at_element(arrival.departure);
            }
        }
    }
}

fn direct(element: Element, at: Point, velocity: f64) -> Arrival {
    let way = at - element.at;
    Arrival {
        time: way.length() / velocity,
        departure: (way.dot(element.normal) / way.length()) as f32,
        weight: 1.0,
    }
}

impl Front {
    fn least(&self, at: Point, nodes: Range<usize>, stride: usize) -> usize {
        let time =
            |node: usize| (self.times[node] + self.slowness * self.nodes[node].distance(at), node);
        nodes
            .step_by(stride)
            .map(time)
            .fold((f64::MAX, 0), |best, it| if it.0 < best.0 { it } else { best })
            .1
    }

    /// The nodes that the rays to some points, and to any between those, can come from. Quickest
    /// paths do not cross.
    fn around(&self, points: &[Point]) -> Range<usize> {
        let rough = points.iter().map(|&at| self.least(at, 0..self.nodes.len(), STRIDE));
        let [first, last] =
            rough.fold([usize::MAX, 0], |[first, last], node| [first.min(node), last.max(node)]);
        first.saturating_sub(STRIDE)..self.nodes.len().min(last + STRIDE + 1)
    }

    /// The best on the two sides that meet at a `node`. From an end of the face there is no true path.
    fn refined(&self, node: usize, at: Point) -> Arrival {
        let through = |first: usize| {
            let (side, way) = (self.nodes[first + 1] - self.nodes[first], at - self.nodes[first]);
            let length = side.length();
            let (along, off) =
                (way.dot(side) / length, self.heading * (way.z * side.x - way.x * side.z) / length);
            let rate = (self.times[first + 1] - self.times[first]) / length;
            let across =
                (self.slowness.powi(2) - rate.powi(2)).max(1e-12 * self.slowness.powi(2)).sqrt();
            let foot = (along - off.abs() * rate / across).clamp(0.0, length);
            let distance = ((along - foot).powi(2) + off.powi(2)).sqrt();
            (
                self.times[first] + rate * foot + self.slowness * distance,
                first,
                (foot / length) as f32,
                off / distance,
            )
        };
        let last = self.nodes.len() - 1;
        let (before, after) = (through(node.saturating_sub(1)), through(node.min(last - 1)));
        let (time, first, share, cosine) = if before.0 < after.0 { before } else { after };
        let between = |values: &[f32]| values[first] + share * (values[first + 1] - values[first]);
        let weight = if node == 0 || node == last {
            0.0
        } else {
            between(&self.weights) * Taper::at_face(cosine as f32)
        };
        Arrival { time, departure: between(&self.departures), weight }
    }
}

/// [`Front::least`] for all of a block's points.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn nearest_nodes(front: &Front, block: &Block, nodes: Range<usize>) -> [u32; POINTS] {
    let ([xs, _, zs], earliest) = (&block.offsets, front.times[nodes.start]);
    let (mut least, mut nearest): (Values, _) = ([f32::MAX; POINTS], [nodes.start as u32; POINTS]);
    for node in nodes {
        let way = block.centre - front.nodes[node];
        let (x, z, lead) =
            (way.x as f32, way.z as f32, ((front.times[node] - earliest) / front.slowness) as f32);
        for point in 0..POINTS {
            let length = lead + ((x + xs[point]).powi(2) + (z + zs[point]).powi(2)).sqrt();
            let is_better = length < least[point];
            least[point] = if is_better { length } else { least[point] };
            nearest[point] = if is_better { node as u32 } else { nearest[point] };
        }
    }
    nearest
}
