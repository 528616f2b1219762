//! The picture of the stations and the image's region, to scale.

use std::cmp::Reverse;
use std::sync::Arc;

use super::Picture;
use super::axis::{Axis, Span, Unit};
use super::figure::{Figure, Plot};
use super::panel::{Mark, Panel, Symbol, true_to_scale};
use super::section::cells_of;
use crate::error::Result;
use crate::experiment::{Grid, Point, Space, Survey};

/// Draws `stations.png`: in section, and in 3D also from above.
pub fn stations_picture(
    survey: &Survey,
    region: Option<&Grid>,
    title: Option<&str>,
) -> Result<Picture> {
    let panel = |axes: [usize; 2], room| {
        let mut marks = station_marks(survey, axes);
        let covers = region.map(|grid| axes.map(|axis| cells_of(grid)[axis]));
        marks.extend(covers.map(|covers| Mark::Patch { covers, label: Some("image".into()) }));
        let tight = [0, 1].map(|way| Span::around(marks.iter().flat_map(|mark| mark.ends(way))));
        let longest = tight[0].length().max(tight[1].length());
        let view = tight.map(|span| span.widened(if longest > 0.0 { 0.07 * longest } else { 1.0 }));
        let unit = Unit::of_length(longest);
        let axes = [0, 1].map(|way| Axis::in_space(axes[way], view[way], unit));
        Panel { marks, ..Panel::empty(axes, true_to_scale(view.map(Span::length), room)) }
    };
    let panels = match survey.space {
        Space::Plane => vec![panel([0, 2], [760, 580])],
        Space::Volume => vec![panel([0, 2], [380, 580]), panel([0, 1], [380, 580])],
    };
    let heading =
        if region.is_some() { "The stations and the image's region" } else { "The stations" };
    let rows = vec![vec![Plot::of_marks(panels)]];
    Figure { title, heading: heading.into(), rows, legend: Symbol::LEGEND.into() }
        .picture("stations.png".into())
}

/// Every station, seen on the plane of two axes. A fixed spread is taken once.
pub fn station_marks(survey: &Survey, axes: [usize; 2]) -> Vec<Mark> {
    let mut spreads: Vec<_> = survey.shots.iter().map(|shot| &shot.receivers).collect();
    spreads.dedup_by(|one, other| Arc::ptr_eq(one, other));
    let place = |at: &Point| axes.map(|axis| at.coordinates()[axis]);
    let receivers = Vec::from_iter(spreads.into_iter().flat_map(|it| it.iter()).map(place));
    let sources = Vec::from_iter(survey.shots.iter().map(|shot| place(&shot.source)));
    // The fewer go on top; in a tie the receivers do, since they are drawn smaller.
    let mut kinds = [(Symbol::Source, sources), (Symbol::Receiver, receivers)];
    kinds.sort_by_key(|(_, at)| Reverse(at.len()));
    kinds.map(|(symbol, at)| Mark::Stations { symbol, at }).into()
}
