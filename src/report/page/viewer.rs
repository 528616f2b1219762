//! What `viewer.js` needs to draw the images side by side.

use serde::Serialize;
use serde_json::json;

use super::sheets::sheets;
use crate::experiment::{Image, Map, Role, Shading};
use crate::report::Picture;
use crate::report::axis::Unit;
use crate::report::colour::{ColourScale, DECIBELS, finite_range};
use crate::report::focus::{middle, strongest_of_all, zoom};
use crate::report::image::picture_names;
use crate::report::maps::{clip_of, heading_of, is_signed, lag_scale, larger_part};
use crate::report::section::{cells_of, planes};

/// How a run made the map `masked` from the map `gated`, by keeping it where `lag` is under `tau`.
#[derive(Serialize)]
pub struct Mask {
    pub tau: f64,
    pub masked: &'static str,
    pub gated: &'static str,
    pub lag: &'static str,
    /// Only then does the map follow from the lag.
    pub is_broadband: bool,
    /// Whether some targets had a tau of their own.
    pub varies: bool,
}

pub struct Viewer {
    /// Of its axes.
    pub unit: Unit,
    data: serde_json::Value,
    /// The names of the pictures whose place it takes.
    replaced: Vec<String>,
}

impl Viewer {
    /// `images[0]` is the region, and the rest are finer patches of it.
    pub fn new(images: &[Image], mask: Option<&Mask>) -> Option<Self> {
        let region = images.first()?;
        let (grid, baseline) = (&region.grid, region.map_as(Role::Baseline));
        let lead = region.map_as(Role::Result).or(region.maps.first())?;
        let beside = larger_part(region).or(region.maps.iter().find(|map| map.name != lead.name));
        let shown = match baseline.filter(|map| map.name != lead.name) {
            Some(standard) => vec![standard.name, lead.name],
            None => [lead].into_iter().chain(beside).map(|map| map.name).collect(),
        };
        let blur = baseline.unwrap_or(lead);
        let spot = strongest_of_all(images, lead.name).or(strongest_of_all(images, blur.name));
        let (through, planes) = (spot.unwrap_or(middle(grid)), planes(grid));

        let extent = cells_of(grid).map(|span| span.length()).into_iter().fold(0.0, f64::max);
        let unit = Unit::of_length(extent);
        let view = |(axes, sheets): (&[usize; 2], _)| {
            let level = through.coordinates()[3 - axes[0] - axes[1]];
            json!({ "axes": axes, "level": unit.write(level, grid.spacing / 10.0), "sheets": sheets })
        };
        let views: Vec<_> =
            planes.iter().zip(sheets(images, &planes, through, lead.name)).map(view).collect();
        let legend = |map: &Map| {
            let time = map.look.time.map(|time| {
                format!(" at {}", Unit::of_time(time.abs()).write(time, time.abs() / 1e3))
            });
            let (colours, limit) = match map.look.role {
                Role::Lag => ("lag", Some(lag_scale(region, map).axis.span.to)),
                _ if is_signed(map, finite_range(map.values.iter())[0]) => {
                    ("signed", clip_of(map).map(f64::from))
                }
                _ => ("magnitude", clip_of(map).map(f64::from)),
            };
            let decibels = (map.look.shading == Shading::Echo).then_some(DECIBELS);
            let label = heading_of(map) + &time.unwrap_or_default();
            json!({ "name": map.name, "label": label, "units": map.units, "colours": colours, "limit": limit, "decibels": decibels })
        };
        let data = json!({
            "views": views,
            "maps": region.maps.iter().map(legend).collect::<Vec<_>>(),
            "shown": shown,
            "mask": mask,
            "unit": { "symbol": unit.symbol, "size": unit.size },
            "whole": cells_of(grid).map(|span| [span.from, span.to]),
            "spot": spot.map(|spot| zoom(region, blur, spot).map(|span| [span.from, span.to])),
            "colours": {
                "signed": ColourScale::signed("", "", 1.0).greyed(lead.look.is_grey).colours,
                "magnitude": ColourScale::magnitude("", "", 1.0).greyed(lead.look.is_grey).colours,
                "lag": ColourScale::lag(1.0).colours,
            },
        });
        Some(Self { unit, data, replaced: picture_names(images) })
    }

    pub fn replaces(&self, picture: &Picture) -> bool {
        self.replaced.contains(&picture.name)
    }

    pub(super) fn script(&self) -> String {
        super::scripts(
            "data",
            &self.data,
            concat!(include_str!("panel.js"), include_str!("viewer.js")),
        )
    }
}
