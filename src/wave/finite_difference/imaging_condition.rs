//! The imaging condition: correlates the two fields at the image points, frame by frame and backwards in time.
//!
//! Their product is summed at once. A method that needs more is given each tile's stretch of frames
//! as soon as it is complete, so only the tiles that the wavefront is crossing hold any.

use std::ops::Range;
use std::sync::Mutex;

use multiversion::multiversion;
use rayon::prelude::*;

use super::arrivals::Arrivals;
use super::projection::Projection;
use super::resume::Progress;
use super::view::{VALUES_FOR_A_THREAD, View};
use crate::experiment::Grid;
use crate::wave::cells::overlap;
use crate::wave::fields::{Part, store_tiles};
use crate::wave::{Condition, Histories, Rows, Tile};

/// Stretches' buffers between uses. Fresh memory costs more to fault in than to fill.
#[derive(Default)]
pub struct Spares(Mutex<Vec<Vec<Tile>>>);

impl Spares {
    fn zeros(&self, length: usize) -> Vec<Tile> {
        let spare = self.0.lock().expect("a panic ends the job").pop();
        // One long stretch must not make every buffer long.
        let mut values = spare
            .filter(|spare| (length..length * 3 / 2).contains(&spare.capacity()))
            .unwrap_or_default();
        values.clear();
        // A little to spare lets it serve a slightly longer stretch next.
        if values.capacity() == 0 {
            values.reserve_exact(length + length / 8);
        }
        values.resize(length, Tile::ZERO);
        values
    }

    fn keep(&self, values: Vec<Tile>) {
        self.0.lock().expect("a panic ends the job").push(values);
    }
}

/// The frames that a method wants at one tile.
#[derive(Clone, Default)]
struct Stretch {
    frames: Range<usize>,
    /// The incident field's frames, then the adjoint's. Empty before the first and after the last.
    values: Vec<Tile>,
}

/// A method, and how to tell it which frames it wants.
#[derive(Clone, Copy)]
pub struct WantedHistories<'a> {
    pub condition: &'a dyn Condition,
    /// How many frames to either side of which arrivals; or else every frame.
    pub around: Option<(&'a Arrivals, usize)>,
    pub frames: usize,
    pub scale: f64,
    pub spares: &'a Spares,
}

/// One row of the image.
struct Row<'a> {
    products: Vec<Tile>,
    stretches: Vec<Stretch>,
    /// Its slice of each map.
    maps: Vec<&'a mut [f32]>,
    /// For a save: 1 for each stretch that has values.
    open: Vec<f32>,
}

/// One image grid's share of a shot.
pub struct ImagingCondition<'a> {
    place: Place<'a>,
    rows: Vec<Row<'a>>,
}

struct Place<'a> {
    projection: &'a Projection,
    wanted: Option<WantedHistories<'a>>,
    /// Its number in the scope, and its points.
    grid: usize,
    points: &'a Grid,
}

/// One thread's working space.
#[derive(Default)]
struct Scratch {
    lines: [Vec<f32>; 2],
    method: Vec<Tile>,
    maps: Vec<Tile>,
}

