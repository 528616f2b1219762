//! The grid of the `rays` solver.

use super::keys::SolverKeys;
use crate::error::Result;
use crate::experiment::{Grid, Medium, Speeds, Survey};
use crate::wave::rays::Rays;

/// If doubling the spacing moves a time by this share of the period, the grid is itself too coarse.
const UNSETTLED: f64 = 0.25;

/// `grid` is the medium's, or the one of `solver.spacing`, which is then kept.
pub fn load(
    solver: &SolverKeys,
    (medium, speeds): (&Medium, &Speeds),
    grid: Grid,
    survey: &Survey,
    period: f64,
) -> Result<Rays> {
    let mut rays = Rays::new(medium, grid, speeds);
    if !solver.spacing.is_set() {
        let unsettled;
        (rays, unsettled) = rays.coarsened(survey, period)?;
        if unsettled > UNSETTLED {
            let why =
                format!("on cells twice the size, traveltimes move by {unsettled:.2} periods");
            let cure = format!("Set it well below the medium's {} m", grid.spacing);
            solver.spacing.warn(format!("{why}, so they may be too coarse already. {cure}"));
        }
    }
    if !rays.fits() {
        let cause = format!("{:.1e} nodes are too many for rays", rays.grid.nodes() as f64);
        return Err(solver.spacing.refuse(cause, "Give a wider spacing"));
    }
    Ok(rays)
}
