//! First arrivals by fast marching on the factored eikonal equation, to second order (Treister and
//! Haber, "A fast marching algorithm for the factored eikonal equation").
//!
//! The unknown is the time over the distance from the source. Unlike the time it is smooth at the
//! source, so the source's error does not spread, and a uniform medium has none.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ndarray::ArrayView3;

/// Nodes within this many cells of the source, as all of its own cell's are, get straight rays.
const NEAR: f64 = 1.75;

/// Closed nodes around the grid, so that a stencil never leaves the array.
const RIM: usize = 2;

/// What the first arrival at one node has been through.
#[derive(Clone, Copy, Debug, Default)]
pub struct Arrival {
    /// The time over the straight distance.
    pub slowness: f32,
    /// The mean over time of the squared velocity along the ray.
    pub mean_square: f32,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Open,
    /// Its value is final, but the front has yet to pass it.
    Seeded,
    Passed,
    Rim,
}

/// Times are in cells times slowness.
#[derive(Clone, Copy)]
struct Node {
    time: f32,
    arrival: Arrival,
    state: State,
}

/// One axis's upwind derivative of the time, which is `slope * (slowness - root)`.
#[derive(Clone, Copy)]
struct Upwind {
    slope: f64,
    root: f64,
    mean_square: f64,
}

struct Front<'a, const AXES: usize> {
    velocities: ArrayView3<'a, f32>,
    /// In cells from the first node.
    source: [f64; AXES],
    shape: [usize; AXES],
    strides: [usize; AXES],
    nodes: Vec<Node>,
    /// Each entry is a time's bits above a node's number. One that has been bettered is skipped.
    queue: BinaryHeap<Reverse<u64>>,
}

/// The bytes that a march holds for each node, its result included.
pub const BYTES_A_NODE: usize = size_of::<Node>() + size_of::<Arrival>();

/// Whether a march can number the nodes of a grid.
pub fn fits(shape: [usize; 3]) -> bool {
    let padded = shape.iter().filter(|&&nodes| nodes > 1).map(|nodes| (nodes + 2 * RIM) as f64);
    padded.product::<f64>() < u32::MAX.into()
}

/// The arrival at every node, z fastest. `source` is in cells, and `velocity` is the one there.
pub fn march(velocities: ArrayView3<f32>, source: [f64; 3], velocity: f64) -> Vec<Arrival> {
    match velocities.dim() {
        (nx, 1, nz) => Front::new(velocities, [nx, nz], [source[0], source[2]]).run(velocity),
        shape => Front::new(velocities, shape.into(), source).run(velocity),
    }
}

impl<'a, const AXES: usize> Front<'a, AXES> {
    fn new(velocities: ArrayView3<'a, f32>, shape: [usize; AXES], source: [f64; AXES]) -> Self {
        let padded = shape.map(|nodes| nodes + 2 * RIM);
        let strides = std::array::from_fn(|axis| padded[axis + 1..].iter().product());
        let rim = Node { time: f32::INFINITY, arrival: Arrival::default(), state: State::Rim };
        let count: usize = padded.iter().product();
        assert!(u32::try_from(count).is_ok(), "a node's number fills half of a queue's entry");
        let (nodes, queue) = (vec![rim; count], BinaryHeap::new());
        Self { velocities, source, shape, strides, nodes, queue }
    }

    /// Every node's index, z fastest.
    fn indices(&self) -> impl Iterator<Item = [usize; AXES]> + use<AXES> {
        let kept = |axis: usize| if AXES == 2 { 2 * axis } else { axis };
        let all = ndarray::indices(self.velocities.dim()).into_iter();
        all.map(move |(x, y, z)| std::array::from_fn(|axis| [x, y, z][kept(axis)]))
    }

    fn number(&self, index: [usize; AXES]) -> usize {
        (0..AXES).map(|axis| (index[axis] + RIM) * self.strides[axis]).sum()
    }

    fn velocity(&self, index: [usize; AXES]) -> f64 {
        let y = if AXES == 2 { 0 } else { index[1] };
        self.velocities[[index[0], y, index[AXES - 1]]].into()
    }

    /// From the source to a node, and the length of that.
    fn offset(&self, index: [usize; AXES]) -> ([f64; AXES], f64) {
        let offset: [f64; AXES] =
            std::array::from_fn(|axis| index[axis] as f64 - self.source[axis]);
        (offset, offset.iter().map(|cells| cells * cells).sum::<f64>().sqrt())
    }

    fn run(mut self, at_source: f64) -> Vec<Arrival> {
        self.seed(at_source);
        while let Some(Reverse(entry)) = self.queue.pop() {
            let (bits, number) = ((entry >> 32) as u32, entry as u32 as usize);
            let node = &mut self.nodes[number];
            if node.state != State::Passed && node.time.to_bits() == bits {
                node.state = State::Passed;
                self.update_around(number);
            }
        }
        self.indices().map(|index| self.nodes[self.number(index)].arrival).collect()
    }

