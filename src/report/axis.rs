//! Axes: their ranges, units and ticks.

/// A unit in which to write a quantity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    pub symbol: &'static str,
    /// In SI units.
    pub size: f64,
}

impl Unit {
    /// For a pure number.
    pub const NONE: Self = Self { symbol: "", size: 1.0 };

    pub fn of_length(extent: f64) -> Self {
        let (symbol, size) = match extent {
            1e4.. => ("km", 1e3),
            1.0.. => ("m", 1.0),
            1e-4.. => ("mm", 1e-3),
            _ => ("µm", 1e-6),
        };
        Self { symbol, size }
    }

    pub fn of_time(extent: f64) -> Self {
        let (symbol, size) = match extent {
            1.0.. => ("s", 1.0),
            1e-3.. => ("ms", 1e-3),
            1e-7.. => ("µs", 1e-6),
            _ => ("ns", 1e-9),
        };
        Self { symbol, size }
    }

    pub fn of_frequency(hertz: f64) -> Self {
        let (symbol, size) = match hertz {
            1e9.. => ("GHz", 1e9),
            1e6.. => ("MHz", 1e6),
            1e3.. => ("kHz", 1e3),
            _ => ("Hz", 1.0),
        };
        Self { symbol, size }
    }

    /// `value` and the symbol, with just enough decimals to tell apart values `step` apart.
    pub fn write(self, value: f64, step: f64) -> String {
        let digits = decimal(value / self.size, step / self.size);
        let digits = match digits.contains('.') {
            true => digits.trim_end_matches('0').trim_end_matches('.'),
            false => &digits,
        };
        format!("{digits} {}", self.symbol)
    }
}

/// A stretch of an axis, in SI units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    pub from: f64,
    pub to: f64,
}

impl Span {
    /// What `count` cells cover, when the first is centred on `first`.
    pub fn of_cells(first: f64, spacing: f64, count: usize) -> Self {
        Self { from: first - spacing / 2.0, to: first + (count.max(1) as f64 - 0.5) * spacing }
    }

    /// From the least of `values` to the greatest. It runs backwards if there are none.
    pub fn around(values: impl IntoIterator<Item = f64>) -> Self {
        let none = Self { from: f64::MAX, to: f64::MIN };
        values
            .into_iter()
            .fold(none, |span, at| Self { from: span.from.min(at), to: span.to.max(at) })
    }

    pub fn widened(self, margin: f64) -> Self {
        Self { from: self.from - margin, to: self.to + margin }
    }

    pub fn length(self) -> f64 {
        self.to - self.from
    }

    /// How far along `value` lies: 0 at the start, 1 at the end.
    pub fn fraction(self, value: f64) -> f64 {
        (value - self.from) / self.length()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Tick {
    /// As [`Span::fraction`].
    pub fraction: f64,
    pub label: String,
}

#[derive(Clone, Debug)]
pub struct Axis {
    pub label: String,
    pub span: Span,
    /// The value that the ticks call 1.
    pub unit: f64,
    /// The smallest step between ticks that means anything.
    pub finest_step: f64,
}

impl Axis {
    pub fn new(name: &str, span: Span, unit: Unit) -> Self {
        let label = match unit.symbol {
            "" => name.into(),
            symbol => format!("{name} ({symbol})"),
        };
        Self { label, span, unit: unit.size, finest_step: 0.0 }
    }

    /// An axis of whole numbers.
    pub fn counted(name: &str, span: Span) -> Self {
        Self { finest_step: 1.0, ..Self::new(name, span, Unit::NONE) }
    }

    /// `axis` is an index into `[x, y, z]`.
    pub fn in_space(axis: usize, span: Span, unit: Unit) -> Self {
        Self::new(["x", "y", "depth z"][axis], span, unit)
    }

    /// Round values, at most `intervals` steps apart from end to end.
    pub fn ticks(&self, intervals: usize) -> Vec<Tick> {
        let span = Span { from: self.span.from / self.unit, to: self.span.to / self.unit };
        let least = (span.length() / intervals.max(1) as f64).max(self.finest_step);
        let decade = 10f64.powf(least.log10().floor());
        let steps = [1.0, 2.0, 5.0, 10.0].map(|factor| factor * decade);
        let Some(step) = steps.into_iter().find(|&step| step >= least * (1.0 - 1e-6)) else {
            return Vec::new();
        };
        let first = (span.from / step - 1e-6).ceil();
        (0..=intervals)
            .map(|index| (first + index as f64) * step)
            .map(|value| Tick { fraction: span.fraction(value), label: decimal(value, step) })
            .filter(|tick| tick.fraction <= 1.0 + 1e-6)
            .collect()
    }
}

fn decimal(value: f64, step: f64) -> String {
    let decimals = (-step.log10() - 1e-6).ceil().clamp(0.0, 12.0) as usize;
    let digits = format!("{:.decimals$}", value.abs());
    let is_zero = digits.chars().all(|digit| matches!(digit, '0' | '.'));
    if value < 0.0 && !is_zero { format!("−{digits}") } else { digits }
}

/// To about a hundredth of itself, in the unit that suits it.
pub fn length(metres: f64) -> String {
    Unit::of_length(metres).write(metres, metres / 100.0)
}

/// As [`length`].
pub fn time(seconds: f64) -> String {
    Unit::of_time(seconds).write(seconds, seconds / 100.0)
}
