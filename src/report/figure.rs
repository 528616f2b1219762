//! The layout of a picture: a title, then rows of panels with their colour bars.

use super::Picture;
use super::canvas::{Align, Canvas, INK, Pixel, Rectangle};
use super::colour::ColourScale;
use super::font::Font;
use super::header::{LINE, MARGIN, headed};
use super::panel::{MARGIN_BELOW, Panel, Symbol, TICK_LENGTH, offset, upright_ticks};
use crate::error::Result;

const GAP: i32 = 18;
const BAR_WIDTH: i32 = 17;
const NARROWEST: i32 = 560;

/// Panels side by side, and the colour bar that their rasters, if any, share.
pub struct Plot<'a> {
    pub panels: Vec<Panel<'a>>,
    pub scale: ColourScale,
}

pub struct Figure<'a> {
    /// The user's own words.
    pub title: Option<&'a str>,
    pub heading: String,
    pub rows: Vec<Vec<Plot<'a>>>,
    pub legend: Vec<(Symbol, &'a str)>,
}

impl Figure<'_> {
    pub fn picture(&self, name: String) -> Result<Picture> {
        let row_width = |row: &Vec<Plot>| row.iter().map(Plot::width).sum::<i32>();
        let row_height = |row: &Vec<Plot>| row.iter().map(Plot::height).max().unwrap_or(0);
        let least = NARROWEST.max(Font::LABEL.width(&self.heading));
        let width = self.rows.iter().map(row_width).fold(least, i32::max) + 2 * MARGIN;
        let legend_height = LINE * i32::from(!self.legend.is_empty());
        let height = self.rows.iter().map(row_height).sum::<i32>() + legend_height;

        let (mut canvas, mut top) = headed(self.title, &self.heading, [width, height]);
        let indent = (width - self.rows.iter().map(row_width).max().unwrap_or(0)) / 2;
        for row in &self.rows {
            let mut left = indent;
            for plot in row {
                plot.draw(&mut canvas, (left, top))?;
                left += plot.width();
            }
            top += row_height(row);
        }
        self.draw_legend(&mut canvas, (width / 2, top + LINE / 2))?;
        Ok(Picture { name, png: canvas.png()? })
    }

    fn draw_legend(&self, canvas: &mut Canvas, (middle, y): Pixel) -> Result<()> {
        let width = |label: &str| Font::LABEL.width(label) + 3 * GAP;
        let mut x = middle - self.legend.iter().map(|(_, label)| width(label)).sum::<i32>() / 2;
        for (symbol, label) in &self.legend {
            symbol.draw(canvas, &[(x + GAP, y)])?;
            canvas.text(label, Font::LABEL, (x + 2 * GAP, y), Align::Left);
            x += width(label);
        }
        Ok(())
    }
}

impl<'a> Plot<'a> {
    /// Panels that have marks alone, and so no colour bar.
    pub fn of_marks(panels: Vec<Panel<'a>>) -> Self {
        Self { panels, scale: ColourScale::signed("", "", 1.0) }
    }

    fn has_bar(&self) -> bool {
        self.panels.iter().any(|panel| !panel.rasters.is_empty())
    }

    fn width(&self) -> i32 {
        let panels = self.panels.iter().map(|panel| panel.margin_left() + panel.size[0] + GAP);
        let bar = BAR_WIDTH + upright_ticks(&self.scale.axis, self.bar_height()).1 + 50;
        panels.sum::<i32>() + if self.has_bar() { bar } else { 0 }
    }

    fn height(&self) -> i32 {
        self.margin_above() + (self.panel_height() + MARGIN_BELOW).max(self.bar_height() + GAP)
    }

    fn margin_above(&self) -> i32 {
        if self.panels.iter().all(|panel| panel.caption.is_empty()) { 16 } else { LINE + 2 }
    }

    fn panel_height(&self) -> i32 {
        self.panels.iter().map(|panel| panel.size[1]).max().unwrap_or(0)
    }

    fn bar_height(&self) -> i32 {
        self.panel_height().max(Font::LABEL.width(&self.scale.axis.label))
    }

    fn draw(&self, canvas: &mut Canvas, (mut left, top): Pixel) -> Result<()> {
        let top = top + self.margin_above();
        for panel in &self.panels {
            left += panel.margin_left();
            panel.draw(canvas, (left, top), &self.scale)?;
            left += panel.size[0] + GAP;
        }
        if !self.has_bar() {
            return Ok(());
        }
        self.draw_bar(canvas, Rectangle { left, top, width: BAR_WIDTH, height: self.bar_height() })
    }

    fn draw_bar(&self, canvas: &mut Canvas, bar: Rectangle) -> Result<()> {
        let scale = &self.scale;
        for (index, row) in canvas.rows(bar).enumerate() {
            row.fill(scale.colour_at(1.0 - (index as f64 + 0.5) / f64::from(bar.height)));
        }
        canvas.outline(bar, INK)?;
        // An arrow shows that values go on beyond an end.
        let ends = [(0.0, bar.bottom() + 1, 9), (1.0, bar.top - 2, -9)];
        for ((fraction, y, rise), clipped) in ends.into_iter().zip(scale.clipped) {
            if clipped {
                let tip = (bar.middle().0, y + rise);
                let arrow = [(bar.left - 1, y), (bar.right(), y), tip];
                canvas.polygon(&arrow, scale.colour_at(fraction))?;
            }
        }
        let (ticks, width) = upright_ticks(&scale.axis, bar.height);
        let left = bar.right() + 1;
        for tick in ticks {
            let top = bar.top + offset(1.0 - tick.fraction, bar.height);
            canvas.fill(Rectangle { left, top, width: TICK_LENGTH, height: 1 }, INK);
            canvas.text(&tick.label, Font::TICK, (left + TICK_LENGTH + 4, top), Align::Left);
        }
        let middle = (left + width + 27, bar.middle().1);
        canvas.text(&scale.axis.label, Font::LABEL, middle, Align::Upright);
        Ok(())
    }
}
