//! One way to read a typed table: a separator and a decimal mark.

use super::words::{
    SEPARATORS, UNITS, has_spoilt_unit, is_known_name, is_missing_value, is_summary, split_comment,
    split_unit, starts_number,
};

/// At least one row of finite numbers. All rows have one length.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NumberTable {
    /// The header row, in lower case, with any units: `x (mm)`.
    pub columns: Option<Vec<String>>,
    /// The unit that follows every number in a column, if the table has any such.
    pub units: Vec<Option<&'static str>>,
    pub rows: Vec<Vec<f64>>,
    /// Each row's line in the file, from 1.
    pub lines: Vec<usize>,
}

impl NumberTable {
    /// `row` was read from `fields`, and must be like the first.
    fn push(&mut self, line: usize, row: Vec<f64>, fields: &[String]) -> Result<(), Fault> {
        let units: Vec<_> = fields.iter().map(|field| split_unit(field).1).collect();
        if let Some(above) = self.lines.first() {
            let (found, first) = (row.len(), self.rows[0].len());
            if found != first {
                let cause = format!("it has {found} numbers, but line {above} has {first}");
                return Err(Fault { line, cause, cure: "Give every row the same columns" });
            }
            if units != self.units {
                let cause = format!("its units differ from those on line {above}");
                return Err(Fault { line, cause, cure: "Keep to one unit in each column" });
            }
        }
        self.units = units;
        self.rows.push(row);
        self.lines.push(line);
        Ok(())
    }
}

#[derive(Debug)]
pub struct Fault {
    pub line: usize,
    pub cause: String,
    pub cure: &'static str,
}

#[derive(Clone, Copy, Debug)]
pub struct Dialect {
    /// A space stands for any run of white space.
    separator: char,
    decimal: char,
}

/// A line above the first row of numbers.
struct Heading {
    line: usize,
    fields: Vec<String>,
    is_comment: bool,
}

impl Dialect {
    pub fn all() -> impl Iterator<Item = Self> {
        let with = |separator| ['.', ','].map(|decimal| Self { separator, decimal });
        SEPARATORS.into_iter().flat_map(with)
    }

    pub fn read(self, text: &str) -> Result<NumberTable, Fault> {
        let labels = self.label_columns(text);
        let mut headings = Vec::new();
        let mut table = NumberTable::default();
        for (line, text) in (1..).zip(text.lines()) {
            let (content, comment) = split_comment(text);
            let mut fields = self.fields(content);
            if fields.is_empty() {
                if table.rows.is_empty() {
                    headings.push(Heading { line, fields: self.fields(comment), is_comment: true });
                }
                continue;
            }
            if let Some((_, columns)) = labels.as_ref().filter(|(header, _)| line >= *header) {
                fields = self.without_labels(line, fields, columns)?;
            }
            let row: Option<Vec<f64>> = fields.iter().map(|field| self.number(field)).collect();
            match row {
                Some(row) => table.push(line, row, &fields)?,
                None if table.rows.is_empty() => {
                    headings.push(Heading { line, fields, is_comment: false });
                }
                None => return Err(self.not_numbers(line, &fields)),
            }
        }
        let Some(first) = table.rows.first() else { return Err(self.no_rows(&headings)) };
        table.columns = self.header(&headings, first.len())?;
        Ok(table)
    }

    /// The header's line, and which of its columns are labels, notes or blank. Those have no usual
    /// name and no number. If a cell begins like one, as `3rd` does, another must be a word.
    fn label_columns(self, text: &str) -> Option<(usize, Vec<bool>)> {
        self.labels_under(2, text).or_else(|| self.labels_under(1, text))
    }

    /// Under the first line that has so many `usual` names.
    fn labels_under(self, usual: usize, text: &str) -> Option<(usize, Vec<bool>)> {
        let is_header = |fields: &[String]| {
            fields.len() > 1 && fields.iter().filter(|field| is_known_name(field)).count() >= usual
        };
        let mut lines = (1..).zip(text.lines().map(|line| self.fields(split_comment(line).0)));
        let (line, names) = (lines.by_ref())
            .take_while(|(_, fields)| !fields.first().is_some_and(|field| starts_number(field)))
            .find(|(_, fields)| is_header(fields))?;
        let mut seen = vec![[false; 3]; names.len()];
        for (_, fields) in lines {
            for ([number, digits, word], field) in seen.iter_mut().zip(&fields) {
                *number = *number || self.number(field).is_some();
                *digits |= starts_number(field);
                *word =
                    *word || (field.starts_with(char::is_alphabetic) && !is_missing_value(field));
            }
        }
        let is_label = |(name, [number, digits, word]): (&String, [bool; 3])| {
            !is_known_name(name) && !number && (word || !digits)
        };
        let labels = Vec::from_iter(names.iter().zip(seen.iter().copied()).map(is_label));
        // A title may hold one usual name too. It has no column of words, and seldom begins with it.
        let has_words = labels.iter().zip(seen).any(|(&is_label, [.., word])| is_label && word);
        (usual > 1 || has_words || self.separator != ' ' && is_known_name(&names[0]))
            .then_some((line, labels))
    }

