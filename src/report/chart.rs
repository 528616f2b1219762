//! Curves in a frame, with a legend.

use super::Picture;
use super::axis::Axis;
use super::canvas::{Align, Canvas, INK, Pixel, Rectangle};
use super::colour::Rgb;
use super::font::Font;
use super::panel::{offset, upright_ticks};
use crate::error::Result;

const FRAME: Rectangle = Rectangle { left: 84, top: 76, width: 700, height: 400 };
const RULE: Rgb = [228; 3];

pub struct Curve {
    pub label: Option<String>,
    pub colour: Rgb,
    pub dashed: bool,
    pub points: Vec<[f64; 2]>,
}

pub struct Chart<'a> {
    pub title: Option<&'a str>,
    pub heading: String,
    /// Across, and up.
    pub axes: [Axis; 2],
    pub curves: Vec<Curve>,
}

impl Chart<'_> {
    pub fn picture(&self, name: &str) -> Result<Picture> {
        let mut canvas = Canvas::new(FRAME.right() + 30, FRAME.bottom() + 100);
        let middle = FRAME.left + FRAME.width / 2;
        let title = Font::TITLE.fit(self.title.unwrap_or("").trim(), FRAME.width);
        canvas.text(&title, Font::TITLE, (middle, 26), Align::Centre);
        canvas.text(&self.heading, Font::LABEL, (middle, 54), Align::Centre);
        self.draw_axes(&mut canvas)?;
        let (mut left, level) = (FRAME.left, FRAME.bottom() + 76);
        for curve in &self.curves {
            let place =
                |at: &[f64; 2]| pixel([0, 1].map(|axis| self.axes[axis].span.fraction(at[axis])));
            curve.draw(&mut canvas, &curve.points.iter().map(place).collect::<Vec<_>>());
            if let Some(label) = &curve.label {
                curve.draw(&mut canvas, &[(left, level), (left + 26, level)]);
                canvas.text(label, Font::TICK, (left + 34, level), Align::Left);
                left += 56 + Font::TICK.width(label);
            }
        }
        Ok(Picture { name: name.into(), png: canvas.png()? })
    }

    fn draw_axes(&self, canvas: &mut Canvas) -> Result<()> {
        let [across, up] = &self.axes;
        for tick in across.ticks(12) {
            let (left, bottom) = pixel([tick.fraction, 0.0]);
            canvas.fill(Rectangle { left, width: 1, ..FRAME }, RULE);
            canvas.text(&tick.label, Font::TICK, (left, bottom + 16), Align::Centre);
        }
        for tick in upright_ticks(up, FRAME.height).0 {
            let (left, top) = pixel([0.0, tick.fraction]);
            canvas.fill(Rectangle { top, height: 1, ..FRAME }, RULE);
            canvas.text(&tick.label, Font::TICK, (left - 8, top), Align::Right);
        }
        let (x, y) = pixel([0.5, 0.5]);
        canvas.text(&across.label, Font::LABEL, (x, FRAME.bottom() + 42), Align::Centre);
        canvas.text(&up.label, Font::LABEL, (22, y), Align::Upright);
        canvas.outline(FRAME, INK)
    }
}

fn pixel([across, up]: [f64; 2]) -> Pixel {
    (FRAME.left + offset(across, FRAME.width), FRAME.top + offset(1.0 - up, FRAME.height))
}

impl Curve {
    /// A solid curve has a dot at each corner.
    fn draw(&self, canvas: &mut Canvas, corners: &[Pixel]) {
        let mut dot = |(x, y): Pixel, size: i32| {
            let (left, top) = (x - size / 2, y - size / 2);
            canvas.fill(Rectangle { left, top, width: size, height: size }, self.colour);
        };
        let steps = corners.windows(2).flat_map(|pair| {
            let ((x, y), (across, down)) =
                (pair[0], (pair[1].0 - pair[0].0, pair[1].1 - pair[0].1));
            let count = across.abs().max(down.abs());
            (0..count).map(move |step| (x + across * step / count, y + down * step / count))
        });
        steps
            .enumerate()
            .filter(|(step, _)| !self.dashed || step % 10 < 5)
            .for_each(|(_, at)| dot(at, 2));
        corners.iter().filter(|_| !self.dashed).for_each(|&at| dot(at, 6));
    }
}