impl<'a> ImagingCondition<'a> {
    pub fn new(
        projection: &'a Projection,
        (grid, points): (usize, &'a Grid),
        part: &'a mut Part,
        wanted: Option<WantedHistories<'a>>,
    ) -> Self {
        let place = Place { projection, wanted, grid, points };
        let row = |(number, maps)| {
            let stretch = |tile| Stretch { frames: place.frames(number, tile), values: Vec::new() };
            let stretches =
                wanted.map_or(Vec::new(), |_| (0..projection.tiles()).map(stretch).collect());
            Row {
                products: vec![Tile::ZERO; projection.tiles()],
                stretches,
                maps,
                open: Vec::new(),
            }
        };
        let rows = part.rows(points.shape[2]).into_par_iter().enumerate().map(row).collect();
        Self { place, rows }
    }

    /// Takes in one frame of the incident and of the adjoint field, on a domain `depth` deep.
    pub fn add(&mut self, frame: usize, views: [&View; 2], depth: usize) {
        let [incident, adjoint] = views.map(|view| &view.cells.0[2]);
        let depths = match self.place.wanted {
            None => overlap(incident, adjoint),
            Some(_) => incident.start.min(adjoint.start)..incident.end.max(adjoint.end),
        };
        let tiles = self.place.projection.tiles_within(&depths);
        let rows_at_once = VALUES_FOR_A_THREAD.div_ceil(self.place.points.shape[2]);
        let scratch = || Scratch {
            lines: [0, 1].map(|_| vec![0.0; depth + Tile::POINTS]),
            ..Scratch::default()
        };
        let chunks = self.rows.par_chunks_mut(rows_at_once).enumerate();
        chunks.for_each_init(scratch, |scratch, (chunk, rows)| {
            let first_row = chunk * rows_at_once;
            correlate(&self.place, rows, first_row, (frame, views), tiles.clone(), scratch);
        });
    }

    /// Hands over the stretches that are still open, and writes the sums of products.
    pub fn finish(self) {
        let rows = self.rows.into_par_iter().enumerate();
        rows.for_each_init(Scratch::default, |scratch, (number, mut row)| {
            for tile in 0..row.stretches.len() {
                self.place.close(&mut row, number, tile, &mut scratch.method, &mut scratch.maps);
            }
            for (tile, products) in row.products.iter().enumerate() {
                store_tiles(&mut row.maps[..1], tile, &[*products]);
            }
        });
    }
}

impl Progress for ImagingCondition<'_> {
    fn add_rows<'a>(&'a mut self, rows: &mut Rows<'a>) {
        let Place { projection, points, wanted, .. } = self.place;
        let (tiles, made) = (projection.tiles(), wanted.map_or(0, |it| it.condition.maps()));
        let longest = 2 * wanted.map_or(0, |it| it.frames);
        let (mut products, mut maps, mut open, mut stretches) =
            <(Vec<_>, Vec<_>, Vec<_>, Vec<_>)>::default();
        for (number, row) in self.rows.iter_mut().enumerate() {
            let number = projection.row_in(points, number);
            products.push((number * tiles, &mut row.products[..]));
            for (map, values) in (number * made..).zip(&mut row.maps[1..]) {
                maps.push((map * points.shape[2], &mut **values));
            }
            row.open = row.stretches.iter().map(|it| f32::from(!it.values.is_empty())).collect();
            open.push((number * tiles, &mut row.open[..]));
            let all =
                (number * tiles..).zip(&mut row.stretches).filter(|it| !it.1.values.is_empty());
            stretches.extend(all.map(|(tile, it)| (tile * longest, &mut it.values[..])));
        }
        [products, stretches].into_iter().for_each(|array| rows.add(array));
        [maps, open].into_iter().for_each(|array| rows.add(array));
    }

    fn restored(&mut self, _: usize) -> bool {
        for row in &mut self.rows {
            for (Stretch { frames, values }, &open) in row.stretches.iter_mut().zip(&row.open) {
                *values = vec![Tile::ZERO; open as usize * 2 * frames.len()];
            }
        }
        self.place.wanted.is_some()
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn correlate(
    place: &Place,
    rows: &mut [Row],
    first_row: usize,
    now: (usize, [&View; 2]),
    tiles: Range<usize>,
    scratch: &mut Scratch,
) {
    let ((frame, views), projection) = (now, place.projection);
    let [incident_line, adjoint_line] = &mut scratch.lines;
    // Reads that miss the cache overlap, and writes do not. So first read what is about to be written.
    for Stretch { frames, values } in rows.iter().flat_map(|row| &row.stretches) {
        if !values.is_empty() && frames.contains(&frame) {
            let at = frame - frames.start;
            std::hint::black_box(values[at].0[0] + values[at + frames.len()].0[0]);
        }
    }
    for (number, row) in (first_row..).zip(rows) {
        let incident = projection.line(views[0], number, incident_line);
        let adjoint = projection.line(views[1], number, adjoint_line);
        if incident.is_none() && adjoint.is_none() {
            continue;
        }
        for tile in tiles.clone() {
            let (incident, adjoint) =
                (projection.tile(incident, tile), projection.tile(adjoint, tile));
            row.products[tile] += incident * adjoint;
            let Some(wanted) = &place.wanted else { continue };
            let Stretch { frames, values } = &mut row.stretches[tile];
            if Range::contains(frames, &frame) {
                if values.is_empty() {
                    *values = wanted.spares.zeros(2 * frames.len());
                }
                values[frame - frames.start] = incident;
                values[frame - frames.start + frames.len()] = adjoint;
                if frame == frames.start {
                    place.close(row, number, tile, &mut scratch.method, &mut scratch.maps);
                }
            }
        }
    }
}

impl Place<'_> {
    /// The arrival at each point of a tile that the wave has reached.
    fn arrivals(&self, row: usize, tile: usize) -> [Option<u32>; Tile::POINTS] {
        let around = self.wanted.and_then(|wanted| wanted.around);
        match (around, self.projection.nearest_nodes(row, tile)) {
            (Some((arrivals, _)), Some((place, depths))) => arrivals.frames(place, depths),
            _ => [None; Tile::POINTS],
        }
    }

    fn frames(&self, row: usize, tile: usize) -> Range<usize> {
        let Some(WantedHistories { around, frames, .. }) = self.wanted else { return 0..0 };
        let Some((_, reach)) = around else { return 0..frames };
        let arrivals = self.arrivals(row, tile).into_iter().flatten().map(|frame| frame as usize);
        let Some((first, last)) = arrivals.clone().min().zip(arrivals.max()) else { return 0..0 };
        first.saturating_sub(reach)..(last + reach + 1).min(frames)
    }

    fn close(
        &self,
        row: &mut Row,
        number: usize,
        tile: usize,
        scratch: &mut Vec<Tile>,
        maps: &mut Vec<Tile>,
    ) {
        let Stretch { frames, values } = std::mem::take(&mut row.stretches[tile]);
        let wanted = self.wanted.filter(|_| !values.is_empty());
        let Some(WantedHistories { condition, scale, spares, .. }) = wanted else { return };
        let (incident, adjoint) = values.split_at(frames.len());
        let in_stretch = |frame: u32| (frame as usize - frames.start) as f32;
        let arrival = Tile(self.arrivals(number, tile).map(|frame| frame.map_or(0.0, in_stretch)));
        let first_point = self.projection.row_in(self.points, number) * self.points.shape[2]
            + tile * Tile::POINTS;
        maps.resize(row.maps.len() - 1, Tile::ZERO);
        let histories =
            Histories { incident, adjoint, arrival, scale, grid: self.grid, first_point };
        condition.apply(&histories, scratch, maps);
        store_tiles(&mut row.maps[1..], tile, maps);
        spares.keep(values);
    }
}
