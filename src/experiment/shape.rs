//! Bodies that a deck can draw into a medium.

use std::f64::consts::{SQRT_2, TAU};

use super::{Grid, Point, Space};

/// What a body is made of. It leaves the rest as it finds it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Filling {
    pub velocity: Option<f64>,
    pub density: Option<f64>,
    pub quality: Option<f64>,
}

impl Filling {
    pub fn of_velocity(velocity: f64) -> Self {
        Self { velocity: Some(velocity), ..Self::default() }
    }

    pub(super) fn scale(&mut self, factor: f64) {
        self.velocity = self.velocity.map(|velocity| velocity * factor);
    }
}

/// A small square or cube.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scatterer {
    pub at: Point,
    /// The length of a side.
    pub size: f64,
    pub filling: Filling,
}

/// The surface `z = depth + slope * x + amplitude * sin(2 pi x / wavelength + phase)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Surface {
    pub depth: f64,
    pub slope: f64,
    pub amplitude: f64,
    pub wavelength: f64,
    pub phase: f64,
}

/// How a reflector's contrast falls off at `d` widths above or below its surface.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Profile {
    /// `exp(-d^2 / 2)`.
    Gaussian,
    /// `(1 - d^2) exp(-d^2 / 2)`, whose mean is zero.
    Ricker,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// Everything below `top`.
    Layer { top: Surface, filling: Filling },
    /// Adds `contrast`, in m/s, along a surface.
    Reflector { surface: Surface, profile: Profile, width: f64, contrast: f64 },
    /// Everything between two corners. Its faces are blurred by a Gaussian of
    /// standard deviation `blur`, if that is not zero.
    Box { from: Point, to: Point, filling: Filling, blur: f64 },
    /// Multiplies the velocity by `1 + change * exp(-r^2 / (2 width^2))`.
    Lens { at: Point, width: f64, change: f64 },
}

impl Surface {
    pub fn depth_at(&self, x: f64) -> f64 {
        let angle = TAU * x / self.wavelength + self.phase;
        let wave = if self.amplitude == 0.0 { 0.0 } else { self.amplitude * angle.sin() };
        self.depth + self.slope * x + wave
    }

    /// The share of each cell on plane `x` that lies below the surface.
    fn share_below(&self, grid: &Grid, x: usize) -> Vec<f64> {
        const STRIPS: usize = 16;
        let depths: [f64; STRIPS] = std::array::from_fn(|strip| {
            let offset = (strip as f64 + 0.5) / STRIPS as f64 - 0.5;
            grid.cells_to(2, self.depth_at(grid.coordinate(0, x) + offset * grid.spacing))
        });
        let share = |z: usize| {
            let below = depths.iter().map(|depth| (z as f64 + 0.5 - depth).clamp(0.0, 1.0));
            below.sum::<f64>() / STRIPS as f64
        };
        (0..grid.shape[2]).map(share).collect()
    }
}

impl Profile {
    fn at(self, widths: f64) -> f64 {
        match self {
            Self::Gaussian => gaussian(widths),
            Self::Ricker => (1.0 - widths * widths) * gaussian(widths),
        }
    }
}

/// A body's cut through one plane of constant x. Its weight at a node is a product of one factor
/// for y and one for z, so nothing costly is worked out node by node.
pub(super) struct Section {
    along_y: Vec<f64>,
    /// Starts at `first_z`, and leaves out the zeros at either end.
    along_z: Vec<f64>,
    first_z: usize,
}

impl Section {
    fn new(along_y: Vec<f64>, mut along_z: Vec<f64>) -> Self {
        along_z.truncate(along_z.iter().rposition(|&weight| weight != 0.0).map_or(0, |z| z + 1));
        let first_z = along_z.iter().position(|&weight| weight != 0.0).unwrap_or(0);
        along_z.drain(..first_z);
        Self { along_y, along_z, first_z }
    }

    /// `factor(axis, index)` is the weight along each axis. `None` if the body misses the plane.
    fn separable(grid: &Grid, x: usize, factor: impl Fn(usize, usize) -> f64) -> Option<Self> {
        let across = factor(0, x);
        (across != 0.0).then(|| {
            let along_y = match grid.space {
                Space::Plane => vec![across],
                Space::Volume => (0..grid.shape[1]).map(|y| across * factor(1, y)).collect(),
            };
            Self::new(along_y, (0..grid.shape[2]).map(|z| factor(2, z)).collect())
        })
    }

    /// Each z index of column `y` that the body touches, with its weight there.
    pub(super) fn weights(&self, y: usize) -> impl Iterator<Item = (usize, f64)> {
        let across = self.along_y[y];
        let along_z = if across == 0.0 { &[][..] } else { &self.along_z };
        (self.first_z..).zip(along_z).map(move |(z, weight)| (z, across * weight))
    }
}

