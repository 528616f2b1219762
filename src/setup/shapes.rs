//! The `shapes` of `[medium]` and of `[truth]`.

use super::keys::{BoxKeys, ModelKeys, ProfileKind, ShapeKeys, SurfaceKeys};
use super::properties::filling;
use crate::error::Result;
use crate::experiment::{Grid, Point, Profile, Shape, Space, Surface};

pub fn load(keys: &ModelKeys, space: Space, grid: Option<&Grid>) -> Result<Vec<Shape>> {
    keys.shapes.list().iter().map(|keys| shape(keys.variant(None), space, grid)).collect()
}

fn shape(keys: &ShapeKeys, space: Space, grid: Option<&Grid>) -> Result<Shape> {
    Ok(match keys {
        ShapeKeys::Layer(keys) => {
            Shape::Layer { top: surface(&keys.surface)?, filling: filling(&keys.filling)? }
        }
        ShapeKeys::Reflector(keys) => Shape::Reflector {
            surface: surface(&keys.surface)?,
            profile: match keys.profile.or_default() {
                ProfileKind::Gaussian => Profile::Gaussian,
                ProfileKind::Ricker => Profile::Ricker,
            },
            width: keys.width.need("the standard deviation of its profile")?,
            contrast: keys.contrast.need("the velocity that it adds")?,
        },
        ShapeKeys::Box(keys) => {
            let [from, to] = corners(keys, space, grid)?;
            let (filling, blur) = (filling(&keys.filling)?, keys.blur.or(0.0));
            Shape::Box { from, to, filling, blur }
        }
        ShapeKeys::Lens(keys) => Shape::Lens {
            at: keys.at.need("its centre")?,
            width: keys.width.need("its standard deviation")?,
            change: keys.change.need("the change at its centre, as -0.3 for 30% slower")?,
        },
    })
}

pub fn surface(keys: &SurfaceKeys) -> Result<Surface> {
    let amplitude = keys.amplitude.or(0.0);
    Ok(Surface {
        depth: keys.depth.need("its depth at x = 0")?,
        slope: keys.slope.or(0.0),
        amplitude,
        wavelength: if amplitude == 0.0 {
            keys.phase.ignore();
            f64::INFINITY
        } else {
            keys.wavelength.need("the length of one wave along x")?
        },
        phase: keys.phase.or(0.0),
    })
}

/// A face on the grid's edge moves out to infinity. Otherwise the edge's cells would be half in the
/// box, and the PML that copies them would reflect.
fn corners(keys: &BoxKeys, space: Space, grid: Option<&Grid>) -> Result<[Point; 2]> {
    let mut from = keys.from.need("its lowest corner")?.coordinates();
    let mut to = keys.to.need("its highest corner")?.coordinates();
    for &axis in space.axes() {
        if from[axis] >= to[axis] {
            let cure = "Make every coordinate of `to` greater than that of `from`";
            return Err(keys.to.refuse("the box is empty", cure));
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
