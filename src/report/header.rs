//! The lines at the top of a picture.

use super::canvas::{Align, Canvas};
use super::font::Font;

/// The blank edge of a picture, and the height of a line of its text.
pub const MARGIN: i32 = 12;
pub const LINE: i32 = 28;

pub struct Header<'a>(Vec<(&'a str, Font)>);

impl<'a> Header<'a> {
    /// `title` is the user's own words.
    pub fn new(title: Option<&'a str>, heading: &'a str) -> Self {
        let title = title.map(str::trim).filter(|title| !title.is_empty());
        let title = title.map(|title| (title, Font::TITLE));
        Self(title.into_iter().chain([(heading, Font::LABEL)]).collect())
    }

    pub fn height(&self) -> i32 {
        MARGIN + LINE * self.0.len() as i32
    }

    pub fn draw(&self, canvas: &mut Canvas) {
        let width = canvas.width();
        for (line, &(text, font)) in (0..).zip(&self.0) {
            let middle = (width / 2, MARGIN + LINE * line + LINE / 2);
            canvas.text(&font.fit(text, width - 2 * MARGIN), font, middle, Align::Centre);
        }
    }
}
