//! `survey.force` and `survey.geophone`: what the sources exert, and what the receivers record.

use super::bounds;
use super::keys::{Along, Direction, Ghosted, WaveletKeys};
use super::medium::Site;
use super::needs::{DefaultSolver, Needs, Role};
use super::traces::Traces;
use crate::deck::Key;
use crate::deck::forms::Either::{First, Second};
use crate::error::Result;
use crate::experiment::{Point, Space, Transducers};
use crate::formats::Component;
use crate::wave::Solver;

/// `solvers` are the medium's and any truth's. The flag says that the file of traces chose the geophones.
pub fn load(
    site: Site,
    needs: Needs,
    (solver, truth): (&Solver, Option<&Solver>),
    traces: Option<&Traces>,
) -> Result<(Transducers, bool)> {
    let (keys, space) = (&site.keys.survey, site.survey.space);
    let mut own = Transducers {
        force: direction(&keys.force, space)?,
        geophone: direction(&keys.geophone, space)?,
    };
    let is_modelled = truth.is_some() || needs.role == Role::Models;
    let is_estimated = matches!(*site.keys.wavelet, WaveletKeys::Estimated(_));
    let has_ghosts = site.keys.data.ghosts.peek().is_some_and(|it| it != Ghosted::None);
    let is_followed = match needs.role {
        Role::Idle | Role::Models => true,
        Role::Locates => false,
        _ => needs.default_solver == DefaultSolver::FiniteDifference && !solver.has_paths(),
    };
    for (key, _) in [(&keys.force, own.force), (&keys.geophone, own.geophone)]
        .into_iter()
        .filter(|it| it.1.is_some())
    {
        if is_modelled && truth.unwrap_or(solver).grid().is_none() {
            let cause = "the exact solver has only sources and receivers of pressure";
            return Err(
                key.refuse(cause, "Use the \"finite-difference\" solver, or remove this key")
            );
        }
        if is_estimated && needs.role != Role::Idle {
            let cause = "an estimated wavelet is that of a source and receivers of pressure";
            return Err(key.refuse(cause, "Give the wavelet another kind, or remove this key"));
        }
        if has_ghosts {
            let cause = "data.ghosts removes those of pressure sources and hydrophones";
            return Err(key.refuse(cause, "Set medium.top = \"free\" in place of that key"));
        }
        if !is_followed {
            let is_on_surface = |it: bounds::Station| bounds::depth(site.assumed, it.at) <= 0.0;
            if bounds::stations(site.survey).any(is_on_surface) {
                return Err(key.refuse(
                    "this method, on this solver, takes every station for one of pressure, which is zero on a free surface",
                    "Migrate or invert by finite differences, which take them as they are",
                ));
            }
            key.warn("this method, on this solver, takes every station for one of pressure");
        }
    }

    let component = traces.map_or(Component::Pressure, |it| it.file.component);
    if component == Component::Pressure || keys.geophone.is_set() {
        return Ok((own, false));
    }
    let axis = match component {
        Component::Vertical | Component::RotatedVertical => Some(Along::Z),
        Component::InLine => Some(Along::X),
        Component::CrossLine if space == Space::Volume => Some(Along::Y),
        _ => None,
    };
    let is_solved = needs.role != Role::Idle && solver.grid().is_some();
    let (file, key) = (&site.keys.data.file, keys.geophone.name());
    match axis.filter(|_| is_followed && is_solved && !is_estimated && !has_ghosts) {
        Some(axis) => {
            keys.geophone.default(axis);
            own.geophone = Some(along(axis));
            file.warn(format!("its {component} traces are taken for particle velocity. For pressure, set {key} = \"none\""));
        }
        None => file.warn(format!("its {component} traces are used as if they were pressure. Set {key} = \"none\" to accept that")),
    }
    Ok((own, own.geophone.is_some()))
}

fn along(axis: Along) -> Point {
    [Along::X, Along::Y, Along::Z].map(|it| f64::from(u8::from(it == axis))).into()
}

fn direction(key: &Key<Direction>, space: Space) -> Result<Option<Point>> {
    let vector = match key.get() {
        None | Some(First(Along::None)) => return Ok(None),
        Some(First(axis)) => along(axis),
        Some(Second(parts)) => match (&parts[..], space) {
            (&[x, z], Space::Plane) => Point::new(x, 0.0, z),
            (&[x, y, z], Space::Volume) => Point::new(x, y, z),
            _ => {
                let cause = format!(
                    "it has {} components, and the run is {}D",
                    parts.len(),
                    space.dimensions()
                );
                return Err(key.refuse(cause, "Give one for each axis"));
            }
        },
    };
    if vector.length() == 0.0 || space == Space::Plane && vector.y != 0.0 {
        return Err(key.refuse(
            "this is no direction in the model",
            "Give \"z\", \"x\", or a vector such as [1, 1]",
        ));
    }
    Ok(Some(vector.unit()))
}
