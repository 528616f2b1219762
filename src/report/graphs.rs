//! Curves with error bars, and tables of shares.

use ndarray::Array2;

use super::Picture;
use super::axis::{Axis, Span, Tick, Unit};
use super::canvas::{Align, Canvas, INK, Pixel, Rectangle};
use super::colour::Rgb;
use super::font::Font;
use super::panel::{TICK_LENGTH, offset};
use crate::error::Result;

/// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS: [Rgb; 7] = [
    [0, 114, 178],
    [213, 94, 0],
    [0, 158, 115],
    [204, 121, 167],
    [230, 159, 0],
    [86, 180, 233],
    INK,
];
const RULING: Rgb = [230; 3];

const SIZE: [i32; 2] = [400, 320];
/// Left of, above, right of and below a graph.
const MARGINS: [i32; 4] = [90, 32, 20, 60];
const LINE: i32 = 26;

#[derive(Clone, Copy)]
pub enum Quantity {
    Plain,
    Length,
    Time,
}

#[derive(Clone)]
pub enum Spacing {
    /// From zero, or from the least value if that is lower.
    Even,
    Logarithmic,
    /// From the first value to the second, even if that is backwards.
    Between(f64, f64),
    /// One column or row of a table for each value.
    Cells(Vec<f64>),
}

#[derive(Clone)]
pub struct Scale(pub &'static str, pub Quantity, pub Spacing);

#[derive(Clone, Copy, PartialEq)]
pub enum Stroke {
    /// Marks, joined.
    Measured,
    Marks,
    Line,
}

#[derive(Clone, Copy)]
pub struct Dot {
    pub at: [f64; 2],
    /// Half the height of its error bar.
    pub margin: f64,
    pub is_hollow: bool,
}

impl From<[f64; 2]> for Dot {
    fn from(at: [f64; 2]) -> Self {
        Self { at, margin: f64::NAN, is_hollow: false }
    }
}

#[derive(Clone)]
pub struct Curve {
    /// Curves of one label share a colour.
    pub label: String,
    pub stroke: Stroke,
    pub dots: Vec<Dot>,
}

pub struct Graph {
    pub caption: String,
    /// Across and up.
    pub scales: [Scale; 2],
    pub curves: Vec<Curve>,
    /// From zero to one, for scales of [`Spacing::Cells`].
    pub shares: Option<Array2<f64>>,
}

pub struct Chart<'a> {
    pub title: Option<&'a str>,
    pub heading: String,
    pub rows: Vec<Vec<Graph>>,
}

impl Chart<'_> {
    pub fn picture(&self, name: &str) -> Result<Picture> {
        let cell = [SIZE[0] + MARGINS[0] + MARGINS[2], SIZE[1] + MARGINS[1] + MARGINS[3]];
        let width = cell[0] * self.rows.iter().map(Vec::len).fold(2, usize::max) as i32;
        let mut legend: Vec<&Curve> = Vec::new();
        for curve in self.rows.iter().flatten().flat_map(|graph| &graph.curves) {
            if legend.iter().all(|known| known.label != curve.label) {
                legend.push(curve);
            }
        }
        let entry =
            legend.iter().map(|curve| Font::TICK.width(&curve.label)).max().unwrap_or(0) + 60;
        let across = ((width - MARGINS[0]) / entry).max(1) as usize;
        let lines: Vec<_> = self
            .title
            .map(|title| (title, Font::TITLE))
            .into_iter()
            .chain([(self.heading.as_str(), Font::LABEL)])
            .collect();
        let top = LINE * lines.len() as i32 + 10;
        let bottom = top + cell[1] * self.rows.len() as i32;
        let mut canvas =
            Canvas::new(width, bottom + LINE * legend.len().div_ceil(across) as i32 + 10);
        for (line, (text, font)) in (0..).zip(lines) {
            canvas.text(
                &font.fit(text, width - 20),
                font,
                (width / 2, 20 + LINE * line),
                Align::Centre,
            );
        }
        let colour = |curve: &Curve| {
            COLOURS[legend.iter().take_while(|known| known.label != curve.label).count()
                % COLOURS.len()]
        };
        for (row, graphs) in (0..).zip(&self.rows) {
            let indent = (width - cell[0] * graphs.len() as i32) / 2 + MARGINS[0];
            for (column, graph) in (0..).zip(graphs) {
                let (left, top) = (indent + column * cell[0], top + row * cell[1] + MARGINS[1]);
                graph.draw(
                    &mut canvas,
                    Rectangle { left, top, width: SIZE[0], height: SIZE[1] },
                    &colour,
                )?;
            }
        }
        for (number, curve) in legend.iter().enumerate() {
            let (x, y) = (
                MARGINS[0] + entry * (number % across) as i32,
                bottom + LINE * (number / across) as i32 + 12,
            );
            canvas.line((x, y), (x + 24, y), colour(curve))?;
            canvas.text(&curve.label, Font::TICK, (x + 32, y), Align::Left);
        }
        Ok(Picture { name: name.into(), png: canvas.png()? })
    }
}

