//! Pixels, the text and shapes drawn on them, and their encoding as PNG.

use std::fmt::Display;

use plotters::prelude::{BitMapBackend, DrawingBackend, RGBColor, ShapeStyle};

use super::colour::{Rgb, WHITE};
use super::font::Font;
use crate::error::{Error, Result};

pub const INK: Rgb = [30, 30, 30];

/// Pixels right of, and down from, the top left corner.
pub type Pixel = (i32, i32);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rectangle {
    pub left: i32,
    pub top: i32,
    pub width: i32,
    pub height: i32,
}

impl Rectangle {
    pub fn at((left, top): Pixel, [width, height]: [i32; 2]) -> Self {
        Self { left, top, width, height }
    }

    /// Both corners lie inside it.
    pub fn between((left, top): Pixel, (right, bottom): Pixel) -> Self {
        Self::at((left, top), [right - left + 1, bottom - top + 1])
    }

    pub fn middle(self) -> Pixel {
        (self.left + self.width / 2, self.top + self.height / 2)
    }

    /// The first column beyond the rectangle.
    pub fn right(self) -> i32 {
        self.left + self.width
    }

    /// The first row below the rectangle.
    pub fn bottom(self) -> i32 {
        self.top + self.height
    }
}

/// Where text lies from its anchor. It is always centred on it the other way.
#[derive(Clone, Copy)]
pub enum Align {
    Left,
    Centre,
    Right,
    /// Centred, and read from below.
    Upright,
}

pub struct Canvas {
    width: i32,
    height: i32,
    pixels: Vec<Rgb>,
}

impl Canvas {
    pub fn new(width: i32, height: i32) -> Self {
        Self { width, height, pixels: vec![WHITE; (width * height) as usize] }
    }

    /// The pixels of `area`, a row at a time. It must lie on the canvas.
    pub fn rows(&mut self, area: Rectangle) -> impl Iterator<Item = &mut [Rgb]> {
        self.pixels
            .chunks_exact_mut(self.width as usize)
            .skip(area.top as usize)
            .take(area.height as usize)
            .map(move |row| &mut row[area.left as usize..area.right() as usize])
    }

    pub fn fill(&mut self, area: Rectangle, colour: Rgb) {
        self.rows(area).for_each(|row| row.fill(colour));
    }

    /// A line around `area`, just outside it.
    pub fn outline(&mut self, area: Rectangle, colour: Rgb) -> Result<()> {
        let corners = [(area.left - 1, area.top - 1), (area.right(), area.bottom())];
        self.backend().draw_rect(corners[0], corners[1], &style(colour), false).map_err(failure)
    }

    /// Two pixels wide.
    pub fn line(&mut self, from: Pixel, to: Pixel, colour: Rgb) -> Result<()> {
        let (right, down) =
            if (to.0 - from.0).abs() > (to.1 - from.1).abs() { (0, 1) } else { (1, 0) };
        let beside = [from, to].map(|(x, y)| (x + right, y + down));
        [[from, to], beside].into_iter().try_for_each(|[from, to]| {
            self.backend().draw_line(from, to, &style(colour)).map_err(failure)
        })
    }

    pub fn polygon(&mut self, corners: &[Pixel], colour: Rgb) -> Result<()> {
        self.backend().fill_polygon(corners.iter().copied(), &style(colour)).map_err(failure)
    }

    /// Whatever falls off the canvas is left out.
    pub fn text(&mut self, text: &str, font: Font, at: Pixel, align: Align) {
        let length = font.width(text);
        font.rasterise(text, |along, below, coverage| {
            let (x, y) = match align {
                Align::Left => (at.0 + along, at.1 + below),
                Align::Centre => (at.0 + along - length / 2, at.1 + below),
                Align::Right => (at.0 + along - length, at.1 + below),
                Align::Upright => (at.0 + below, at.1 - along + length / 2),
            };
            if (0..self.width).contains(&x) && (0..self.height).contains(&y) {
                let pixel = &mut self.pixels[(y * self.width + x) as usize];
                for (channel, ink) in pixel.iter_mut().zip(INK) {
                    let paper = f32::from(*channel);
                    *channel = (paper + (f32::from(ink) - paper) * coverage + 0.5) as u8;
                }
            }
        });
    }

    pub fn png(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, self.height as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fastest);
        let mut writer = encoder.write_header().map_err(failure)?;
        writer.write_image_data(self.pixels.as_flattened()).map_err(failure)?;
        writer.finish().map_err(failure)?;
        Ok(bytes)
    }

    fn backend(&mut self) -> BitMapBackend<'_> {
        let size = (self.width as u32, self.height as u32);
        BitMapBackend::with_buffer(self.pixels.as_flattened_mut(), size)
    }
}

fn style([red, green, blue]: Rgb) -> ShapeStyle {
    RGBColor(red, green, blue).into()
}

fn failure(cause: impl Display) -> Error {
    Error::failed("drawing a picture", cause, "This is a fault in wavefocus: please report it")
}
