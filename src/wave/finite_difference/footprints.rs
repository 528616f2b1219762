//! The nodes that a station touches, with their weights, as columns along z.

use std::ops::Range;

use super::FiniteDifference;
use super::domain::Domain;
use super::immersed::Immersed;
use crate::error::Result;
use crate::experiment::{Grid, Point};
use crate::wave::sinc::{Footprint, REACH};

/// A source or a receiver.
#[derive(Clone, Copy, Debug)]
pub struct Station {
    pub at: Point,
    /// If it deals in the pressure's derivative, the factor on each axis's: its direction over the density.
    pub dipole: Option<Point>,
}

impl From<Point> for Station {
    fn from(at: Point) -> Self {
        Self { at, dipole: None }
    }
}

/// A column's weights along z. Stations at one depth share the first two, which have its bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Profile {
    Value(u64),
    Derivative(u64),
    /// Of the station with this number.
    Own(usize),
}

/// One of a station's columns, and the factor on it.
pub struct ColumnShare {
    pub row: [usize; 2],
    pub profile: Profile,
    pub weight: f64,
    /// For a profile of its own.
    pub own: Option<Footprint>,
}

impl Profile {
    /// `None` if it is a station's own.
    pub fn footprint(self, domain: &Domain) -> Option<Footprint> {
        match self {
            Self::Value(z) => Some(domain.footprint(2, f64::from_bits(z))),
            Self::Derivative(z) => {
                Some(Footprint::derivative(f64::from_bits(z), domain.free_surface))
            }
            Self::Own(_) => None,
        }
    }
}

impl Station {
    /// The nodes along x or y that it may touch from a fractional index.
    pub fn span(index: f64) -> Range<usize> {
        (index as usize + 1).saturating_sub(REACH)..index as usize + 1 + REACH
    }

    /// `at` is its fractional indices, and `number` its place among all.
    pub fn shares(&self, domain: &Domain, at: [f64; 3], number: usize) -> Vec<ColumnShare> {
        let is_one_node = self.dipole.is_none() && at.iter().all(|index| index.fract() == 0.0);
        let surface = domain.topography.as_ref().map(|topography| Immersed { domain, topography });
        if let Some(surface) = surface.filter(|it| !is_one_node && it.is_near(at)) {
            let weights = surface.weights(self.at, at, self.dipole);
            let column = |nodes: &[([usize; 3], f64)]| {
                let [x, y, first] = nodes[0].0;
                let own = Footprint { first, weights: nodes.iter().map(|node| node.1).collect() };
                ColumnShare {
                    row: [x, y],
                    profile: Profile::Own(number),
                    weight: 1.0,
                    own: Some(own),
                }
            };
            return weights.chunk_by(|one, other| one.0[..2] == other.0[..2]).map(column).collect();
        }
        // Each term has a factor, and the axis of its derivative.
        let terms = match self.dipole {
            None => vec![(1.0, None)],
            Some(dipole) => dipole.coordinates().into_iter().zip((0..3).map(Some)).collect(),
        };
        let mut shares = Vec::new();
        for (factor, derived) in terms.into_iter().filter(|term| term.0 != 0.0) {
            let [along_x, along_y] = [0, 1].map(|axis| match derived == Some(axis) {
                true => Footprint::derivative(at[axis], false),
                false => domain.footprint(axis, at[axis]),
            });
            let z = at[2].to_bits();
            let profile =
                if derived == Some(2) { Profile::Derivative(z) } else { Profile::Value(z) };
            for (x, one) in along_x.taps() {
                let share = |(y, other)| ColumnShare {
                    row: [x, y],
                    profile,
                    weight: one * other * factor,
                    own: None,
                };
                shares.extend(along_y.taps().map(share));
            }
        }
        shares
    }
}

impl FiniteDifference {
    pub(super) fn source(&self, at: Point) -> Result<Station> {
        Ok(self.stations(&[at], self.transducers.force)?[0])
    }

    pub(super) fn receivers(&self, points: &[Point]) -> Result<Vec<Station>> {
        self.stations(points, self.transducers.geophone)
    }

    fn stations(&self, points: &[Point], direction: Option<Point>) -> Result<Vec<Station>> {
        let mut stations =
            Vec::from_iter(points.iter().map(|&at| Station { at, dipole: direction }));
        let Some(direction) = direction.filter(|_| self.settings.regime.has_density) else {
            return Ok(stations);
        };
        let (grid, ahead) = (&self.grid, self.settings.stencil().first_derivative_offset());
        let indices =
            |at: Point| [0, 1, 2].map(|axis| grid.cells_to(axis, at.coordinates()[axis]).max(0.0));
        let batch =
            |at: Point| indices(at)[0] as usize / self.medium.planes_per_batch(grid).max(2 * REACH);
        let mut order = Vec::from_iter(0..points.len());
        order.sort_by(|&one, &other| points[one].x.total_cmp(&points[other].x));
        for numbers in order.chunk_by(|&one, &other| batch(points[one]) == batch(points[other])) {
            let [first, last] =
                [0, numbers.len() - 1].map(|end| Station::span(indices(points[numbers[end]])[0]));
            let planes = first.start.min(grid.shape[0] - 1)..last.end.min(grid.shape[0]);
            let buoyancies = self.medium.densities(grid, planes.clone(), ahead)?.buoyancies;
            for &number in numbers {
                let mut dipole = direction.coordinates();
                for &axis in grid.space.axes() {
                    dipole[axis] /=
                        density_met(grid, axis, indices(points[number]), |[x, y, z]| {
                            buoyancies[axis][[x - planes.start, y, z]].into()
                        });
                }
                stations[number].dipole = Some(dipole.into());
            }
        }
        Ok(stations)
    }
}

/// What a station's derivative along `axis` is to be divided by. Across a face the pressure has a kink,
/// but it is smooth in the mass that has been passed. So this is the same derivative of that mass.
fn density_met(
    grid: &Grid,
    axis: usize,
    at: [f64; 3],
    buoyancy: impl Fn([usize; 3]) -> f64,
) -> f64 {
    let mut node = [0, 1, 2].map(|axis| (at[axis].round() as usize).min(grid.shape[axis] - 1));
    let (mut behind, mut sum, mut range) = (0.0, 0.0, [f64::MAX, 0.0]);
    for (index, weight) in
        Footprint::derivative(at[axis] + REACH as f64, false).taps().take(2 * REACH - 1)
    {
        node[axis] = index.saturating_sub(REACH).min(grid.shape[axis] - 1);
        let density = buoyancy(node).recip();
        behind += weight;
        (sum, range) = (sum - behind * density, [range[0].min(density), range[1].max(density)]);
    }
    sum.clamp(range[0], range[1])
}
