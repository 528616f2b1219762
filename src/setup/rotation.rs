//! Stations on the map, over a 3D model that is turned on it.

use std::sync::Arc;

use crate::deck::Entry;
use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::{Grid, Point, Shot};
use crate::formats::MapFrame;

/// The share by which the deck's grid may be longer or shorter than the headers say.
const STRETCH: f64 = 0.02;

/// Measures the stations along the model's own axes, if that brings them nearer to it. `grid`
/// is the file's, and `key` gets the remark.
pub fn bring_onto_grid(
    shots: &mut [Shot],
    frame: &MapFrame,
    grid: &Grid,
    key: &Entry,
) -> Result<()> {
    let turned = |at: &Point| {
        let [x, y] = frame.measure([at.x, at.y]);
        let moved = Point::new(grid.origin.x + x, grid.origin.y + y, at.z);
        // Rounding on the map can leave a station on the edge a little outside it.
        let inside = Point { z: at.z, ..grid.nearest_inside(moved) };
        if inside.distance(moved) < 0.1 * grid.spacing { inside } else { moved }
    };
    let outside = |place: &dyn Fn(&Point) -> Point| -> f64 {
        let stations = shots.iter().flat_map(|shot| shot.receivers.iter().chain([&shot.source]));
        stations.map(|at| grid.distances_from(place(at)).start).sum()
    };
    let [on_map, as_given] = [outside(&turned), outside(&|at| *at)];
    if on_map == as_given {
        key.warn("the stations fit the turned model both as places on the map and as its own x and y, and were taken as its own. If they are on the map, set medium.origin far from them");
    }
    if on_map >= as_given {
        return Ok(());
    }
    let (stated, used) =
        (frame.lengths(), [grid.end().x - grid.origin.x, grid.end().y - grid.origin.y]);
    if (0..2).any(|axis| (used[axis] - stated[axis]).abs() > grid.spacing + STRETCH * stated[axis])
    {
        let [stated, used] = [stated, used].map(|sides| sides.map(|side| tidy(side.round())));
        let cause = format!(
            "the stations are on the map, where the model measures {stated:?} m, but its grid measures {used:?} m"
        );
        return Err(key.refuse(cause, "Correct medium.spacing"));
    }
    let mut last: Option<[Arc<[Point]>; 2]> = None;
    for shot in shots {
        last.take_if(|[before, _]| !Arc::ptr_eq(before, &shot.receivers));
        let spread = || [shot.receivers.clone(), shot.receivers.iter().map(turned).collect()];
        *shot = Shot {
            source: turned(&shot.source),
            receivers: last.get_or_insert_with(spread)[1].clone(),
        };
    }
    key.warn("the stations were brought from the map onto the model's turned grid. The results, and all other points of the deck, are in its x and y");
    Ok(())
}
