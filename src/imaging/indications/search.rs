//! Which peaks of an envelope are indications. Distances around a peak are in its own sizes.

use std::ops::Range;

use super::aperture::Aperture;
use super::body::Claims;
use super::crest::Crest;
use super::indication::{ABOVE_BACKGROUND, Indication, Judged, Kind};
use super::quiet::peaks_above;
use crate::experiment::{Grid, VolumeView};
use crate::imaging::peaks::refined;
use crate::signal::quantile;

/// Of the strongest peak: 50 dB.
const FAINTEST: f32 = 0.003;
const BACKGROUND: Range<f64> = 1.0..3.0;
/// A flaw over the upper quartile around it, which speckle at the rim of a bright patch does not pass.
const ABOVE_CLUTTER: f32 = 3.5;
/// A peak over the strongest near it, whose side lobe or ringing it may be.
const ABOVE_LOBES: f32 = 0.3;
/// The same, if that lies under it. A pulse rings after its peak, and hardly before.
const ABOVE_PRECURSORS: f32 = 0.04;
const LOBES: Range<f64> = 0.0..2.0;
/// A peak over the mean of any line that leads away from it. A ripple on a ridge does not pass.
const ABOVE_RIDGE: f32 = 2.5;
/// Down to 12 dB, a wall is longer than so many spots, and than this share of the stations' span.
const WALL_SPOTS: f64 = 3.0;
const WALL_SHARE: f64 = 0.45;

/// Strongest first.
pub fn search(grid: &Grid, envelope: VolumeView, aperture: Aperture) -> Vec<Judged> {
    let strongest = envelope.iter().fold(0.0, f32::max);
    let widest = grid.ends().map(|corner| aperture.spot(corner));
    let peaks = peaks_above(
        grid,
        envelope,
        widest[0].max(widest[1]),
        [ABOVE_BACKGROUND, FAINTEST * strongest],
    );
    let (mut bodies, mut walls, mut found) = (Claims::new(grid), Vec::<Crest>::new(), Vec::new());
    for node in peaks {
        let Some(body) = bodies.flood(grid, envelope, node) else { continue };
        let (height, at) = (envelope.at(node), refined(grid, envelope, node).at);
        let spot = aperture.spot(at);
        let thickness = thickness(grid, envelope, node);
        let sizes = [body.extent[0].min(8.0 * spot), body.extent[1].min(8.0 * spot), thickness];
        let around =
            Around { grid, envelope, node, sizes: sizes.map(|it| it.max(2.0 * grid.spacing)) };
        let background =
            quantile(around.ring(BACKGROUND).filter(|&it| it > 0.0), 0.5).unwrap_or(0.0);
        let contrast = height / background.max(f32::EPSILON * height);
        let is_its_cause = |(below, value): (f64, f32)| {
            height < value * if below > 0.7 { ABOVE_PRECURSORS } else { ABOVE_LOBES }
        };
        if contrast < ABOVE_BACKGROUND || around.samples(LOBES).any(is_its_cause) {
            continue;
        }
        let is_long = body.width() > 2.0 * spot && body.width() > 3.0 * thickness;
        let is_on_a_ridge = ABOVE_RIDGE * around.ridge() > height;
        let is_a_wall = |crest: &Crest| {
            crest.length > WALL_SPOTS * spot
                && (crest.length > WALL_SHARE * aperture.span() || crest.spans_the_grid)
        };
        let crest = (is_long || is_on_a_ridge)
            .then(|| Crest::through(grid, envelope, node, [spot, thickness]))
            .filter(is_a_wall);
        if crest.as_ref().is_some_and(|crest| walls.iter().any(|wall| wall.meets(crest))) {
            continue;
        }
        let is_wall = crest.is_some();
        walls.extend(crest);
        // What the grid cuts may be the flank of something beyond it.
        let is_at_the_edge =
            |axis: usize| grid.shape[axis] > 1 && [0, grid.shape[axis] - 1].contains(&node[axis]);
        let clutter =
            quantile(around.ring(BACKGROUND).filter(|&it| it < height), 0.75).unwrap_or(0.0);
        if !is_wall
            && (is_on_a_ridge || ABOVE_CLUTTER * clutter > height || (0..3).any(is_at_the_edge))
        {
            continue;
        }
        let kind = if is_wall { Kind::Wall } else { Kind::Flaw };
        let mut size = [0, 1, 2].map(|axis| (!body.is_cut[axis]).then_some(body.extent[axis]));
        if kind == Kind::Wall {
            size[2] = Some(thickness);
        }
        // The peak of a long flaw is only its brightest ripple.
        let is_whole = kind == Kind::Flaw && is_long && !body.is_cut.contains(&true);
        let at = if is_whole { body.middle } else { at };
        let indication = Indication { at, height, value: f32::NAN, contrast, share: 1.0, size };
        found.push(Judged { indication, kind });
    }
    found
}