    /// A row's other fields. A label may neither stand alone nor call its row a total.
    fn without_labels(
        self,
        line: usize,
        fields: Vec<String>,
        labels: &[bool],
    ) -> Result<Vec<String>, Fault> {
        let kept = (0..).zip(&fields).filter(|(column, _)| labels.get(*column) != Some(&true));
        let kept: Vec<String> = kept.map(|(_, field)| field.clone()).collect();
        if kept.is_empty() && !is_rule(&fields) {
            return Err(self.not_numbers(line, &kept));
        }
        if labels[0] && is_summary(&fields[0]) && kept.iter().any(|field| starts_number(field)) {
            let cause = format!("its label, {:?}, says that it sums up other rows", fields[0]);
            let cure = "Remove it or, if it is data, give it another label";
            return Err(Fault { line, cause, cure });
        }
        Ok(if kept.is_empty() { vec![String::new()] } else { kept })
    }

    /// Finds the header among the lines above the numbers, none of which may be a damaged row.
    fn header(self, headings: &[Heading], width: usize) -> Result<Option<Vec<String>>, Fault> {
        let is_words = |heading: &Heading| heading.fields.iter().all(|field| !starts_number(field));
        let named = headings.iter().rposition(|heading| {
            let known = heading.fields.iter().filter(|field| is_known_name(field)).count();
            let is_plain = !heading.is_comment && heading.fields.len() == width;
            known > 0 && is_words(heading) && (is_plain || known == heading.fields.len())
        });
        let below = &headings[named.map_or(0, |index| index + 1)..];
        let mut below =
            below.iter().filter(|heading| !heading.is_comment && !is_rule(&heading.fields));
        if let Some(damaged) = below.clone().find(|line| self.could_be_row(&line.fields, width)) {
            return Err(self.not_numbers(damaged.line, &damaged.fields));
        }

        // Only a row of units may stand under a header, or the units could be lost.
        let is_stray =
            |(index, heading): &(usize, &Heading)| *index > 0 || heading.fields.len() > width;
        if let Some((_, stray)) =
            below.clone().enumerate().find(is_stray).filter(|_| named.is_some())
        {
            return Err(self.not_numbers(stray.line, &stray.fields));
        }
        let last =
            below.next_back().filter(|heading| named.is_some() || heading.fields.len() == width);
        let Some(header) = named.map(|index| &headings[index]).or(last) else { return Ok(None) };
        let names = header.fields.len();
        if names != width {
            let cause = format!("it names {names} columns, but the rows have {width}");
            let cure = "Give every column one name, and use one separator throughout";
            return Err(Fault { line: header.line, cause, cure });
        }
        let units = last.filter(|units| units.line != header.line);
        for heading in [header].into_iter().chain(units) {
            spoilt_unit(heading.line, &heading.fields).map_or(Ok(()), Err)?;
        }
        let name = |column: usize| match units.and_then(|units| units.fields.get(column)) {
            Some(unit) if !unit.trim_matches('-').is_empty() => {
                format!("{} ({})", header.fields[column], unit.trim_matches(BRACKETS))
            }
            _ => header.fields[column].clone(),
        };
        Ok(Some((0..width).map(|column| name(column).to_lowercase()).collect()))
    }

    /// Whether a line that is not all numbers looks too much like a row to pass as a title.
    fn could_be_row(self, fields: &[String], width: usize) -> bool {
        let first = fields.iter().find(|field| !field.is_empty());
        let fits = match self.separator {
            ' ' if fields.len() == width + 1 => {
                fields[1..].iter().all(|field| starts_number(field))
            }
            ' ' => fields.len() == width,
            _ => fields.len() >= width,
        };
        // A number may have a word before it, as in `about 20`.
        let is_number = |field: &String| {
            self.number(field.split_once(' ').map_or(field, |(_, rest)| rest)).is_some()
        };
        first.is_some_and(|field| starts_number(field) || is_missing_value(field))
            || (fits && fields.iter().any(is_number))
    }

    /// The line's fields, unquoted and trimmed, without the empty ones at its end.
    fn fields(self, line: &str) -> Vec<String> {
        let by_space = self.separator == ' ';
        let mut quoted = false;
        let parts = line.split(|character: char| {
            quoted ^= character == '"';
            !quoted && (character == self.separator || (by_space && character.is_whitespace()))
        });
        let mut fields: Vec<String> = Vec::new();
        for part in parts.map(|part| part.trim().trim_matches(['"', '\'']).trim()) {
            match fields.last_mut() {
                _ if by_space && part.is_empty() => {}
                // The unit in `x (m)` or `5 m` belongs to what is before it.
                Some(name)
                    if by_space
                        && (part.starts_with(['(', '['])
                            || (UNITS.contains(&part) && starts_number(name))) =>
                {
                    name.push(' ');
                    name.push_str(part);
                }
                _ => fields.push(part.to_owned()),
            }
        }
        while fields.pop_if(|field| field.is_empty()).is_some() {}
        fields
    }

