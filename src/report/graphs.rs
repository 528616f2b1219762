//! Curves with error bars, and tables of shares.

use ndarray::Array2;

use super::Picture;
use super::axis::Span;
use super::canvas::{Align, Canvas, INK, Pixel, Rectangle};
use super::colour::{Rgb, WHITE};
use super::font::Font;
use super::header::{LINE, MARGIN, headed};
use super::panel::{TICK_LENGTH, offset};
use super::ruler::Ruler;
pub use super::ruler::{GraphScale, Quantity, Spacing};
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
/// Pixels from one staggered mark to the next.
const STAGGER: i32 = 5;

/// Of a graph among others, and of one alone.
const SIZE: [i32; 2] = [400, 320];
const LONE_SIZE: [i32; 2] = [700, 400];
/// Left of, above, right of and below a graph.
const MARGINS: [i32; 4] = [90, 32, 20, 60];

#[derive(Clone, Copy, PartialEq)]
pub enum Stroke {
    /// Marks, joined.
    Measured,
    Marks,
    Line,
    Dashed,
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
    pub scales: [GraphScale; 2],
    /// Goes before the name of the scale across.
    pub prefix: String,
    pub curves: Vec<Curve>,
    /// From zero to one, for scales of [`Spacing::Cells`].
    pub shares: Option<Array2<f64>>,
    /// Whether each label's marks and bars stand a little aside, so that equal values hide none.
    pub is_staggered: bool,
}

pub struct Chart<'a> {
    pub title: Option<&'a str>,
    pub heading: String,
    pub rows: Vec<Vec<Graph>>,
}

impl<'a> Chart<'a> {
    /// Of one graph.
    pub fn lone(
        title: Option<&'a str>,
        heading: String,
        scales: [GraphScale; 2],
        curves: Vec<Curve>,
    ) -> Self {
        Self { title, heading, rows: vec![vec![Graph::new("", scales, curves)]] }
    }

    pub fn picture(&self, name: &str) -> Result<Picture> {
        let columns = self.rows.iter().map(Vec::len).fold(1, usize::max);
        let size = if columns == 1 { LONE_SIZE } else { SIZE };
        let cell = [size[0] + MARGINS[0] + MARGINS[2], size[1] + MARGINS[1] + MARGINS[3]];
        let width = (cell[0] * columns as i32).max(Font::LABEL.width(&self.heading) + 2 * MARGIN);
        let mut legend: Vec<&Curve> = Vec::new();
        for curve in self.rows.iter().flatten().flat_map(|graph| &graph.curves) {
            if legend.iter().all(|known| known.label != curve.label) {
                legend.push(curve);
            }
        }
        let entry =
            legend.iter().map(|curve| Font::TICK.width(&curve.label)).max().unwrap_or(0) + 60;
        let across = ((width - MARGINS[0]) / entry).max(1) as usize;
        let graphs_height = cell[1] * self.rows.len() as i32;
        let height = graphs_height + LINE * legend.len().div_ceil(across) as i32;
        let (mut canvas, top) = headed(self.title, &self.heading, [width, height]);
        let colour = |curve: &Curve| {
            COLOURS[legend.iter().take_while(|known| known.label != curve.label).count()
                % COLOURS.len()]
        };
        for (row, graphs) in (0..).zip(&self.rows) {
            let indent = (width - cell[0] * graphs.len() as i32) / 2 + MARGINS[0];
            for (column, graph) in (0..).zip(graphs) {
                let corner = (indent + column * cell[0], top + row * cell[1] + MARGINS[1]);
                graph.draw(&mut canvas, Rectangle::at(corner, size), &colour)?;
            }
        }
        for (number, curve) in legend.iter().enumerate() {
            let x = MARGINS[0] + entry * (number % across) as i32;
            let y = top + graphs_height + LINE * (number / across) as i32 + 12;
            curve.join(&mut canvas, &[(x, y), (x + 24, y)], colour(curve))?;
            canvas.text(&curve.label, Font::TICK, (x + 32, y), Align::Left);
        }
        Ok(Picture { name: name.into(), png: canvas.png()? })
    }
}

