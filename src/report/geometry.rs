//! The picture of which stations record each shot.

use super::Picture;
use super::axis::{Axis, Span, Unit};
use super::figure::{Figure, Plot};
use super::panel::{Mark, Panel, Symbol};
use crate::error::Result;
use crate::experiment::{Point, Space, Survey};

/// More shots than this would run together, so only some are drawn.
const MOST_SHOTS: usize = 40;

/// Draws `geometry.png`: each shot's spread along x, and the stations in section or on the map.
pub fn geometry_picture(survey: &Survey, title: Option<&str>) -> Result<Picture> {
    let count = survey.shots.len();
    let stride = count.div_ceil(MOST_SHOTS);
    let panel = |down: Option<usize>, height| {
        let shots = || survey.shots.iter().zip(1..).step_by(stride);
        let place =
            |at: &Point, shot: u32| [at.x, down.map_or(shot.into(), |axis| at.coordinates()[axis])];
        let sources: Vec<_> = shots().map(|(shot, number)| place(&shot.source, number)).collect();
        let spreads = shots()
            .flat_map(|(shot, number)| shot.receivers.iter().map(move |at| place(at, number)));
        let receivers: Vec<_> = spreads.collect();
        let [across, along] =
            [0, 1].map(|way| Span::around(sources.iter().chain(&receivers).map(|at| at[way])));
        let padded = |span: Span, least: f64| {
            span.widened(if span.length() > 0.0 { 0.04 * span.length() } else { least })
        };
        let across = padded(across, 1.0);
        let unit = Unit::of_length(across.length());
        let upright = match down {
            Some(axis) => {
                let span = padded(along, 0.01 * across.length());
                Axis::in_space(axis, span, Unit::of_length(span.length()))
            }
            None => Axis::counted("shot", padded(along, 1.0)),
        };
        let marks = vec![
            Mark::Stations { symbol: Symbol::Receiver, at: receivers },
            Mark::Stations { symbol: Symbol::Source, at: sources },
        ];
        let axes = [Axis::in_space(0, across, unit), upright];
        vec![Plot::of_marks(vec![Panel { marks, ..Panel::empty(axes, [760, height]) }])]
    };
    let mut rows = vec![panel(None, 380), panel(Some(2), 180)];
    rows.extend((survey.space == Space::Volume).then(|| panel(Some(1), 380)));
    let heading =
        format!("The stations of {} of {count} shots, not to scale", count.div_ceil(stride));
    Figure { title, heading, rows, legend: Symbol::LEGEND.into() }.picture("geometry.png".into())
}
