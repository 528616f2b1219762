//! `medium.topography`, or the free surface under the zeros of a file of velocities.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array2, Array3, ArrayView1, Axis};

use super::keys::{Keys, TopKind};
use super::{shapes, stations};
use crate::deck::Entry;
use crate::deck::forms::Either::{First, Second};
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Background, Grid, Point, Space, Topography, VelocityFile};
use crate::signal::spatial;

/// So many planes of a file are looked at for zeros.
const PLANES_TRIED: usize = 9;

/// A file's zeros may reach so many cells below a surface that is given.
const SLACK: usize = 2;

/// The deviation, in cells, over which the steps of a file's surface are smoothed.
const SMOOTHING: f32 = 2.5;

/// `grid` is the medium's. A file of velocities is continued upwards from the surface that is found.
pub fn load(
    keys: &Keys,
    background: &mut Background,
    grid: Option<&Grid>,
    is_turned: bool,
) -> Result<Option<Arc<Topography>>> {
    let (key, velocity) = (&keys.medium.topography, &keys.medium.model.velocity);
    let topography = match (key.get(), grid, &*background) {
        (None, _, Background::File { file, name, grid, .. }) => {
            let Some(found) = under_zeros(&**file, grid)? else { return Ok(None) };
            let [from, to] = depth_range(&found, grid).map(significant);
            let depths = if from == to { from.to_string() } else { format!("{from} to {to}") };
            velocity.warn(format!("the zeros on top of {name} are taken for air, over a free surface at z = {depths} m"));
            found
        }
        (None, ..) => return Ok(None),
        (Some(_), None, _) => {
            return Err(
                key.refuse("an uneven surface needs a grid", "Set medium.shape and medium.spacing")
            );
        }
        (Some(_), ..) if keys.medium.top.peek() == Some(TopKind::Absorbing) => {
            return Err(key.refuse(
                "this is a free surface, and medium.top is \"absorbing\"",
                "Remove one of the two",
            ));
        }
        (Some(_), ..) if is_turned => {
            let cause = "the model is turned on the map, and this would not turn with it";
            return Err(
                key.refuse(cause, "Remove it, and put zeros above the surface in the model")
            );
        }
        (Some(given), Some(grid), _) => {
            let topography = match given {
                First(path) => through(
                    key,
                    stations::from_table(&keys.survey, &key.input(path)?, grid.space)?,
                    grid,
                )?,
                Second(First(points)) => through(key, points, grid)?,
                Second(Second(shape)) => Topography::Shape(shapes::surface(&shape)?),
            };
            check_depth(key, &topography, grid)?;
            topography
        }
    };
    let topography = Arc::new(topography);
    continue_upwards(background, Some(&topography));
    Ok(Some(topography))
}

/// Has a file of velocities hold, above any surface, the first value below it.
pub fn continue_upwards(background: &mut Background, topography: Option<&Arc<Topography>>) {
    if let Background::File { file, grid, .. } = background {
        *file = grounded(file.clone(), grid, topography);
    }
}

/// The same for any file, whose nodes lie on `grid`.
pub fn grounded(
    file: Arc<dyn VelocityFile>,
    grid: &Grid,
    topography: Option<&Arc<Topography>>,
) -> Arc<dyn VelocityFile> {
    match topography {
        Some(topography) => {
            Arc::new(Grounded { file, grid: *grid, topography: topography.clone() })
        }
        None => file,
    }
}

struct Grounded {
    file: Arc<dyn VelocityFile>,
    grid: Grid,
    topography: Arc<Topography>,
}

impl VelocityFile for Grounded {
    fn planes(&self, x: Range<usize>) -> Result<Array3<f32>> {
        let (mut values, [_, rows, depth]) = (self.file.planes(x.clone())?, self.grid.shape);
        for (number, mut column) in values.lanes_mut(Axis(2)).into_iter().enumerate() {
            let top = self.grid.point([x.start + number / rows, number % rows, 0]);
            let below =
                (self.grid.cells_to(2, self.topography.depth_at(top)).floor() + 1.0) as usize;
            let first = below.max(zeros(column.view())).min(depth - 1);
            // Zeros that go deeper stay, to be reported.
            let (ground, filled) =
                (column[first], if first <= below + SLACK { first } else { below });
            column.iter_mut().take(filled).for_each(|value| *value = ground);
        }
        Ok(values)
    }
}

fn zeros(column: ArrayView1<f32>) -> usize {
    column.iter().take_while(|&&value| value == 0.0).count()
}

