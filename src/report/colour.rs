//! How values become colours.

use colorous::Gradient;

use super::axis::{Axis, Span, Unit};
use crate::signal;

pub type Rgb = [u8; 3];

pub const WHITE: Rgb = [255; 3];

/// The colour of NaN, and of places that have no value.
pub const MISSING: Rgb = [200, 200, 200];

/// Odd, so that zero has a colour of its own on a diverging scale.
const LEVELS: usize = 255;

/// How far under its peak a scale in decibels reaches.
pub const DECIBELS: f64 = 50.0;

pub struct ColourScale {
    /// The colour bar's range, label and units.
    pub axis: Axis,
    /// The value of least interest. A pixel that covers several shows the one farthest from it.
    pub background: f32,
    /// Whether there are values below the range, and above it.
    pub clipped: [bool; 2],
    /// From the bottom of the bar to its top.
    pub colours: Vec<Rgb>,
    /// If the bar is in decibels, the value that is 0 on it.
    pub reference: Option<f32>,
}

impl ColourScale {
    /// Blue below zero and red above it, up to `limit`.
    pub fn signed(name: &str, units: &str, limit: f32) -> Self {
        let limit = positive_or_one(limit);
        let axis = scaled_axis(name, units, Span { from: -limit, to: limit });
        Self::new(axis, 0.0, colorous::RED_BLUE, [1.0, 0.0])
    }

    /// From black at zero to bright at `limit`.
    pub fn magnitude(name: &str, units: &str, limit: f32) -> Self {
        let axis = scaled_axis(name, units, Span { from: 0.0, to: positive_or_one(limit) });
        Self::new(axis, 0.0, colorous::INFERNO, [0.0, 1.0])
    }

    /// The same, in decibels under `peak`.
    pub fn decibels(name: &str, peak: f32) -> Self {
        let axis = scaled_axis(name, "dB", Span { from: -DECIBELS, to: 0.0 });
        let reference = Some(positive_or_one(peak) as f32);
        Self {
            clipped: [true, false],
            reference,
            ..Self::new(axis, 0.0, colorous::INFERNO, [0.0, 1.0])
        }
    }

    /// From bright at zero to dark at `limit` seconds and beyond.
    pub fn lag(limit: f32) -> Self {
        let limit = positive_or_one(limit);
        let (span, unit) = (Span { from: 0.0, to: limit }, Unit::of_time(limit));
        let axis = match limit {
            1e-10..1e4 => Axis::new("lag", span, unit),
            _ => scaled_axis("lag", "s", span),
        };
        Self {
            clipped: [false, true],
            ..Self::new(axis, limit as f32, colorous::VIRIDIS, [1.0, 0.0])
        }
    }

    /// From pale to blue, with no red or black, so that stations stand out on it.
    pub fn velocity(slowest: f32, fastest: f32, typical: f32) -> Self {
        Self::property(["velocity", "m/s"], [slowest, fastest], typical)
    }

    /// Of any property of a medium, which has this name and unit.
    pub fn property([name, unit]: [&str; 2], [least, most]: [f32; 2], typical: f32) -> Self {
        let mut span = Span { from: least.into(), to: most.into() };
        if span.length() <= 1e-5 * span.to.abs() {
            let margin = 0.05 * positive_or_one(most);
            span = span.widened(margin);
        }
        let axis = scaled_axis(name, unit, span);
        Self::new(axis, typical, colorous::YELLOW_GREEN_BLUE, [0.05, 0.9])
    }

    /// If asked: from white at the bottom to black at the top, as seismic sections are printed.
    pub fn greyed(self, is_grey: bool) -> Self {
        let grey = |level: usize| [255 - (level * 255 / (LEVELS - 1)) as u8; 3];
        if is_grey { Self { colours: (0..LEVELS).map(grey).collect(), ..self } } else { self }
    }

    fn new(axis: Axis, background: f32, gradient: Gradient, [start, end]: [f64; 2]) -> Self {
        let colours = (0..LEVELS)
            .map(|level| start + (end - start) * level as f64 / (LEVELS - 1) as f64)
            .map(|position| gradient.eval_continuous(position).into_array())
            .collect();
        Self { axis, background, clipped: [false; 2], colours, reference: None }
    }

    pub fn colour(&self, value: f32) -> Rgb {
        let value = self.reference.map_or(value, |peak| 20.0 * (value / peak).log10());
        if value.is_nan() { MISSING } else { self.colour_at(self.axis.span.fraction(value.into())) }
    }

    /// The colour at a fraction of the way up the bar.
    pub fn colour_at(&self, fraction: f64) -> Rgb {
        self.colours[((fraction * LEVELS as f64) as usize).min(LEVELS - 1)]
    }
}

fn positive_or_one(limit: f32) -> f64 {
    if limit > 0.0 { limit.into() } else { 1.0 }
}

/// An axis whose label takes a power of ten, if its ticks would be long without one.
fn scaled_axis(name: &str, units: &str, span: Span) -> Axis {
    let exponent = match span.to.abs().max(span.from.abs()) {
        0.01..1e5 => 0,
        largest => (largest.log10() + 1e-6).floor() as i32,
    };
    let power =
        if exponent == 0 { String::new() } else { format!("×10{}", superscript(exponent)) };
    let units = if units == "1" { "" } else { units };
    let label = match format!("{power} {units}").trim() {
        "" => name.to_owned(),
        units => format!("{name} ({units})"),
    };
    Axis { label, span, unit: 10f64.powi(exponent), finest_step: 0.0 }
}

fn superscript(number: i32) -> String {
    const DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |symbol: char| symbol.to_digit(10).map_or('⁻', |digit| DIGITS[digit as usize]);
    number.to_string().chars().map(raise).collect()
}

/// The lowest and highest finite values, or zeros if there are none.
pub fn finite_range(values: impl Iterator<Item = f32>) -> [f32; 2] {
    let [low, high] = values.fold([f32::MAX, f32::MIN], |[low, high], value| {
        if value.is_finite() { [low.min(value), high.max(value)] } else { [low, high] }
    });
    if low <= high { [low, high] } else { [0.0; 2] }
}

/// The largest finite magnitude, or zero if there is none.
pub fn finite_peak(values: impl Iterator<Item = f32>) -> f32 {
    let [low, high] = finite_range(values);
    high.max(-low)
}

/// The value that a `fraction` of the finite ones lie below, or zero if there are none.
pub fn quantile(values: impl Iterator<Item = f32> + Clone, fraction: f64) -> f32 {
    signal::quantile_of_many(values, fraction).unwrap_or(0.0)
}