    fn seed(&mut self, at_source: f64) {
        for index in self.indices() {
            let (number, distance) = (self.number(index), self.offset(index).1);
            self.nodes[number].state = if distance > NEAR { State::Open } else { State::Seeded };
            if distance <= NEAR {
                let product = at_source * self.velocity(index);
                self.propose(number, distance, product.sqrt().recip(), product);
            }
        }
    }

    fn propose(&mut self, number: usize, distance: f64, slowness: f64, mean_square: f64) {
        let node = &mut self.nodes[number];
        node.time = (distance * slowness) as f32;
        node.arrival = Arrival { slowness: slowness as f32, mean_square: mean_square as f32 };
        self.queue.push(Reverse(u64::from(node.time.to_bits()) << 32 | number as u64));
    }

    fn update_around(&mut self, number: usize) {
        let mut rest = number as u32;
        let index = self.strides.map(|stride| {
            let padded = rest / stride as u32;
            rest %= stride as u32;
            padded as usize - RIM
        });
        for axis in 0..AXES {
            for step in [-1, 1] {
                let next = number.wrapping_add_signed(step * self.strides[axis] as isize);
                if self.nodes[next].state == State::Open {
                    let mut index = index;
                    index[axis] = index[axis].wrapping_add_signed(step);
                    self.update(next, index);
                }
            }
        }
    }

    /// Solves `sum of derivatives squared = 1 / velocity^2` from the neighbours that have been passed.
    fn update(&mut self, number: usize, index: [usize; AXES]) {
        let ((offset, distance), local) = (self.offset(index), self.velocity(index).powi(-2));
        let cosines = offset.map(|cells| cells * distance.recip());
        let mut upwinds: [_; AXES] =
            std::array::from_fn(|axis| self.upwind(number, axis, cosines[axis], distance));
        let unaided = (0..AXES).filter(|&axis| upwinds[axis].is_none());
        let level: f64 = unaided.map(|axis| self.slant(index, axis, distance).powi(2)).sum();
        let slowness = loop {
            let (mut square, mut linear, mut constant) = (level, 0.0, -local);
            let (mut latest, mut its_root, mut count) = (0, f64::MIN, 0);
            for (axis, upwind) in upwinds.iter().enumerate() {
                let Some(Upwind { slope, root, .. }) = *upwind else { continue };
                square += slope * slope;
                linear += slope * slope * root;
                constant += (slope * root).powi(2);
                count += 1;
                if root > its_root {
                    (latest, its_root) = (axis, root);
                }
            }
            let slowness = (linear + (linear * linear - square * constant).sqrt()) / square;
            if slowness >= its_root {
                break slowness;
            }
            match upwinds[latest] {
                Some(Upwind { slope, root, .. }) if count == 1 => {
                    break root + local.sqrt() / slope;
                }
                // The wave does not come along this axis.
                _ => upwinds[latest] = None,
            }
        };
        // Along a ray, time * mean_square grows at the velocity squared.
        let (mut sum, mut weights) = (1.0, local);
        for upwind in upwinds.iter().flatten() {
            let weight = distance * slowness * upwind.slope * (slowness - upwind.root);
            (sum, weights) = (sum + weight * upwind.mean_square, weights + weight);
        }
        self.propose(number, distance, slowness, sum / weights);
    }

    /// The ray's cosine along an axis on which neither neighbour is earlier. The earliest place on
    /// that line is within half a cell, and near the source its offset matters.
    fn slant(&self, index: [usize; AXES], axis: usize, distance: f64) -> f64 {
        let [mut before, mut after] = [index; 2];
        before[axis] = index[axis].saturating_sub(1);
        after[axis] = (index[axis] + 1).min(self.shape[axis] - 1);
        let cells = (after[axis] - before[axis]).max(1) as f64;
        let rise = (self.velocity(after) - self.velocity(before)) / (cells * self.velocity(index));
        let offset = (index[axis] as f64 - self.source[axis] - 0.5 * distance.powi(2) * rise).abs();
        if offset < 1.0 { offset.min(0.5) / distance } else { 0.0 }
    }

    fn upwind(&self, number: usize, axis: usize, cosine: f64, distance: f64) -> Option<Upwind> {
        let stride = self.strides[axis];
        let passed = |number: usize| {
            let node = &self.nodes[number];
            if node.state == State::Passed { node.time } else { f32::INFINITY }
        };
        let (before, after) = (passed(number - stride), passed(number + stride));
        let (near, far, cosine) = match before <= after {
            true if before == f32::INFINITY => return None,
            true => (number - stride, number - 2 * stride, cosine),
            false => (number + stride, number + 2 * stride, -cosine),
        };
        let [first, second] = [near, far].map(|at| f64::from(self.nodes[at].arrival.slowness));
        // A jump between the two could take the second order's value below zero.
        let is_smooth = passed(far) <= before.min(after) && second < 2.0 * first;
        let (own, behind) =
            if is_smooth { (1.5, 2.0 * first - 0.5 * second) } else { (1.0, first) };
        let slope = cosine + own * distance;
        let mean_square = self.nodes[near].arrival.mean_square.into();
        Some(Upwind { slope, root: behind * distance / slope, mean_square })
    }
}
