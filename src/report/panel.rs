//! One framed plot: its axes, its rasters and the marks on them. Pairs are `[across, down]`.

use std::collections::HashSet;

use super::axis::{Axis, Span, Tick};
use super::canvas::{Align, Canvas, INK, Pixel, Rectangle};
use super::colour::{ColourScale, MISSING, Rgb, WHITE};
use super::font::Font;
use super::raster::Raster;
use crate::error::Result;

pub const TICK_LENGTH: i32 = 5;
/// The room that a panel's ticks and label take below it.
pub const MARGIN_BELOW: i32 = 54;

/// Behind a panel that has only marks.
const PAPER: Rgb = [246, 247, 249];

#[derive(Clone, Copy)]
pub enum Symbol {
    Source,
    Receiver,
}

impl Symbol {
    pub const LEGEND: [(Self, &str); 2] = [(Self::Source, "source"), (Self::Receiver, "receiver")];

    /// All the borders go first, or else each would hide its neighbour on a dense line.
    pub fn draw(self, canvas: &mut Canvas, pixels: &[Pixel]) -> Result<()> {
        let (colour, border, sizes) = match self {
            Self::Source => ([225, 30, 30], WHITE, [8, 6]),
            Self::Receiver => (INK, INK, [4, 3]),
        };
        for (size, colour) in sizes.into_iter().zip([border, colour]) {
            let corners = |&(x, y): &Pixel| match self {
                Self::Source => vec![(x - size, y), (x, y - size), (x + size, y), (x, y + size)],
                Self::Receiver => vec![(x - size, y - size), (x + size, y - size), (x, y + size)],
            };
            pixels.iter().try_for_each(|at| canvas.polygon(&corners(at), colour))?;
        }
        Ok(())
    }
}

pub enum Mark {
    Stations {
        symbol: Symbol,
        at: Vec<[f64; 2]>,
    },
    Patch {
        covers: [Span; 2],
        label: Option<String>,
    },
    /// A frame that leaves it in sight, and its number.
    Place {
        at: [f64; 2],
        number: usize,
    },
}

impl Mark {
    /// Coordinates that bound it, across or down.
    pub fn ends(&self, way: usize) -> Vec<f64> {
        match self {
            Self::Stations { at, .. } => at.iter().map(|at| at[way]).collect(),
            Self::Patch { covers, .. } => vec![covers[way].from, covers[way].to],
            Self::Place { at, .. } => vec![at[way]],
        }
    }
}

pub struct Panel<'a> {
    /// A line above the panel. It may be empty.
    pub caption: String,
    pub axes: [Axis; 2],
    /// In pixels, inside the frame.
    pub size: [i32; 2],
    /// Painted in order.
    pub rasters: Vec<Raster<'a>>,
    pub marks: Vec<Mark>,
}

/// How many pixels to give each of some lengths, at one scale, so that none exceeds its `room`.
/// A length that would be too thin to read is stretched.
pub fn true_to_scale<const N: usize>(lengths: [f64; N], room: [i32; N]) -> [i32; N] {
    const THINNEST: i32 = 90;
    const STRETCHED: i32 = 200;
    let scale = (0..N).map(|axis| f64::from(room[axis]) / lengths[axis]).fold(f64::MAX, f64::min);
    lengths.map(|length| match (length * scale).round() as i32 {
        ..THINNEST => STRETCHED,
        pixels => pixels,
    })
}

/// The ticks of an axis that is drawn upright, and the width of their widest label.
pub fn upright_ticks(axis: &Axis, height: i32) -> (Vec<Tick>, i32) {
    let ticks = axis.ticks((height / 45).clamp(4, 10) as usize);
    let width = widest_label(&ticks);
    (ticks, width)
}

fn widest_label(ticks: &[Tick]) -> i32 {
    ticks.iter().map(|tick| Font::TICK.width(&tick.label)).max().unwrap_or(0)
}

/// The pixel that lies a `fraction` of the way along `length` of them.
pub fn offset(fraction: f64, length: i32) -> i32 {
    ((fraction * f64::from(length)) as i32).clamp(0, length - 1)
}

