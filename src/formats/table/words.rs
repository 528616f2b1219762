//! What a piece of a typed line is, in any dialect: a comment, a number, a unit or a usual name.

/// Words that mark a line as a header rather than a title or a comment.
const COLUMN_NAMES: [&str; 11] = [
    "x",
    "y",
    "z",
    "easting",
    "northing",
    "height",
    "t",
    "time",
    "depth",
    "elevation",
    "amplitude",
];

/// What may follow a number.
pub const UNITS: [&str; 12] =
    ["m", "km", "cm", "mm", "um", "\u{b5}m", "ft", "s", "ms", "us", "\u{b5}s", "ns"];

/// What a spreadsheet writes in a cell that it cannot compute. These are not comments.
const SPREADSHEET_ERRORS: [&str; 6] = ["#N/A", "#VALUE!", "#REF!", "#DIV/0!", "#NUM!", "#NAME?"];

/// A line's content, and the comment that follows `#`, or that begins it with `%`, `!` or `//`.
pub fn split_comment(line: &str) -> (&str, &str) {
    let start = line.trim_start();
    if let Some(comment) = ["%", "!", "//"].iter().find_map(|mark| start.strip_prefix(mark)) {
        return ("", comment);
    }
    match line.find('#') {
        Some(at) if !is_missing_value(&line[at..]) => (&line[..at], &line[at + 1..]),
        _ => (line, ""),
    }
}

/// A field without the unit at its end, and that unit.
pub fn split_unit(field: &str) -> (&str, Option<&'static str>) {
    let number = field.trim_end_matches(char::is_alphabetic);
    match UNITS.iter().find(|&&unit| unit == &field[number.len()..]) {
        Some(unit) => (number.trim_end(), Some(unit)),
        None => (field, None),
    }
}

pub fn starts_number(field: &str) -> bool {
    let digits = field.trim_start_matches(['-', '+', '.', '(', '[', '\u{2212}', '\u{2013}']);
    digits.starts_with(char::is_numeric)
}

pub fn is_missing_value(field: &str) -> bool {
    SPREADSHEET_ERRORS.iter().any(|error| field.starts_with(error))
        || ["nan", "inf", "-inf", "na", "n/a", "null"].contains(&field.to_lowercase().as_str())
}

/// Whether a field is a usual name, alone or with a unit: `x`, `x (m)` or `x_m`.
pub fn is_known_name(field: &str) -> bool {
    let name = field.split(['(', '[', '_', '/']).next().unwrap_or_default();
    COLUMN_NAMES.contains(&name.trim().to_lowercase().as_str())
}
