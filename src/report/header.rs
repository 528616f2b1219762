//! The lines at the top of a picture.

use super::canvas::{Align, Canvas};
use super::font::Font;

/// The blank edge of a picture, and the height of a line of its text.
pub const MARGIN: i32 = 12;
pub const LINE: i32 = 28;

/// A canvas with room for a body of that size under its header, and the row at which the body
/// begins. `title` is the user's own words.
pub fn headed(title: Option<&str>, heading: &str, [width, height]: [i32; 2]) -> (Canvas, i32) {
    let title = title.map(str::trim).filter(|title| !title.is_empty());
    let title = title.map(|title| (title, Font::TITLE));
    let lines = Vec::from_iter(title.into_iter().chain([(heading, Font::LABEL)]));
    let top = MARGIN + LINE * lines.len() as i32;
    let mut canvas = Canvas::new(width, top + height + MARGIN);
    for (line, (text, font)) in (0..).zip(lines) {
        let middle = (width / 2, MARGIN + LINE * line + LINE / 2);
        canvas.text(&font.fit(text, width - 2 * MARGIN), font, middle, Align::Centre);
    }
    (canvas, top)
}
