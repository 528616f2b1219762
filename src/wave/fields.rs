//! The fields that a solver hands to an imaging method, whichever solver it is.
//!
//! The incident field is the second time derivative of the source's field. The adjoint field is the
//! band-passed data, propagated backwards from the receivers. Their product, integrated over time,
//! is the standard image: positive where the truth is faster than the medium.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;

use super::{Cells, Clock, Tile};
use crate::experiment::Grid;
use crate::signal::{Band, Wavelet, ramp};

/// Where, and in which band, a survey is imaged.
#[derive(Clone, Debug)]
pub struct Scope {
    /// The image region, then any patches inside it.
    pub grids: Vec<Grid>,
    pub band: Band,
    /// How far beyond a shot's stations it is imaged sideways.
    pub aperture: Option<f64>,
    /// How much of the fields the method needs besides their product.
    pub extent: Option<Extent>,
}

/// How much of the two fields a method needs at each point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extent {
    /// This many seconds to either side of the incident field's strongest arrival.
    AroundArrival(f64),
    WholeRecord,
}

/// The sampling of the fields in time.
#[derive(Clone, Copy, Debug)]
pub struct Frames {
    pub interval: f64,
    /// The most frames that a history can have.
    pub most: usize,
    /// How the frames' frequencies and delays relate to true ones.
    pub clock: Clock,
}

/// Both fields at a tile of image points, frame by frame.
pub struct Histories<'a> {
    pub incident: &'a [Tile],
    pub adjoint: &'a [Tile],
    /// The frame of the strongest incident arrival. Zero for [`Extent::WholeRecord`].
    pub arrival: Tile,
    /// Times this, the sum of the fields' product over the frames is the standard image.
    pub scale: f64,
    /// Which of the scope's grids the tile is on, and its first point's place in that grid.
    pub grid: usize,
    pub first_point: usize,
}

/// An imaging condition: what a method makes of the fields of one shot.
pub trait Condition: Sync {
    /// For each map that it makes, the power of [`Histories::scale`] that the map is to be multiplied by.
    fn degrees(&self) -> Vec<i32>;

    fn maps(&self) -> usize {
        self.degrees().len()
    }

    /// Fills in one tile of each map. `scratch` is kept from call to call.
    fn apply(&self, histories: &Histories, scratch: &mut Vec<Tile>, maps: &mut [Tile]);

    /// A cheaper form, for an incident field that is `pulse` at every point, but for its size and its
    /// time. The pulse's frames are `interval` seconds apart, and the middle one is its arrival.
    fn condensed(&self, _pulse: &[f32], _interval: f64) -> Option<Condensed> {
        None
    }
}

/// A condition that needs only a few weighted sums of the adjoint field's frames.
pub struct Condensed {
    /// For each sixteen of the sums, a tile of their weights on each frame.
    pub weights: Vec<Vec<Tile>>,
    pub apply: Box<FromSums>,
}

/// Fills in one tile of each map, from the standard image's quadrature, and from each sum times the
/// pulse's size.
type FromSums = dyn Fn(Tile, &[Tile], &mut [Tile]) + Sync;

/// One member's part of one shot's maps.
pub struct ShotMaps {
    /// As [`Histories::scale`].
    pub scale: f64,
    /// One for each of the scope's grids.
    pub parts: Vec<Part>,
}

/// Maps on a box of one grid's points: the sum of the fields' product, then the condition's.
pub struct Part {
    /// Whole rows along z.
    pub points: Cells,
    shape: [usize; 3],
    pub maps: Vec<Vec<f32>>,
}

impl Part {
    pub fn zeros(grid: &Grid, [planes, rows]: [Range<usize>; 2], maps: usize) -> Self {
        let points = Cells([planes, rows, 0..grid.shape[2]]);
        let maps = (0..maps).map(|_| vec![0.0; points.count()]).collect();
        Self { points, shape: grid.shape, maps }
    }

    /// The numbers in the grid of a map's points, in order.
    pub fn runs(&self) -> Vec<Range<usize>> {
        self.points.runs_in(&Cells::all(self.shape))
    }

    /// For each row along z, its slice of every map.
    pub fn rows(&mut self, length: usize) -> Vec<Vec<&mut [f32]>> {
        let mut rows: Vec<Vec<_>> =
            (0..self.maps[0].len() / length).map(|_| Vec::with_capacity(self.maps.len())).collect();
        for map in &mut self.maps {
            rows.iter_mut().zip(map.chunks_mut(length)).for_each(|(row, values)| row.push(values));
        }
        rows
    }
}

/// Writes tile number `tile` of a row into each map, less any points past the row's end.
pub fn store_tiles(maps: &mut [&mut [f32]], tile: usize, values: &[Tile]) {
    for (map, values) in maps.iter_mut().zip(values) {
        map[tile * Tile::POINTS..].iter_mut().zip(values.0).for_each(|(slot, value)| *slot = value);
    }
}

/// The spectrum of what the source emits to make the incident field.
///
/// It is cut only well above the band, since a sharp edge would lengthen the pulse.
pub fn incident_spectrum(wavelet: &Wavelet, band: &Band, frequency: f64) -> Complex64 {
    -(TAU * frequency).powi(2)
        * ramp(frequency, 2.0 * band.high, band.cutoff())
        * wavelet.spectrum(frequency)
}

/// The frequency above which the incident field is under a hundredth of its peak, and the adjoint
/// field is zero.
pub fn incident_limit(wavelet: &Wavelet, band: &Band) -> f64 {
    let frequencies = (0..=200).map(|step| f64::from(step) * 0.01 * band.high);
    let amplitudes: Vec<_> =
        frequencies.map(|f| (f, incident_spectrum(wavelet, band, f).norm())).collect();
    let peak = amplitudes.iter().map(|&(_, amplitude)| amplitude).fold(0.0, f64::max);
    let strong = amplitudes.iter().filter(|(_, amplitude)| *amplitude > 0.01 * peak);
    strong.map(|&(f, _)| f).fold(band.cutoff(), f64::max)
}

/// The power of two that brings the largest of `values` to between one and two.
pub fn normalising_factor<'a>(values: impl IntoIterator<Item = &'a f32>) -> f32 {
    let peak = values.into_iter().map(|value| value.abs().to_bits()).max().unwrap_or(0);
    2_f32.powi((127 - (peak >> 23) as i32).clamp(-120, 120))
}