/// `None` unless most columns begin with zeros. A few are more likely a fault, and are reported as one.
fn under_zeros(file: &dyn VelocityFile, grid: &Grid) -> Result<Option<Topography>> {
    let [planes, rows, depth] = grid.shape;
    let counts =
        |x: usize| Ok(Vec::from_iter(file.planes(x..x + 1)?.lanes(Axis(2)).into_iter().map(zeros)));
    let tried = (0..PLANES_TRIED).map(|at| counts(at * (planes - 1) / (PLANES_TRIED - 1)));
    let tried = tried.collect::<Result<Vec<_>>>()?.concat();
    if 2 * tried.iter().filter(|&count| (1..depth).contains(count)).count() <= tried.len() {
        return Ok(None);
    }
    let all = (0..planes).map(counts).collect::<Result<Vec<_>>>()?.concat();
    // The surface lies somewhere between the last zero and the next node.
    let steps = Array2::from_shape_fn((planes, rows), |(x, y)| all[x * rows + y] as f32 - 0.5);
    let smooth = spatial::smoothed(&steps, SMOOTHING);
    let depths = Array2::from_shape_fn((planes, rows), |at| {
        let cells = smooth[at].clamp(steps[at] - 0.5, steps[at] + 0.45).max(0.0);
        grid.origin.z + f64::from(cells) * grid.spacing
    });
    Ok(Some(Topography::Table { along: [grid.coordinates(0), grid.coordinates(1)], depths }))
}

/// In 3D the points are the nodes of a rectangular grid, in any order.
fn through(key: &Entry, points: Vec<Point>, grid: &Grid) -> Result<Topography> {
    let along = [0, 1].map(|axis| {
        let mut all = Vec::from_iter(points.iter().map(|point| point.coordinates()[axis]));
        all.sort_by(f64::total_cmp);
        all.dedup();
        all
    });
    let nodes = along[0].len() * along[1].len();
    if points.len() < 2 || nodes > points.len() {
        let cure = match grid.space {
            Space::Plane => "Give at least two points",
            Space::Volume => {
                "Give a point for every pair of its x and y, as a gridded elevation model has"
            }
        };
        return Err(key.refuse(format!("{} points make no surface", points.len()), cure));
    }
    let mut depths = Array2::from_elem((along[0].len(), along[1].len()), f64::NAN);
    for point in &points {
        let at =
            [0, 1].map(|axis| along[axis].partition_point(|&it| it < point.coordinates()[axis]));
        let before = std::mem::replace(&mut depths[at], point.z);
        if !before.is_nan() && before != point.z {
            let cause = format!(
                "it passes through {:?} m, and also z = {before} m there",
                point.written(grid.space)
            );
            return Err(key.refuse(cause, "Give one depth for each place"));
        }
    }
    if depths.iter().any(|depth| depth.is_nan()) {
        return Err(key.refuse("its grid has gaps", "Give a point for every pair of its x and y"));
    }
    let (ends, [from, to]) =
        ([grid.origin.x, grid.end().x], [along[0][0], along[0][along[0].len() - 1]]);
    if to.min(ends[1]) - from.max(ends[0]) < 0.25 * (ends[1] - ends[0]) {
        key.warn(format!("it runs from x = {from} to {to} m, and is level over the rest of the model's {} to {} m", ends[0], ends[1]));
    }
    Ok(Topography::Table { along, depths })
}

fn depth_range(topography: &Topography, grid: &Grid) -> [f64; 2] {
    let rows = ndarray::indices([grid.shape[0], grid.shape[1]]).into_iter();
    let depths = rows.map(|(x, y)| topography.depth_at(grid.point([x, y, 0])));
    depths.fold([f64::MAX, f64::MIN], |[least, most], it| [least.min(it), most.max(it)])
}

fn check_depth(key: &Entry, topography: &Topography, grid: &Grid) -> Result<()> {
    let [highest, lowest] = depth_range(topography, grid);
    if grid.cells_to(2, highest) >= 0.0 && lowest < grid.end().z {
        return Ok(());
    }
    let [highest, lowest, top, bottom] =
        [highest, lowest, grid.origin.z, grid.end().z].map(significant);
    Err(key.refuse(
        format!("it runs from z = {highest} to {lowest} m, and leaves the model's {top} to {bottom} m"),
        "z points down. Move medium.origin, or head a table's column \"elevation\" and set survey.datum",
    ))
}
