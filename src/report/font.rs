//! Text in the embedded typeface. plotters' own drops the glyphs' bearings, so its letters wobble.

use std::sync::LazyLock;

use ab_glyph::{Font as _, FontRef, Glyph, ScaleFont, point};

static TYPEFACE: LazyLock<FontRef> = LazyLock::new(|| {
    FontRef::try_from_slice(dejavu::sans::regular()).expect("the embedded font is valid")
});

/// The height of a line of text, in pixels.
#[derive(Clone, Copy)]
pub struct Font(f32);

impl Font {
    pub const TITLE: Self = Self(22.0);
    pub const LABEL: Self = Self(17.0);
    pub const TICK: Self = Self(15.0);

    pub fn width(self, text: &str) -> i32 {
        self.lay_out(text).1.ceil() as i32
    }

    /// `text` on one line, cut short if it is wider than `width`.
    pub fn fit(self, text: &str, width: i32) -> String {
        // More than any picture holds. It bounds the work on an endless title.
        const LONGEST: usize = 400;
        let blank = |symbol: char| if symbol.is_control() { ' ' } else { symbol };
        let symbols: Vec<char> = text.chars().take(LONGEST).map(blank).collect();
        let whole = String::from_iter(&symbols);
        if self.width(&whole) <= width {
            return whole;
        }
        let cut = |length: usize| String::from_iter(&symbols[..length]) + "…";
        let lengths = Vec::from_iter(1..symbols.len());
        cut(lengths.partition_point(|&length| self.width(&cut(length)) <= width))
    }

    /// Gives `ink` each pixel of `text` and its coverage, counting from the middle of the left end.
    pub fn rasterise(self, text: &str, mut ink: impl FnMut(i32, i32, f32)) {
        for outline in
            self.lay_out(text).0.into_iter().filter_map(|glyph| TYPEFACE.outline_glyph(glyph))
        {
            let corner = outline.px_bounds().min;
            outline.draw(|x, y, coverage| {
                ink(corner.x as i32 + x as i32, corner.y as i32 + y as i32, coverage.min(1.0));
            });
        }
    }

    /// The glyphs in place, and their width.
    fn lay_out(self, text: &str) -> (Vec<Glyph>, f32) {
        let typeface = TYPEFACE.as_scaled(self.0);
        let baseline = (self.0 / 3.0).round();
        let mut x = 0.0;
        let place = |symbol| {
            let glyph =
                typeface.glyph_id(symbol).with_scale_and_position(self.0, point(x, baseline));
            x += typeface.h_advance(glyph.id);
            glyph
        };
        (text.chars().map(place).collect(), x)
    }
}
