//! Stations given as a line, a plane, a ring, a sphere, a list or a table.

use std::path::Path;

use super::keys::{Layout, Stations, SurveyKeys};
use super::rings;
use crate::deck::forms::Either::{First, Second};
use crate::deck::{Dimension, Key};
use crate::error::{Error, Result};
use crate::experiment::{AXES, Point, SAME_LENGTH, Space};
use crate::formats::{NumberTable, SurveyLine, read_table};

pub const MOST: usize = 1_000_000;
/// Headings of a column that is measured upwards.
const HEIGHTS: [&str; 2] = ["elevation", "height"];

/// `None` if the deck leaves `key` out. The survey's line and datum apply to a table.
pub fn load(key: &Key<Stations>, survey: &SurveyKeys, space: Space) -> Result<Option<Vec<Point>>> {
    let points = match key.get() {
        None => return Ok(None),
        Some(Second(First(points))) => points,
        Some(Second(Second(Second(First(path))))) => from_table(survey, &key.input(path)?, space)?,
        Some(Second(Second(Second(Second(groups))))) if key.name() == survey.sources.name() => {
            groups.concat()
        }
        Some(Second(Second(Second(Second(_))))) => {
            return Err(key.refuse("only sources come in groups", "Give one list of points"));
        }
        Some(_) => {
            let mut points = Vec::new();
            for layout in layouts(key) {
                let place = if rings::is_round(&layout) { rings::load } else { evenly_spaced };
                points.extend(place(&layout, space)?);
                if points.len() > MOST {
                    break;
                }
            }
            points
        }
    };
    if !(1..=MOST).contains(&points.len()) {
        let cause = format!("there are {} stations", points.len());
        return Err(key.refuse(cause, format!("Give from 1 to {MOST}")));
    }
    Ok(Some(points))
}

/// The lines, planes, rings and spheres that `key` holds.
pub fn layouts(key: &Key<Stations>) -> Vec<Layout> {
    match key.get() {
        Some(First(only)) => vec![only],
        Some(Second(Second(First(several)))) => several,
        _ => Vec::new(),
    }
}

/// The line on the map that the deck gives for a 2D run.
pub fn line(survey: &SurveyKeys, space: Space) -> Result<Option<SurveyLine>> {
    let keys = &survey.line;
    if !keys.is_set() {
        return Ok(None);
    }
    let from = keys.from.need("the map's [x, y] where the run's x is zero")?;
    let to = keys.to.need("the map's [x, y] further along the line")?;
    if space == Space::Volume {
        return Err(keys.refuse("a line is for 2D, and the run is 3D", "Remove it"));
    }
    if from == to {
        return Err(keys.to.refuse("the line has no direction", "Give two different places"));
    }
    Ok(Some(SurveyLine { from, to }))
}

/// The space of a deck that has no points of its own, going by any table of its sources.
pub fn space_of_table(survey: &SurveyKeys) -> Result<Space> {
    let (Some(Second(Second(Second(First(path))))), false) =
        (survey.sources.get(), survey.line.is_set())
    else {
        return Ok(Space::Plane);
    };
    Ok(if has_y(&read_table(&survey.sources.input(path)?)?) { Space::Volume } else { Space::Plane })
}

fn has_y(table: &NumberTable) -> bool {
    match &table.columns {
        Some(names) => column_of(names, 1).is_some(),
        None => table.rows[0].len() == 3,
    }
}

fn evenly_spaced(keys: &Layout, space: Space) -> Result<Vec<Point>> {
    let from: Point = keys.from.need("the first station")?;
    let to: Point = keys.to.need("the last station")?;
    let along = |axis: usize, index: usize, count: usize| {
        let (from, to) = (from.coordinates()[axis], to.coordinates()[axis]);
        from + (to - from) * index as f64 / (count - 1).max(1) as f64
    };
    let [nx, ny] = match keys.count.need("the number of stations")? {
        First(count) => {
            let station = |at| [0, 1, 2].map(|axis| along(axis, at, count)).into();
            return Ok((0..count).map(station).collect());
        }
        Second(counts) => counts,
    };
    if space == Space::Plane {
        return Err(keys.count.refuse("a plane of stations needs 3D", "Give one count"));
    }
    if (from.z - to.z).abs() > SAME_LENGTH * from.distance(to) {
        let cure = "Give `from` and `to` the same z, or list the stations in a CSV file";
        return Err(keys.to.refuse("a plane of stations must be level", cure));
    }
    if nx * ny > MOST {
        let cause = format!("there are {} stations", nx * ny);
        return Err(keys.count.refuse(cause, format!("Give from 1 to {MOST}")));
    }
    let station = |at| Point::new(along(0, at / ny, nx), along(1, at % ny, ny), from.z);
    Ok((0..nx * ny).map(station).collect())
}

