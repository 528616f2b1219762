//! The direction in which a section changes least, from its structure tensor.

use ndarray::Array2;

use super::spline::{Place, depth_inside, place};
use crate::signal::spatial::{correlated, smoothed};

/// The tensor's window, in wavelengths.
const WINDOW: f32 = 0.3;
/// A first derivative, of eighth order.
const DERIVATIVE: [f32; 9] =
    [1.0 / 280.0, -4.0 / 105.0, 0.2, -0.8, 0.0, 0.8, -0.2, 4.0 / 105.0, -1.0 / 280.0];

/// Each direction is kept as its square, which is the same either way along a reflector.
pub struct Dips(Array2<Place>);

impl Dips {
    /// `wavelength` is in nodes.
    pub fn of(section: &Array2<f32>, wavelength: f32) -> Self {
        let [across, down] = [0, 1].map(|axis| derivative(section, axis));
        let real = windowed(&down * &down - &across * &across, WINDOW * wavelength);
        let imaginary = windowed(-2.0 * across * down, WINDOW * wavelength);
        let square = |node| unit(Place::new(real[node], imaginary[node]));
        Self(Array2::from_shape_fn(section.dim(), square))
    }

    pub fn at_node(&self, node: (usize, usize)) -> Place {
        root(self.0[node])
    }

    /// The unit vector along the dip that is nearest to `heading`.
    pub fn along(&self, at: Place, heading: Place) -> Place {
        let bracket = |at: f32, nodes: usize| {
            let at = at.clamp(0.0, (nodes - 1) as f32);
            (at as usize, (at as usize + 1).min(nodes - 1), at - (at as usize) as f32)
        };
        let (left, right, across) = bracket(at.re, self.0.nrows());
        let (top, bottom, down) = bracket(at.im, self.0.ncols());
        let row = |x: usize| self.0[[x, top]] * (1.0 - down) + self.0[[x, bottom]] * down;
        let dip = root(unit(row(left) * (1.0 - across) + row(right) * across));
        if (dip * heading.conj()).re < 0.0 { -dip } else { dip }
    }
}

pub fn derivative(section: &Array2<f32>, axis: usize) -> Array2<f32> {
    correlated(section, axis, &DERIVATIVE)
}

/// The local mean of a product of derivatives, which are wrong at the edges and count little there.
pub fn windowed(mut product: Array2<f32>, deviation: f32) -> Array2<f32> {
    let shape = product.dim();
    for (node, value) in product.indexed_iter_mut() {
        *value *= (depth_inside(place(node), shape) / 2.5 - 1.0).clamp(1e-6, 1.0);
    }
    smoothed(&product, deviation)
}

/// Level, for want of any direction.
fn unit(vector: Place) -> Place {
    let (re, im) = (f64::from(vector.re), f64::from(vector.im));
    let length = (re * re + im * im).sqrt();
    if length > 0.0 { Place::new((re / length) as f32, (im / length) as f32) } else { Place::ONE }
}

/// A square root of a unit vector: the bisector between it and 1.
fn root(square: Place) -> Place {
    unit(if square.re >= 0.0 { square + 1.0 } else { Place::I * (1.0 - square) })
}
