//! A thinned grid finds a point beside a reflector, but can take a lobe of it for its top. So the
//! image around such a point is filtered again at the full spacing.

use super::significance::BRIGHTER;
use super::{Blur, Remainder, nodes_within};
use crate::experiment::{Grid, Point, VolumeView};
use crate::imaging::indications::Indication;
use crate::imaging::peaks::{maxima, refined};

/// In wavelengths: how far along each axis the top may be from where it was found.
const REACH: f64 = 1.0 / 3.0;

/// The nodes of `grid` that are filtered again for a point: the first, and all as a grid.
pub fn window(grid: &Grid, blur: &Blur, at: Point) -> ([usize; 3], Grid) {
    let reaches = [0, 1, 2].map(|axis| REACH * blur.typical + blur.margin(axis));
    let nodes = nodes_within(grid, at, reaches);
    let first = nodes.clone().map(|nodes| nodes.start);
    (first, Grid { origin: grid.point(first), shape: nodes.map(|it| it.len()), ..*grid })
}

impl Remainder {
    pub(super) fn is_beside_reflector(&self, one: &Indication, blur: &Blur) -> bool {
        let near = nodes_within(&self.grid, one.at, blur.at(one.at));
        VolumeView::from(self.whole.view()).iter_in(near).any(|it| it > BRIGHTER * one.height)
    }
}

/// Corrects its place and its sign. Its levels stay, since they are compared with the others'.
pub fn corrected(one: Indication, image: VolumeView, grid: &Grid, blur: &Blur) -> Indication {
    let (first, window) = window(grid, blur, one.at);
    let part = image.block([0, 1, 2].map(|axis| first[axis]..first[axis] + window.shape[axis]));
    let Remainder { grid, values, envelope, .. } =
        Remainder::of(part.view().into(), &window, &blur.full());
    let near = nodes_within(&grid, one.at, [REACH * blur.typical; 3]);
    let is_near = |node: &[usize; 3]| (0..3).all(|axis| near[axis].contains(&node[axis]));
    let Some(top) = maxima(envelope.view(), 0.0).into_iter().find(is_near) else { return one };
    Indication { at: refined(&grid, envelope.view(), top).at, value: values[top], ..one }
}