pub fn from_table(survey: &SurveyKeys, path: &Path, space: Space) -> Result<Vec<Point>> {
    let table = &read_table(path)?;
    let line = line(survey, space)?.filter(|_| has_y(table));
    // Places on the map are read in 3D, and then measured along the line.
    let space = if line.is_some() { Space::Volume } else { space };
    let dimensions = space.dimensions();
    let cure = match space {
        Space::Plane => {
            "Give the columns x and z, with z down, or x and elevation. For x and y on a map, set survey.line"
        }
        Space::Volume => "Give the columns x, y and z, with z down",
    };
    let refuse = |cause: String| Error::bad_input(path.display(), cause, cure);
    // For each axis, its column and what takes that column to metres.
    let (mut columns, mut datum) = ([None; 3], 0.0);
    for (position, &axis) in space.axes().iter().enumerate() {
        columns[axis] = Some(match &table.columns {
            None => (position, unit_scale(path, table, position, Dimension::Length)?),
            Some(names) => {
                let column = column_of(names, axis).ok_or_else(|| {
                    refuse(format!("no one column of {names:?} is {}", AXES[axis]))
                })?;
                let is_height = words(&names[column]).any(|word| HEIGHTS.contains(&word));
                if is_height {
                    datum = survey.datum.or(0.0);
                }
                let sign = if is_height { -1.0 } else { 1.0 };
                (column, sign * unit_scale(path, table, column, Dimension::Length)?)
            }
        });
    }
    let width = table.rows.first().map_or(dimensions, Vec::len);
    if table.columns.is_none() && width != dimensions {
        return Err(refuse(format!("the table has {width} columns, and no header to name them")));
    }
    if let Some(y) = table.columns.as_ref().and_then(|names| column_of(names, 1))
        && space == Space::Plane
        && let Some(row) = table.rows.iter().position(|row| row[y] != table.rows[0][y])
    {
        return Err(refuse(format!("y changes on line {}", table.lines[row])));
    }
    let point = |row: &Vec<f64>| columns.map(|at| at.map_or(0.0, |(at, scale)| scale * row[at]));
    let placed = |[x, y, z]: [f64; 3]| match &line {
        Some(line) => Point::new(line.measure([x, y])[0], 0.0, datum + z),
        None => Point::new(x, y, datum + z),
    };
    Ok(table.rows.iter().map(point).map(placed).collect())
}

fn words(heading: &str) -> impl Iterator<Item = &str> {
    heading.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty())
}

/// The one column whose heading names `axis`, as "X", "x (mm)" and "receiver_x" do.
fn column_of(headings: &[String], axis: usize) -> Option<usize> {
    let names: &[&str] =
        [&["x", "easting"][..], &["y", "northing"], &["z", "depth", HEIGHTS[0], HEIGHTS[1]]][axis];
    let is_named = |word: &str| names.iter().any(|name| name.eq_ignore_ascii_case(word));
    let mut found = (0..headings.len()).filter(|&at| words(&headings[at]).any(is_named));
    found.next().filter(|_| found.next().is_none())
}

/// What takes a column to SI, going by the unit in its cells or else in its heading, as in
/// "x (mm)" or "time_ms".
pub fn unit_scale(
    path: &Path,
    table: &NumberTable,
    column: usize,
    dimension: Dimension,
) -> Result<f64> {
    let name = table.columns.as_ref().map_or("", |names| &names[column]);
    let heading =
        &table.units.get(column).copied().flatten().map_or(name.into(), |unit| format!("({unit})"));
    let scale = words(heading).find_map(|word| dimension.to_si(1.0, &word.to_lowercase()));
    if scale.is_none() && heading.contains(['(', '[', '/']) {
        let cause = format!("the unit of the column {heading:?} is not known");
        let cure = format!("Use one of {}", dimension.units().join(", "));
        return Err(Error::bad_input(path.display(), cause, cure));
    }
    Ok(scale.unwrap_or(1.0))
}
