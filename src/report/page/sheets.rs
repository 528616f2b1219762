//! The part of the images that a page carries: planes of them, thinned until they fit.

use std::collections::BTreeMap;
use std::ops::Range;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Serialize;

use crate::experiment::{Image, Map, Point, Role, Section};
use crate::report::section::node_at;

/// The values that a page may hold. Each takes 16/3 bytes.
const MOST_VALUES: usize = 600_000;

/// Every map of one grid, on a rectangle of one plane. Pairs are `[across, down]`.
#[derive(Serialize)]
pub struct Sheet {
    /// The edges of its cells.
    from: [f64; 2],
    to: [f64; 2],
    /// The side of a cell, and how many of the grid's nodes lie along it.
    step: f64,
    stride: usize,
    shape: [usize; 2],
    /// Little-endian floats in base 64, by the map's name, with the second axis fastest.
    values: BTreeMap<&'static str, String>,
}

/// The sheets on each of `planes` through a point, the coarsest first. Of the nodes that share a
/// cell, the one at which the map `lead` is strongest stands for all, so that no spot is lost.
pub fn sheets(
    images: &[Image],
    planes: &[[usize; 2]],
    through: Point,
    lead: &str,
) -> Vec<Vec<Sheet>> {
    let cuts = planes.iter().enumerate().flat_map(|(plane, &axes)| {
        images.iter().filter_map(move |image| Some((plane, Cut::new(image, axes, through)?)))
    });
    let mut cuts: Vec<_> = cuts.collect();
    // The small ones go first, and leave what they do not need to the large.
    cuts.sort_by_key(|(_, cut)| cut.nodes());
    let mut room = MOST_VALUES;
    let mut sheets: Vec<Vec<Sheet>> = planes.iter().map(|_| Vec::new()).collect();
    for (done, (plane, cut)) in cuts.iter().enumerate() {
        let maps = cut.image.maps.len().max(1);
        for sheet in cut.fitted((room / (cuts.len() - done) / maps).max(2), through, lead) {
            room = room.saturating_sub(maps * sheet.shape[0] * sheet.shape[1]);
            sheets[*plane].push(sheet);
        }
    }
    sheets.iter_mut().for_each(|all| all.sort_by(|one, other| other.step.total_cmp(&one.step)));
    sheets
}

/// One plane of an image's nodes.
struct Cut<'a> {
    image: &'a Image,
    axes: [usize; 2],
    /// The third axis, and the plane's node on it.
    level: (usize, usize),
}

impl<'a> Cut<'a> {
    fn new(image: &'a Image, axes: [usize; 2], through: Point) -> Option<Self> {
        let normal = 3 - axes[0] - axes[1];
        let node = node_at(&image.grid, normal, through.coordinates()[normal])?;
        Some(Self { image, axes, level: (normal, node) })
    }

    fn shape(&self) -> [usize; 2] {
        self.axes.map(|axis| self.image.grid.shape[axis])
    }

    fn nodes(&self) -> usize {
        self.shape().iter().product()
    }

