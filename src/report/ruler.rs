//! A graph's scales, and how they are fitted to its values.

use super::axis::{Axis, Span, Tick, Unit};

#[derive(Clone, Copy)]
pub enum Quantity {
    Plain,
    /// Whole numbers.
    Count,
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
pub struct GraphScale(pub &'static str, pub Quantity, pub Spacing);

/// A scale that has been fitted to its values.
pub struct Ruler {
    pub label: String,
    span: Span,
    is_logarithmic: bool,
    pub ticks: Vec<Tick>,
}

impl Ruler {
    pub fn new(scale: &GraphScale, values: impl Iterator<Item = f64>) -> Self {
        let GraphScale(name, quantity, spacing) = scale;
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
            Quantity::Plain | Quantity::Count => Unit::NONE,
            Quantity::Length => Unit::of_length(high.max(-low)),
            Quantity::Time => Unit::of_time(high),
        };
        let axis = |span| match quantity {
            Quantity::Count => Axis::counted(name, span),
            _ => Axis::new(name, span, unit),
        };
        let tick = |fraction: f64, value: f64| {
            let value: f64 = format!("{:.2e}", value / unit.size).parse().unwrap_or(0.0);
            let is_tiny = is_logarithmic && low < 1e-4 * unit.size;
            Tick { fraction, label: if is_tiny { format!("{value:e}") } else { value.to_string() } }
        };
        let padded = |from: f64, to: f64| {
            let room = if to > from { 0.05 * (to - from) } else { 0.5 };
            let from = if from == 0.0 && !is_logarithmic { 0.0 } else { from - room };
            Span { from, to: to + room }
        };
        let (span, ticks) = match spacing {
            Spacing::Cells(cells) => {
                let span = Span::of_cells(0.0, 1.0, cells.len());
                let cells = cells.iter().enumerate().step_by(cells.len().div_ceil(8));
                let ticks = cells.map(|(cell, &value)| tick(span.fraction(cell as f64), value));
                (span, ticks.collect())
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
                (span, axis(span).ticks(7))
            }
            &Spacing::Between(from, to) => {
                let mut ticks = axis(Span { from: low, to: high }).ticks(7);
                if from > to {
                    ticks.iter_mut().for_each(|tick| tick.fraction = 1.0 - tick.fraction);
                }
                (Span { from, to }, ticks)
            }
        };
        Self { label: axis(span).label, span, is_logarithmic, ticks }
    }

    pub fn fraction(&self, value: f64) -> f64 {
        self.span.fraction(if self.is_logarithmic { value.log10() } else { value })
    }
}