    fn number(self, field: &str) -> Option<f64> {
        let (field, _) = split_unit(field);
        let other_mark = if self.decimal == '.' { ',' } else { '.' };
        if field.contains(other_mark) || field.ends_with(',') || field.starts_with(',') {
            return None;
        }
        let plain = |character| match character {
            ',' => '.',
            '\u{2212}' => '-',
            // Fortran's exponent.
            'D' | 'd' => 'e',
            _ => character,
        };
        field.chars().map(plain).collect::<String>().parse().ok().filter(|x: &f64| x.is_finite())
    }

    /// How well the dialect suits a text that none can read: the numbers in its first lines.
    pub fn count_numbers(self, text: &str) -> usize {
        let fields = text.lines().take(1000).flat_map(|line| self.fields(split_comment(line).0));
        fields.filter(|field| self.number(field).is_some()).map(|field| field.len() + 2).sum()
    }

    /// Refuses a table in which every decimal mark could as well be grouping thousands.
    ///
    /// Semicolons go with decimal commas, and other separators with points, so those are trusted.
    pub fn rule_out_thousands(self, text: &str, table: NumberTable) -> Result<NumberTable, Fault> {
        if (self.separator == ';') == (self.decimal == ',') {
            return Ok(table);
        }
        let mut marked = rows(text, &table.lines)
            .flat_map(|(line, text)| self.fields(text).into_iter().map(move |field| (line, field)))
            .filter(|(_, field)| field.contains(self.decimal) && self.number(field).is_some());
        let could_group = |field: &str| {
            let parts = split_unit(field).0.trim_start_matches(['-', '+']).split_once(self.decimal);
            parts.is_some_and(|(left, right)| {
                let digits = right.len() == 3 && right.bytes().all(|byte| byte.is_ascii_digit());
                digits && (1..=3).contains(&left.len()) && !left.starts_with('0')
            })
        };
        let first = marked.next().filter(|(_, field)| could_group(field));
        let doubtful = first.filter(|_| marked.all(|(_, field)| could_group(&field)));
        drop(marked);
        let Some((line, field)) = doubtful else { return Ok(table) };
        let cause = format!("the mark in {field} may be decimal or may group thousands");
        let cure = "Save the numbers with decimal points and no grouping, separated by commas";
        Err(Fault { line, cause, cure })
    }

    fn not_numbers(self, line: usize, fields: &[String]) -> Fault {
        let cause = match fields.iter().find(|field| self.number(field).is_none()) {
            Some(field) if !field.is_empty() => {
                format!("{:?} is not a number", field.chars().take(40).collect::<String>())
            }
            _ => "a value is missing".into(),
        };
        let cure = "Keep to columns of plain numbers, and begin any other line with #";
        spoilt_unit(line, fields).unwrap_or(Fault { line, cause, cure })
    }

    fn no_rows(self, headings: &[Heading]) -> Fault {
        let meant_as_row = |heading: &&Heading| {
            !heading.is_comment && heading.fields.iter().any(|field| starts_number(field))
        };
        if let Some(heading) = headings.iter().find(meant_as_row) {
            return self.not_numbers(heading.line, &heading.fields);
        }
        let cause = "the file ends without a row of numbers".into();
        Fault { line: headings.len().max(1), cause, cure: "Write one row on each line" }
    }
}

const BRACKETS: [char; 4] = ['(', ')', '[', ']'];

fn is_rule(fields: &[String]) -> bool {
    fields.concat().chars().all(|mark| "-=_+| ".contains(mark))
}

fn spoilt_unit(line: usize, fields: &[String]) -> Option<Fault> {
    let field = fields.iter().find(|field| has_spoilt_unit(field))?;
    let cause = format!("the unit in \"{field:.40}\" is not UTF-8 text");
    Some(Fault { line, cause, cure: "Save the table as UTF-8, or write um or us" })
}

/// The content of each of `lines`, which ascend.
fn rows<'a>(text: &'a str, lines: &'a [usize]) -> impl Iterator<Item = (usize, &'a str)> {
    let wanted = (1..).zip(text.lines()).filter(|(line, _)| lines.binary_search(line).is_ok());
    wanted.map(|(line, text)| (line, split_comment(text).0))
}

pub fn has_known_names(table: &NumberTable) -> bool {
    table.columns.iter().flatten().any(|name| is_known_name(name))
}

/// Whether a row reads like `0,05` or `-0,5`, as two whole numbers would not.
pub fn has_fraction_after_comma(text: &str, lines: &[usize]) -> bool {
    rows(text, lines)
        .filter_map(|(_, row)| row.trim().split_once(','))
        .any(|(left, right)| left == "-0" || (right.starts_with('0') && right.len() > 1))
}