impl Shape {
    pub fn filling(&self) -> Option<Filling> {
        { *self }.filling_mut().copied()
    }

    pub(super) fn filling_mut(&mut self) -> Option<&mut Filling> {
        match self {
            Self::Layer { filling, .. } | Self::Box { filling, .. } => Some(filling),
            Self::Reflector { .. } | Self::Lens { .. } => None,
        }
    }

    pub(super) fn section(&self, grid: &Grid, x: usize) -> Option<Section> {
        let sheet = |along_z| Some(Section::new(vec![1.0; grid.shape[1]], along_z));
        match *self {
            Self::Layer { top, .. } => sheet(top.share_below(grid, x)),
            Self::Reflector { surface, profile, width, .. } => {
                let depth = surface.depth_at(grid.coordinate(0, x));
                let weight = |z| profile.at((grid.coordinate(2, z) - depth) / width);
                sheet((0..grid.shape[2]).map(weight).collect())
            }
            Self::Box { from, to, blur, .. } => Section::separable(grid, x, |axis, index| {
                let faces = [from, to].map(|it| grid.cells_to(axis, it.coordinates()[axis]));
                between_faces(index as f64, faces, blur, grid.spacing)
            }),
            Self::Lens { at, width, .. } => Section::separable(grid, x, |axis, index| {
                gaussian((grid.coordinate(axis, index) - at.coordinates()[axis]) / width)
            }),
        }
    }

    /// What becomes of the velocity `under` the shape at a node where it has `weight`.
    pub(super) fn drawn_on(&self, under: f64, weight: f64) -> f64 {
        match *self {
            Self::Layer { filling, .. } | Self::Box { filling, .. } => match filling.velocity {
                None => under,
                Some(velocity) if weight >= 1.0 => velocity,
                Some(velocity) => blend(under, weight * (velocity.powi(-2) - under.powi(-2))),
            },
            Self::Reflector { contrast, .. } => under + weight * contrast,
            Self::Lens { change, .. } => under * (1.0 + weight * change),
        }
    }
}

impl Scatterer {
    /// One that differs from its surroundings in its velocity alone.
    pub fn of_velocity(at: Point, size: f64, velocity: f64) -> Self {
        Self { at, size, filling: Filling::of_velocity(velocity) }
    }

    /// What the scatterer adds to the squared slowness of a medium of velocity `around`.
    pub fn contrast(&self, around: f64) -> f64 {
        self.filling.velocity.unwrap_or(around).powi(-2) - around.powi(-2)
    }

    /// The weights are shares of a cell.
    pub(super) fn section(&self, grid: &Grid, x: usize) -> Option<Section> {
        Section::separable(grid, x, |axis, index| self.share(grid, axis, index as f64))
    }

    /// Of the cell around a fractional index along one axis. Cell overlap keeps the centroid only when
    /// the side is a whole number of cells, so any other side is a mix of the two nearest whole ones.
    pub(super) fn share(&self, grid: &Grid, axis: usize, index: f64) -> f64 {
        let side = self.size / grid.spacing;
        let centre = grid.cells_to(axis, self.at.coordinates()[axis]);
        let whole = |side: f64| overlap(index, centre - 0.5 * side, centre + 0.5 * side);
        (1.0 - side.fract()) * whole(side.floor()) + side.fract() * whole(side.floor() + 1.0)
    }
}

/// The share of the cell around a fractional index that lies between two faces, all in cells. The
/// faces are blurred by a Gaussian of deviation `blur` metres, if that is not zero.
pub(super) fn between_faces(index: f64, [from, to]: [f64; 2], blur: f64, spacing: f64) -> f64 {
    let beyond = |face: f64| libm::erf((index - face) * spacing / (SQRT_2 * blur));
    if blur > 0.0 { 0.5 * (beyond(from) - beyond(to)) } else { overlap(index, from, to) }
}

/// `velocity` with `change` added to its squared slowness. An impossible velocity stays so.
pub(super) fn blend(velocity: f64, change: f64) -> f64 {
    (velocity.powi(-2) + change).sqrt().recip().copysign(velocity)
}

/// The share of the cell around node `index` that lies between two positions, given in cells.
fn overlap(index: f64, from: f64, to: f64) -> f64 {
    (to.min(index + 0.5) - from.max(index - 0.5)).max(0.0)
}

/// Zero beyond 8 widths, where it is far below the precision of a velocity.
fn gaussian(widths: f64) -> f64 {
    if widths.abs() > 8.0 { 0.0 } else { (-0.5 * widths * widths).exp() }
}
