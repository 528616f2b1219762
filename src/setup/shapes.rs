//! The `shapes` of `[medium]` and of `[truth]`.

use crate::deck::Section;
use crate::error::Result;
use crate::experiment::{Grid, Point, Profile, Shape, Space, Surface};

pub fn load(parent: &Section, space: Space, grid: Option<&Grid>) -> Result<Vec<Shape>> {
    parent.sections("shapes").iter().map(|section| shape(section, space, grid)).collect()
}

fn shape(section: &Section, space: Space, grid: Option<&Grid>) -> Result<Shape> {
    let velocity = || section.need("velocity", "the velocity inside it");
    Ok(match section.need("kind", "the kind of shape")? {
        "layer" => Shape::Layer { top: surface(section)?, velocity: velocity()? },
        "reflector" => Shape::Reflector {
            surface: surface(section)?,
            profile: match section.or("profile", "gaussian") {
                "ricker" => Profile::Ricker,
                _ => Profile::Gaussian,
            },
            width: section.need("width", "the standard deviation of its profile")?,
            contrast: section.need("contrast", "the velocity that it adds")?,
        },
        "box" => {
            let [from, to] = corners(section, space, grid)?;
            Shape::Box { from, to, velocity: velocity()?, blur: section.or("blur", 0.0) }
        }
        "lens" => Shape::Lens {
            at: section.need("at", "its centre")?,
            width: section.need("width", "its standard deviation")?,
            change: section.need("change", "the change at its centre, as -0.3 for 30% slower")?,
        },
        other => unreachable!("shape {other} is in the schema but has no loader"),
    })
}

fn surface(section: &Section) -> Result<Surface> {
    let amplitude = section.or("amplitude", 0.0);
    Ok(Surface {
        depth: section.need("depth", "its depth at x = 0")?,
        slope: section.or("slope", 0.0),
        amplitude,
        wavelength: if amplitude == 0.0 {
            f64::INFINITY
        } else {
            section.need("wavelength", "the length of one wave along x")?
        },
        phase: section.or("phase", 0.0),
    })
}

/// A face on the grid's edge moves out to infinity. Otherwise the edge's cells would be half in the
/// box, and the absorbing layer that copies them would reflect.
fn corners(section: &Section, space: Space, grid: Option<&Grid>) -> Result<[Point; 2]> {
    let mut from = section.need::<Point>("from", "its lowest corner")?.coordinates();
    let mut to = section.need::<Point>("to", "its highest corner")?.coordinates();
    for &axis in space.axes() {
        if from[axis] >= to[axis] {
            let cure = "Make every coordinate of `to` greater than that of `from`";
            return Err(section.refuse("to", "the box is empty", cure));
        }
        let Some(grid) = grid else { continue };
        if grid.cells_to(axis, from[axis]) <= 0.0 {
            from[axis] = f64::NEG_INFINITY;
        }
        if grid.cells_to(axis, to[axis]) >= (grid.shape[axis] - 1) as f64 {
            to[axis] = f64::INFINITY;
        }
    }
    Ok([from.into(), to.into()])
}