/// A scale that has been fitted to its values.
struct Ruler {
    label: String,
    span: Span,
    is_logarithmic: bool,
    ticks: Vec<Tick>,
}

impl Ruler {
    fn new(Scale(name, quantity, spacing): &Scale, values: impl Iterator<Item = f64>) -> Self {
        let is_logarithmic = matches!(spacing, Spacing::Logarithmic);
        let values = values.filter(|&value| value.is_finite() && (value > 0.0 || !is_logarithmic));
        let (low, high) = match spacing {
            Spacing::Between(from, to) => (from.min(*to), from.max(*to)),
            Spacing::Cells(cells) => (cells[0], cells[cells.len() - 1]),
            _ => values
                .map(|value| (value, value))
                .reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
                .unwrap_or((1.0, 1.0)),
        };
        let unit = match quantity {
            Quantity::Plain => Unit { symbol: "", size: 1.0 },
            Quantity::Length => Unit::of_length(high.max(-low)),
            Quantity::Time => Unit::of_time(high),
        };
        let label = if unit.symbol.is_empty() {
            name.to_string()
        } else {
            format!("{name} ({})", unit.symbol)
        };
        let tick = |fraction: f64, value: f64| Tick {
            fraction,
            label: format!("{:.2e}", value / unit.size).parse::<f64>().unwrap_or(0.0).to_string(),
        };
        let padded = |from: f64, to: f64| {
            let room = if to > from { 0.05 * (to - from) } else { 0.5 };
            Span {
                from: if from == 0.0 && !is_logarithmic { 0.0 } else { from - room },
                to: to + room,
            }
        };
        let (span, ticks) = match spacing {
            Spacing::Cells(cells) => {
                let span = Span::of_cells(0.0, 1.0, cells.len());
                let cells = cells.iter().enumerate().step_by(cells.len().div_ceil(8));
                (
                    span,
                    cells.map(|(cell, &value)| tick(span.fraction(cell as f64), value)).collect(),
                )
            }
            Spacing::Logarithmic => {
                let span = padded(low.log10(), high.log10());
                let steps: &[f64] = if span.length() > 2.6 { &[1.0] } else { &[1.0, 2.0, 5.0] };
                let values = (span.from.floor() as i32..=span.to as i32)
                    .flat_map(|decade| steps.iter().map(move |step| step * 10_f64.powi(decade)));
                let ticks = values.map(|value| tick(span.fraction(value.log10()), value));
                (span, ticks.filter(|tick| (0.0..=1.0).contains(&tick.fraction)).collect())
            }
            Spacing::Even => {
                let span = padded(low.min(0.0), high);
                (span, Axis::new(name, span, unit).ticks(7))
            }
            &Spacing::Between(from, to) => {
                let mut ticks = Axis::new(name, Span { from: low, to: high }, unit).ticks(6);
                ticks
                    .iter_mut()
                    .filter(|_| from > to)
                    .for_each(|tick| tick.fraction = 1.0 - tick.fraction);
                (Span { from, to }, ticks)
            }
        };
        Self { label, span, is_logarithmic, ticks }
    }