impl Graph {
    pub fn new(caption: &str, scales: [GraphScale; 2], curves: Vec<Curve>) -> Self {
        Self {
            caption: caption.into(),
            scales,
            prefix: String::new(),
            curves,
            shares: None,
            is_staggered: false,
        }
    }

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
            let left = x(tick.fraction);
            canvas.fill(Rectangle::at((left, area.top), [1, area.height + TICK_LENGTH]), RULING);
            canvas.text(&tick.label, Font::TICK, (left, area.bottom() + 16), Align::Centre);
        }
        for tick in &up.ticks {
            let (left, top) = (area.left - TICK_LENGTH, y(tick.fraction));
            canvas.fill(Rectangle::at((left, top), [area.width + TICK_LENGTH, 1]), RULING);
            canvas.text(&tick.label, Font::TICK, (left - 4, top), Align::Right);
        }
        let middle = area.middle();
        canvas.text(
            &(self.prefix.clone() + &across.label),
            Font::LABEL,
            (middle.0, area.bottom() + 40),
            Align::Centre,
        );
        canvas.text(&up.label, Font::LABEL, (area.left - 70, middle.1), Align::Upright);
        canvas.text(&self.caption, Font::TICK, (middle.0, area.top - 14), Align::Centre);

        for ((column, row), share) in self.shares.iter().flat_map(|shares| shares.indexed_iter()) {
            let [left, right] = [-0.5, 0.5].map(|side| x(across.fraction(column as f64 + side)));
            let [bottom, top] = [-0.5, 0.5].map(|side| y(up.fraction(row as f64 + side)));
            let shade = colorous::GREENS.eval_continuous(0.6 * share).as_array();
            canvas.fill(Rectangle::between((left, top), (right, bottom)), shade);
            let middle = ((left + right) / 2, (top + bottom) / 2);
            canvas.text(&format!("{:.0}", 100.0 * share), Font::TICK, middle, Align::Centre);
        }
        let staggered =
            self.curves.iter().filter(|it| self.is_staggered && it.stroke == Stroke::Measured);
        let labels = Vec::from_iter(staggered.map(|curve| &curve.label));
        for curve in &self.curves {
            let place = labels.iter().position(|label| **label == curve.label);
            let aside =
                place.map_or(0, |place| STAGGER * (2 * place as i32 + 1 - labels.len() as i32) / 2);
            let pixel =
                |[along, high]: [f64; 2]| (x(across.fraction(along)) + aside, y(up.fraction(high)));
            let is_shown =
                |dot: &&Dot| (across.fraction(dot.at[0]) + up.fraction(dot.at[1])).is_finite();
            let (dots, colour) = (curve.dots.iter().filter(is_shown), colour(curve));
            if curve.stroke != Stroke::Marks {
                let corners = Vec::from_iter(dots.clone().map(|dot| pixel(dot.at)));
                curve.join(canvas, &corners, colour)?;
            }
            let has_marks = matches!(curve.stroke, Stroke::Measured | Stroke::Marks);
            for Dot { at, margin, is_hollow } in dots.filter(|_| has_marks) {
                if margin.is_finite() {
                    let (low, high) = ((at[1] - margin).max(0.0), at[1] + margin);
                    canvas.line(pixel([at[0], low]), pixel([at[0], high]), colour)?;
                }
                mark(canvas, pixel(*at), colour, *is_hollow);
            }
        }
        canvas.outline(area, INK)
    }
}

impl Curve {
    /// With no error bars.
    pub fn through(
        label: &str,
        stroke: Stroke,
        points: impl IntoIterator<Item = [f64; 2]>,
    ) -> Self {
        Self { label: label.into(), stroke, dots: points.into_iter().map(Dot::from).collect() }
    }

    /// The least height on any of `curves`.
    pub fn lowest(curves: &[Self]) -> f64 {
        Span::around(curves.iter().flat_map(|curve| &curve.dots).map(|dot| dot.at[1])).from
    }

    fn join(&self, canvas: &mut Canvas, corners: &[Pixel], colour: Rgb) -> Result<()> {
        const DASH: usize = 5;
        if self.stroke != Stroke::Dashed {
            return corners.windows(2).try_for_each(|pair| canvas.line(pair[0], pair[1], colour));
        }
        let steps = corners.windows(2).flat_map(|pair| {
            let ((x, y), across, down) = (pair[0], pair[1].0 - pair[0].0, pair[1].1 - pair[0].1);
            let count = across.abs().max(down.abs());
            (0..count).map(move |step| (x + across * step / count, y + down * step / count))
        });
        let steps: Vec<Pixel> = steps.collect();
        let mut dashes = steps.chunks(DASH).step_by(2);
        dashes.try_for_each(|dash| canvas.line(dash[0], dash[dash.len() - 1], colour))
    }
}

fn mark(canvas: &mut Canvas, (x, y): Pixel, colour: Rgb, is_hollow: bool) {
    let square = |half: i32| Rectangle::between((x - half, y - half), (x + half, y + half));
    canvas.fill(square(3), colour);
    if is_hollow {
        canvas.fill(square(2), WHITE);
    }
}