/// Along z through a peak, at half its height, or as far as the grid goes.
fn thickness(grid: &Grid, envelope: VolumeView, [x, y, z]: [usize; 3]) -> f64 {
    let column = envelope.line(2, [x, y, z]);
    let reach = |step: isize| {
        let at = |count: usize| column.get(z.wrapping_add_signed(step * count as isize)).copied();
        let count =
            (1..).find(|&count| at(count).is_none_or(|it| it < 0.5 * column[z])).unwrap_or(1);
        let share = at(count)
            .zip(at(count - 1))
            .map_or(0.0, |(low, high)| (high - 0.5 * column[z]) / (high - low));
        (count - 1) as f64 + f64::from(share)
    };
    (reach(-1) + reach(1)) * grid.spacing
}

struct Around<'a, 'v> {
    grid: &'a Grid,
    envelope: VolumeView<'v>,
    node: [usize; 3],
    sizes: [f64; 3],
}

impl Around<'_, '_> {
    /// So many sizes away along each axis.
    fn at(&self, away: [f64; 3]) -> Option<f32> {
        let cells =
            |axis: usize| (away[axis] * self.sizes[axis] / self.grid.spacing).round() as isize;
        self.envelope.get([0, 1, 2].map(|axis| self.node[axis].wrapping_add_signed(cells(axis))))
    }

    /// Samples of the envelope at some `distances`.
    fn ring(&self, distances: Range<f64>) -> impl Iterator<Item = f32> {
        self.samples(distances).map(|(_, value)| value)
    }

    /// The same, each after how far below the peak it is.
    fn samples(&self, distances: Range<f64>) -> impl Iterator<Item = (f64, f32)> {
        let steps = move |axis: usize| {
            let count = if self.grid.shape[axis] == 1 {
                0
            } else if self.grid.shape[1] == 1 {
                8
            } else {
                5
            };
            (-count..=count)
                .map(move |step| distances.end * f64::from(step) / f64::from(count.max(1)))
        };
        let (xs, ys, zs) = (steps(0), steps(1), steps(2));
        let all = xs
            .flat_map(move |x| ys.clone().map(move |y| [x, y]))
            .flat_map(move |[x, y]| zs.clone().map(move |z| [x, y, z]));
        all.filter(move |[x, y, z]| distances.contains(&(x * x + y * y + z * z).sqrt()))
            .filter_map(|away| Some((away[2], self.at(away)?)))
    }

    /// The highest that the envelope stays along any line from the peak, but for those that lead to
    /// something far brighter. A neighbour on the line does not raise it.
    fn ridge(&self) -> f32 {
        const WAYS: usize = 32;
        let line = |axis: usize, way: usize| {
            let (sine, cosine) = (std::f64::consts::TAU * way as f64 / WAYS as f64).sin_cos();
            let sample = |step: u8| {
                let (mut away, distance) = ([0.0; 3], 1.0 + 0.25 * f64::from(step));
                (away[axis], away[2]) = (distance * cosine, distance * sine);
                self.at(away)
            };
            let values = Vec::from_iter((0..9).filter_map(sample));
            let is_own = values.iter().all(|&it| it < 1.5 * self.envelope.at(self.node))
                || cosine.abs() > 0.95;
            quantile(values, 0.4).filter(|_| is_own)
        };
        let across = (0..2).filter(|&axis| self.grid.shape[axis] > 1);
        across.flat_map(|axis| (0..WAYS).filter_map(move |way| line(axis, way))).fold(0.0, f32::max)
    }
}
