//! The picture of where a survey's stations stand.

use super::Picture;
use super::axis::{Axis, Span, Unit};
use super::colour::ColourScale;
use super::figure::{Figure, Plot};
use super::panel::{Mark, Panel, Symbol};
use crate::error::Result;
use crate::experiment::{Point, Space, Survey};

/// More shots than this would run together, so only some are drawn.
const MOST_SHOTS: usize = 40;

/// Draws `geometry.png`: each shot's spread along x, and the stations in section or on the map.
pub fn geometry_picture(survey: &Survey, title: Option<&str>) -> Result<Picture> {
    let count = survey.shots.len();
    let panel = |down: Option<usize>, height| {
        let shots = || survey.shots.iter().zip(1..).step_by(count.div_ceil(MOST_SHOTS));
        let place =
            |at: &Point, shot: u32| [at.x, down.map_or(shot.into(), |axis| at.coordinates()[axis])];
        let sources: Vec<_> = shots().map(|(shot, number)| place(&shot.source, number)).collect();
        let spreads = shots()
            .flat_map(|(shot, number)| shot.receivers.iter().map(move |at| place(at, number)));
        let receivers: Vec<_> = spreads.collect();
        let [across, along] = [0, 1].map(|way| {
            let values = sources.iter().chain(&receivers).map(|at| at[way]);
            (values.clone().fold(f64::MAX, f64::min), values.fold(f64::MIN, f64::max))
        });
        let padded = |(from, to): (f64, f64), least: f64| {
            let margin = if to > from { 0.04 * (to - from) } else { least };
            Span { from: from - margin, to: to + margin }
        };
        let across = padded(across, 1.0);
        let unit = Unit::of_length(across.length());
        let upright = match down {
            Some(axis) => {
                let span = padded(along, 0.01 * across.length());
                Axis::in_space(axis, span, Unit::of_length(span.length()))
            }
            None => {
                Axis { label: "shot".into(), span: padded(along, 1.0), unit: 1.0, finest_step: 1.0 }
            }
        };
        let marks = vec![
            Mark::Stations { symbol: Symbol::Receiver, at: receivers },
            Mark::Stations { symbol: Symbol::Source, at: sources },
        ];
        let axes = [Axis::in_space(0, across, unit), upright];
        let panel =
            Panel { caption: String::new(), axes, size: [760, height], rasters: Vec::new(), marks };
        vec![Plot { panels: vec![panel], scale: ColourScale::signed("", "", 1.0) }]
    };
    let mut rows = vec![panel(None, 380), panel(Some(2), 180)];
    rows.extend((survey.space == Space::Volume).then(|| panel(Some(1), 380)));
    let heading = format!(
        "The stations of {} of {count} shots, not to scale",
        count.div_ceil(count.div_ceil(MOST_SHOTS))
    );
    let legend = vec![(Symbol::Source, "source"), (Symbol::Receiver, "receiver")];
    Figure { title, heading, rows, legend }.picture("geometry.png".into())
}