    fn fraction(&self, value: f64) -> f64 {
        self.span.fraction(if self.is_logarithmic { value.log10() } else { value })
    }
}

impl Graph {
    fn draw(
        &self,
        canvas: &mut Canvas,
        area: Rectangle,
        colour: &dyn Fn(&Curve) -> Rgb,
    ) -> Result<()> {
        let dots = || self.curves.iter().flat_map(|curve| &curve.dots);
        let across = Ruler::new(&self.scales[0], dots().map(|dot| dot.at[0]));
        let up =
            Ruler::new(&self.scales[1], dots().flat_map(|dot| [dot.at[1], dot.at[1] + dot.margin]));
        let x = |fraction: f64| area.left + offset(fraction, area.width);
        let y = |fraction: f64| area.top + offset(1.0 - fraction, area.height);
        for tick in &across.ticks {
            canvas.fill(
                Rectangle {
                    left: x(tick.fraction),
                    width: 1,
                    height: area.height + TICK_LENGTH,
                    ..area
                },
                RULING,
            );
            canvas.text(
                &tick.label,
                Font::TICK,
                (x(tick.fraction), area.bottom() + 16),
                Align::Centre,
            );
        }
        for tick in &up.ticks {
            let (left, top) = (area.left - TICK_LENGTH, y(tick.fraction));
            canvas
                .fill(Rectangle { left, top, width: area.width + TICK_LENGTH, height: 1 }, RULING);
            canvas.text(&tick.label, Font::TICK, (left - 4, top), Align::Right);
        }
        let middle = (area.left + area.width / 2, area.top + area.height / 2);
        canvas.text(&across.label, Font::LABEL, (middle.0, area.bottom() + 40), Align::Centre);
        canvas.text(&up.label, Font::LABEL, (area.left - 70, middle.1), Align::Upright);
        canvas.text(&self.caption, Font::TICK, (middle.0, area.top - 14), Align::Centre);

        for ((column, row), share) in self.shares.iter().flat_map(|shares| shares.indexed_iter()) {
            let [left, right] = [-0.5, 0.5].map(|side| x(across.fraction(column as f64 + side)));
            let [bottom, top] = [-0.5, 0.5].map(|side| y(up.fraction(row as f64 + side)));
            let shade = colorous::GREENS.eval_continuous(0.6 * share).as_array();
            canvas.fill(
                Rectangle { left, top, width: right - left + 1, height: bottom - top + 1 },
                shade,
            );
            canvas.text(
                &format!("{:.0}", 100.0 * share),
                Font::TICK,
                ((left + right) / 2, (top + bottom) / 2),
                Align::Centre,
            );
        }
        let pixel = |[along, high]: [f64; 2]| (x(across.fraction(along)), y(up.fraction(high)));
        for curve in &self.curves {
            let is_shown =
                |dot: &&Dot| (across.fraction(dot.at[0]) + up.fraction(dot.at[1])).is_finite();
            let (dots, colour) = (curve.dots.iter().filter(is_shown), colour(curve));
            for (from, to) in
                dots.clone().zip(dots.clone().skip(1)).filter(|_| curve.stroke != Stroke::Marks)
            {
                canvas.line(pixel(from.at), pixel(to.at), colour)?;
            }
            for Dot { at, margin, is_hollow } in dots.filter(|_| curve.stroke != Stroke::Line) {
                if margin.is_finite() {
                    canvas.line(
                        pixel([at[0], (at[1] - margin).max(0.0)]),
                        pixel([at[0], at[1] + margin]),
                        colour,
                    )?;
                }
                mark(canvas, pixel(*at), colour, *is_hollow);
            }
        }
        canvas.outline(area, INK)
    }
}

fn mark(canvas: &mut Canvas, (x, y): Pixel, colour: Rgb, is_hollow: bool) {
    let square = |half: i32| Rectangle {
        left: x - half,
        top: y - half,
        width: 2 * half + 1,
        height: 2 * half + 1,
    };
    canvas.fill(square(3), colour);
    if is_hollow {
        canvas.fill(square(2), [255; 3]);
    }
}
