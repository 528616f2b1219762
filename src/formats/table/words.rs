//! What a piece of a typed line is, in any dialect: a comment, a number, a unit or a usual name.

/// Words that mark a line as a header rather than a title or a comment.
const COLUMN_NAMES: [&str; 14] = [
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
    "real",
    "imag",
    "imaginary",
];

/// What may follow a number.
pub const UNITS: [&str; 12] =
    ["m", "km", "cm", "mm", "um", "\u{b5}m", "ft", "s", "ms", "us", "\u{b5}s", "ns"];

/// What a spreadsheet writes in a cell that it cannot compute. These are not comments.
const SPREADSHEET_ERRORS: [&str; 6] = ["#N/A", "#VALUE!", "#REF!", "#DIV/0!", "#NUM!", "#NAME?"];

/// What a spreadsheet's last row is called when it sums up the others.
const SUMMARIES: [&str; 7] =
    ["total", "totals", "subtotal", "grand total", "sum", "mean", "average"];

pub const SEPARATORS: [char; 5] = [',', ';', '\t', '|', ' '];

fn has_odd_quotes(text: &str) -> bool {
    text.matches('"').count() % 2 == 1
}

/// Puts each quoted cell on one line. Blank lines follow it, so that the rest keep their numbers.
pub fn join_quoted_lines(text: &str) -> String {
    let lines: Vec<&str> = text.lines().collect();
    let (mut joined, mut rest) = (String::new(), &lines[..]);
    while !rest.is_empty() {
        let (row, later) = rest.split_at(lines_in_row(rest).unwrap_or(1));
        joined += &(row.join(" ") + &"\n".repeat(row.len()));
        rest = later;
    }
    joined
}

/// `None` unless a cell plainly runs on from the first line. A mark for inches or for "ditto"
/// opens no cell, and a line that may be a row is never taken into one.
fn lines_in_row(lines: &[&str]) -> Option<usize> {
    let (before, cell) = split_comment(lines[0]).0.rsplit_once('"')?;
    let is_edge = |mark: Option<char>| mark.is_none_or(|mark| SEPARATORS.contains(&mark));
    if has_odd_quotes(before) || !is_edge(before.chars().last()) || is_edge(cell.chars().next()) {
        return None;
    }
    for (count, line) in (2..).zip(&lines[1..]).take_while(|(_, line)| !starts_number(line)) {
        let line = line.replace("\"\"", "");
        match line.split_once('"') {
            Some((_, after)) if !is_edge(after.chars().next()) => return None,
            Some((_, after)) if !has_odd_quotes(after) => return Some(count),
            _ => {}
        }
    }
    None
}

/// A line's content, and the comment that follows `#`, or that begins it with `%`, `!` or `//`.
pub fn split_comment(line: &str) -> (&str, &str) {
    let start = line.trim_start();
    if let Some(comment) = ["%", "!", "//"].iter().find_map(|mark| start.strip_prefix(mark)) {
        return ("", comment);
    }
    let is_in_cell = |at: usize| {
        let (before, after) = line.split_at(at);
        before.trim() != "\"" && has_odd_quotes(before) && after.contains('"')
    };
    match line.match_indices('#').map(|(at, _)| at).find(|&at| !is_in_cell(at)) {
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

pub fn is_summary(label: &str) -> bool {
    SUMMARIES.contains(&label.trim_end_matches(':').to_lowercase().as_str())
}

/// Whether a unit begins with a byte that is not UTF-8, as µm and µs do in Windows-1252. What is
/// left of it would pass for metres or seconds.
pub fn has_spoilt_unit(field: &str) -> bool {
    const SPOILT: char = char::REPLACEMENT_CHARACTER;
    let mut words = field.split(|letter: char| !letter.is_alphabetic() && letter != SPOILT);
    words.any(|word| {
        word.starts_with(SPOILT) && word.trim_matches(SPOILT).starts_with(['m', 's', 'M', 'S'])
    })
}