    fn plane(&self, name: &str) -> Option<Section<'a>> {
        Some(self.image.map(name)?.values.view().section(self.level.0, self.level.1))
    }

    /// All of it, if `cells` suffice. Otherwise a thinned sheet, and a whole one around `spot`.
    fn fitted(&self, cells: usize, spot: Point, lead: &str) -> Vec<Sheet> {
        let shape = self.shape();
        let whole = shape.map(|nodes| 0..nodes);
        if self.nodes() <= cells {
            return vec![self.sheet(whole, 1, lead)];
        }
        let side = (cells / 4).isqrt().max(1);
        let around = |way: usize| {
            let axis = self.axes[way];
            let centre = node_at(&self.image.grid, axis, spot.coordinates()[axis])?;
            let first = centre.saturating_sub(side / 2).min(shape[way].saturating_sub(side));
            Some(first..(first + side).min(shape[way]))
        };
        let window = around(0).zip(around(1)).map(|ranges| self.sheet(ranges.into(), 1, lead));
        let fits = |&stride: &usize| {
            shape[0].div_ceil(stride) * shape[1].div_ceil(stride) <= cells - side * side
        };
        let stride = (2..).find(fits).expect("one cell fits");
        [self.sheet(whole, stride, lead)].into_iter().chain(window).collect()
    }

    fn sheet(&self, nodes: [Range<usize>; 2], stride: usize, lead: &str) -> Sheet {
        let grid = &self.image.grid;
        let lag = self.image.map_as(Role::Lag).and_then(|lag| self.plane(lag.name));
        let lead = self.plane(lead);
        // Where the mask is shut throughout, the least lag is the first that a wider one lets in.
        let merit = |node: [usize; 2]| {
            (lead.map_or(0.0, |lead| lead.at(node).abs()), lag.map_or(0.0, |lag| -lag.at(node)))
        };
        let blocks = |way: usize| {
            let end = nodes[way].end;
            nodes[way].clone().step_by(stride).map(move |first| first..(first + stride).min(end))
        };
        let shape = [0, 1].map(|way| blocks(way).count());
        let mut chosen = Vec::with_capacity(shape[0] * shape[1]);
        for across in blocks(0) {
            for down in blocks(1) {
                let block = across.clone().flat_map(|u| down.clone().map(move |v| [u, v]));
                let best =
                    block.reduce(|best, node| if merit(node) > merit(best) { node } else { best });
                chosen.push(best.expect("a block has nodes"));
            }
        }
        let encoded = |map: &Map| {
            let plane = self.plane(map.name)?;
            let bytes =
                Vec::from_iter(chosen.iter().flat_map(|&node| plane.at(node).to_le_bytes()));
            Some((map.name, BASE64_STANDARD.encode(bytes)))
        };
        let edge = |way: usize, node| grid.coordinate(self.axes[way], node) - grid.spacing / 2.0;
        Sheet {
            from: [0, 1].map(|way| edge(way, nodes[way].start)),
            to: [0, 1].map(|way| edge(way, nodes[way].end)),
            step: grid.spacing * stride as f64,
            stride,
            shape,
            values: self.image.maps.iter().filter_map(encoded).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;
    use crate::experiment::{Grid, Look, Space};

    #[test]
    fn a_large_image_is_thinned_to_fit_and_keeps_its_lone_spots_with_their_lags() {
        let shape = [700, 1, 500];
        let grid = Grid { space: Space::Plane, origin: Point::default(), spacing: 1.0, shape };
        let map = |name, elsewhere, [first, second]: [f32; 2]| {
            let mut values = Array3::from_elem(shape, elsewhere);
            (values[[13, 0, 499]], values[[601, 0, 77]]) = (first, second);
            Map::of(name, "", values.into())
        };
        let maps =
            vec![map("masked", 0.0, [-9.0, 2.0]), map("lag", 1.0, [0.25, 0.5]).shown(Look::LAG)];
        let spot = Point::new(13.0, 0.0, 499.0);
        let all = sheets(&[Image { grid, maps }], &[[0, 2]], spot, "masked").remove(0);
        let at = |sheet: &Sheet, name: &str, place: [f64; 2]| {
            let [u, v] = [0, 1].map(|way| ((place[way] - sheet.from[way]) / sheet.step) as usize);
            let bytes = BASE64_STANDARD.decode(&sheet.values[name]).unwrap();
            f32::from_le_bytes(bytes.as_chunks().0[u * sheet.shape[1] + v])
        };
        let [thinned, window] = &all[..] else { panic!("{} sheets", all.len()) };
        assert_eq!((thinned.stride, window.stride), (2, 1));
        let values: usize = all.iter().map(|sheet| 2 * sheet.shape[0] * sheet.shape[1]).sum();
        assert!(values <= MOST_VALUES);
        assert_eq!(["masked", "lag"].map(|name| at(thinned, name, [601.0, 77.0])), [2.0, 0.5]);
        assert_eq!([12.0, 13.0].map(|x| at(window, "masked", [x, 499.0])), [0.0, -9.0]);
    }
}