impl Panel<'_> {
    /// With no caption, and nothing on it.
    pub fn empty(axes: [Axis; 2], size: [i32; 2]) -> Self {
        Self { caption: String::new(), axes, size, rasters: Vec::new(), marks: Vec::new() }
    }

    /// The room that the ticks and label take on the left.
    pub fn margin_left(&self) -> i32 {
        upright_ticks(&self.axes[1], self.size[1]).1 + 44
    }

    pub fn draw(&self, canvas: &mut Canvas, corner: Pixel, scale: &ColourScale) -> Result<()> {
        let area = Rectangle::at(corner, self.size);
        canvas.fill(area, if self.rasters.is_empty() { PAPER } else { MISSING });
        for raster in &self.rasters {
            raster.paint(canvas, area, [self.axes[0].span, self.axes[1].span], scale);
        }
        canvas.outline(area, INK)?;
        self.draw_axes(canvas, area);
        let caption = Font::TICK.fit(&self.caption, area.width + 60);
        canvas.text(&caption, Font::TICK, (area.middle().0, area.top - 14), Align::Centre);
        self.marks.iter().try_for_each(|mark| self.draw_mark(canvas, area, mark))
    }

    fn draw_axes(&self, canvas: &mut Canvas, area: Rectangle) {
        let [across, down] = &self.axes;
        let room = widest_label(&across.ticks(10)).max(25) + 20;
        for tick in across.ticks((area.width / room).clamp(1, 10) as usize) {
            let (left, top) = (area.left + offset(tick.fraction, area.width), area.bottom() + 1);
            canvas.fill(Rectangle { left, top, width: 1, height: TICK_LENGTH }, INK);
            canvas.text(&tick.label, Font::TICK, (left, top + 16), Align::Centre);
        }
        let middle = (area.middle().0, area.bottom() + 39);
        canvas.text(&across.label, Font::LABEL, middle, Align::Centre);

        let (ticks, width) = upright_ticks(down, area.height);
        let left = area.left - 1 - TICK_LENGTH;
        for tick in ticks {
            let top = area.top + offset(tick.fraction, area.height);
            canvas.fill(Rectangle { left, top, width: TICK_LENGTH, height: 1 }, INK);
            canvas.text(&tick.label, Font::TICK, (left - 4, top), Align::Right);
        }
        let middle = (left - width - 20, area.middle().1);
        canvas.text(&down.label, Font::LABEL, middle, Align::Upright);
    }

    fn draw_mark(&self, canvas: &mut Canvas, area: Rectangle, mark: &Mark) -> Result<()> {
        let pixel = |[across, down]: [f64; 2]| {
            let x = area.left + offset(self.axes[0].span.fraction(across), area.width);
            (x, area.top + offset(self.axes[1].span.fraction(down), area.height))
        };
        match mark {
            Mark::Stations { symbol, at } => {
                let mut drawn = HashSet::new();
                let pixels = at.iter().copied().map(pixel).filter(|&at| drawn.insert(at));
                symbol.draw(canvas, &Vec::from_iter(pixels))
            }
            Mark::Place { at, number } => {
                const HALF: i32 = 11;
                let (x, y) = pixel(*at);
                let around = |half: i32| {
                    let corner = |by: i32| {
                        (
                            (x + by).clamp(area.left, area.right() - 1),
                            (y + by).clamp(area.top, area.bottom()),
                        )
                    };
                    Rectangle::between(corner(-half), corner(half))
                };
                canvas.outline(around(HALF), INK)?;
                canvas.outline(around(HALF + 1), WHITE)?;
                let label = number.to_string();
                let (width, height) = (Font::TICK.width(&label) + 6, 16);
                let fits = x + HALF + 2 + width <= area.right();
                let left = if fits { x + HALF + 2 } else { x - HALF - 2 - width };
                let top = (y - HALF - height).max(area.top);
                canvas.fill(Rectangle { left, top, width, height }, WHITE);
                canvas.text(&label, Font::TICK, (left + 3, top + height / 2), Align::Left);
                Ok(())
            }
            Mark::Patch { covers, label } => {
                let (left, top) = pixel(covers.map(|span| span.from));
                let (right, bottom) = pixel(covers.map(|span| span.to));
                // Dark inside light, to show on any colour.
                canvas.outline(Rectangle::between((left, top), (right, bottom)), INK)?;
                let (left, top) = (left - 1, top - 1);
                canvas.outline(Rectangle::between((left, top), (right + 1, bottom + 1)), WHITE)?;
                let Some(label) = label else { return Ok(()) };
                let (width, height) = (Font::TICK.width(label) + 6, 16);
                let left = left.min(area.right() - width);
                let top = if top - height > area.top { top - height - 1 } else { bottom + 3 };
                canvas.fill(Rectangle { left, top, width, height }, WHITE);
                canvas.text(label, Font::TICK, (left + 3, top + height / 2), Align::Left);
                Ok(())
            }
        }
    }
}
