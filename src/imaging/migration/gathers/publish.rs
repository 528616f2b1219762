//! The gathers in the results, the summary and the report.

use ndarray::{Array1, Array2, Array3};
use serde_json::json;

use super::moveout::{ImageGather, RATIOS, ratio};
use super::settings::{ImageGathers, Kind};
use crate::error::Result;
use crate::experiment::{AXES, ArrayGroup, Grid, Space};
use crate::imaging::AMPLITUDE;
use crate::products::{Products, Scene};
use crate::report::axis::{Axis, Span};
use crate::report::colour::ColourScale;
use crate::report::figure::{Figure, Plot};
use crate::report::panel::Panel;
use crate::report::raster::Raster;
use crate::report::section::cells_of;
use crate::report::{Picture, Unit};
use crate::signal::quantile;

const MOST_SHOWN: usize = 5;

/// Gathers that agree on an error of this share draw a warning. Classes of offset measure it more roughly.
const WRONG: f64 = 0.02;
const WRONG_BY_OFFSET: f64 = 0.035;

impl ImageGathers {
    fn axis_name(&self) -> &'static str {
        if self.kind == Kind::Angle { "angle" } else { "offset" }
    }

    pub fn publish(&self, gathers: Vec<ImageGather>, place: &str, products: &mut Products) {
        let (column, findings) = (self.columns[0], &mut products.findings);
        let curve = |one: &ImageGather| one.moveout.best;
        let figures = |one: &ImageGather| {
            let at = one.at.written(column.space);
            json!({
                "at": at[..at.len() - 1],
                "flatness": one.moveout.flatness,
                "velocity_ratio": curve(one).map(|best| best.ratio),
                "moveout": curve(one).map(|best| best.moveout * column.spacing),
            })
        };
        findings.sections.insert("gathers", gathers.iter().map(figures).collect());
        for one in &gathers {
            let verdict = match curve(one) {
                Some(best) => format!(
                    "flatness {:.2}, moveout {}. A factor of {:.3} on the velocities would flatten it",
                    one.moveout.flatness,
                    Unit::of_length(self.wavelength)
                        .write(best.moveout * column.spacing, self.wavelength / 1e2),
                    best.ratio.recip()
                ),
                None => "no curve fits it. It has no reflector, or the velocities are over 15% out"
                    .into(),
            };
            findings.lines.push(format!("Gather at {}: {verdict}", spoken(one, &column)));
        }
        let ratios = Vec::from_iter(gathers.iter().filter_map(curve).map(|best| best.ratio));
        if let Some(median) = quantile(ratios.iter().copied(), 0.5)
            && (median - 1.0).abs() > if self.kind == Kind::Angle { WRONG } else { WRONG_BY_OFFSET }
            && ratios.iter().all(|ratio| (ratio - 1.0) * (median - 1.0) > 0.0)
        {
            let (way, fault) = if median > 1.0 { ("down", "high") } else { ("up", "low") };
            findings.warnings.push(format!(
                "{place}: the gathers curve {way}, as if the velocities were {:.0}% too {fault}, so the image's depths are wrong too. Correct \
                 the model, or set image.velocity_scan. A wrong wavelet.delay also bends them, and so do multiples.",
                100.0 * (median - 1.0).abs()
            ));
        }
        products.groups.push(self.arrays(&gathers));
        let plan = self.clone();
        products.draw(move |scene| plan.picture(&gathers, scene));
    }

    fn arrays(&self, gathers: &[ImageGather]) -> ArrayGroup {
        let (column, name) = (&self.columns[0], self.axis_name());
        let stacked = |of: fn(&ImageGather) -> &Array2<f32>| {
            let (rows, depths) = of(&gathers[0]).dim();
            Array3::from_shape_fn((gathers.len(), rows, depths), |(place, row, z)| {
                f64::from(of(&gathers[place])[[row, z]])
            })
        };
        let mut group = ArrayGroup::new("gathers")
            .counted("place", 0..gathers.len())
            .axis(name, if self.kind == Kind::Angle { "degree" } else { "m" }, self.traces.clone())
            .axis("ratio", "1", (0..RATIOS).map(|number| ratio(number as f64)).collect())
            .axis("z", "m", column.coordinates(2))
            .array("image", AMPLITUDE, &["place", name, "z"], stacked(|it| &it.values))
            .array("semblance", "1", &["place", "ratio", "z"], stacked(|it| &it.moveout.spectrum));
        for &axis in column.space.axes().iter().filter(|&&axis| axis < 2) {
            let along = Array1::from_iter(gathers.iter().map(|it| it.at.coordinates()[axis]));
            group = group.array(AXES[axis], "m", &["place"], along);
        }
        group
    }

    fn picture(&self, gathers: &[ImageGather], scene: &Scene) -> Result<Picture> {
        let column = &self.columns[0];
        let depths = cells_of(column)[2];
        let down = Axis::in_space(2, depths, Unit::of_length(depths.length()));
        let span =
            Span::of_cells(self.traces[0], self.traces[1] - self.traces[0], self.traces.len());
        let across = match self.kind {
            Kind::Angle => Axis::new("angle (°)", span, Unit::NONE),
            Kind::Offset => Axis::new("offset", span, Unit::of_length(10.0 * span.length())),
        };
        let errors = Span::of_cells(ratio(0.0) - 1.0, ratio(1.0) - ratio(0.0), RATIOS);
        let ratios = Axis::new("too fast by", errors, Unit { symbol: "%", size: 0.01 });
        let shown = Vec::from_iter(gathers.iter().step_by(gathers.len().div_ceil(MOST_SHOWN)));
        let row = |across: &Axis, of: fn(&ImageGather) -> &Array2<f32>, scale: ColourScale| {
            let panels = shown.iter().map(|one| {
                let (values, covers) = (of(one).view(), [across.span, depths]);
                Panel {
                    caption: spoken(one, column),
                    rasters: vec![Raster { values: values.into(), covers, bold: false }],
                    ..Panel::empty([across.clone(), down.clone()], [200, 400])
                }
            });
            vec![Plot { panels: panels.collect(), scale }]
        };
        let amplitude =
            ColourScale::signed("balanced amplitude", "", 2.5).greyed(scene.style.is_grey);
        let rows = vec![
            row(
                &across,
                |it| &it.moveout.balanced,
                ColourScale { clipped: [true; 2], ..amplitude },
            ),
            row(&ratios, |it| &it.moveout.spectrum, ColourScale::magnitude("semblance", "", 1.0)),
        ];
        let heading =
            "Image gathers: flat if the model is right, and curving down if it is too fast";
        Figure { title: scene.title, heading: heading.into(), rows, legend: Vec::new() }
            .picture("image_gathers.png".into())
    }
}

fn spoken(one: &ImageGather, column: &Grid) -> String {
    let write = |at: f64| match at.abs() > 1e3 * column.spacing {
        true => Unit::of_length(column.spacing).write(at, column.spacing),
        false => Unit::of_length(1e2 * column.spacing).write(at, column.spacing / 10.0),
    };
    match column.space {
        Space::Plane => format!("x = {}", write(one.at.x)),
        Space::Volume => format!("x = {}, y = {}", write(one.at.x), write(one.at.y)),
    }
}
