//! The direction in which a section changes least, from its structure tensor.

use multiversion::multiversion;
use ndarray::{Array1, Array2};

use super::places::{Cells, Places};
use crate::signal::spatial::{correlated, smoothed_every};
use crate::wave::Tile;

/// The tensor's window, in wavelengths.
const WINDOW: f32 = 0.3;
/// A first derivative, of eighth order.
const DERIVATIVE: [f32; 9] =
    [1.0 / 280.0, -4.0 / 105.0, 0.2, -0.8, 0.0, 0.8, -0.2, 4.0 / 105.0, -1.0 / 280.0];

/// Each direction is kept as its square, which is the same either way along a reflector.
pub struct Dips {
    /// With the last row and column twice.
    squares: Array2<[f32; 2]>,
}

impl Dips {
    /// `wavelength` is in nodes.
    pub fn of(section: &Array2<f32>, wavelength: f32) -> Self {
        let [across, down] = [0, 1].map(|axis| derivative(section, axis));
        let mut real = down.clone();
        real.zip_mut_with(&across, |down, across| *down = *down * *down - across * across);
        let real = windowed(real, WINDOW * wavelength, 1);
        let imaginary = windowed(-2.0 * across * down, WINDOW * wavelength, 1);
        let (rows, columns) = section.dim();
        let square = |(x, z): (usize, usize)| {
            let node = (x.min(rows - 1), z.min(columns - 1));
            let (re, im) = (f64::from(real[node]), f64::from(imaginary[node]));
            let length = (re * re + im * im).sqrt();
            // Level, for want of any direction.
            if length > 0.0 { [(re / length) as f32, (im / length) as f32] } else { [1.0, 0.0] }
        };
        Self { squares: Array2::from_shape_fn((rows + 1, columns + 1), square) }
    }

    /// The unit vectors along the dip that are nearest to `heading`.
    #[inline(always)]
    pub fn along(&self, at: &Places, heading: &Places) -> Places {
        along(&self.squares, at, heading)
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn along(squares: &Array2<[f32; 2]>, at: &Places, heading: &Places) -> Places {
    let (length, all) = (squares.ncols(), squares.as_slice().expect("made in standard order"));
    let (rows, columns) = (Cells::of(at.x, squares.nrows() - 1), Cells::of(at.z, length - 1));
    let mut square = Places::default();
    for lane in 0..Tile::POINTS {
        let cell = &all[rows.node(lane) * length + columns.node(lane)..][..length + 2];
        let (across, down) = (rows.share.0[lane], columns.share.0[lane]);
        let weights = [
            (1.0 - across) * (1.0 - down),
            (1.0 - across) * down,
            across * (1.0 - down),
            across * down,
        ];
        let corners = [cell[0], cell[1], cell[length], cell[length + 1]];
        for corner in 0..4 {
            square.x.0[lane] += weights[corner] * corners[corner][0];
            square.z.0[lane] += weights[corner] * corners[corner][1];
        }
    }
    let dip = square.halved();
    dip * (dip.x * heading.x + dip.z * heading.z).map(|it| if it < 0.0 { -1.0 } else { 1.0 })
}

pub fn derivative(section: &Array2<f32>, axis: usize) -> Array2<f32> {
    correlated(section, axis, &DERIVATIVE)
}

/// The local mean of a product of derivatives, which are wrong at the edges and count little there.
/// It is given at every so many nodes.
pub fn windowed(mut product: Array2<f32>, deviation: f32, stride: usize) -> Array2<f32> {
    let (rows, columns) = product.dim();
    let weight =
        |at: usize, nodes: usize| (at.min(nodes - 1 - at) as f32 / 2.5 - 1.0).clamp(1e-6, 1.0);
    let down = Array1::from_shape_fn(columns, |z| weight(z, columns));
    for (x, mut row) in product.rows_mut().into_iter().enumerate() {
        let across = weight(x, rows);
        row.zip_mut_with(&down, |value, &down| *value *= if down < across { down } else { across });
    }
    smoothed_every(&product, deviation, stride)
}
