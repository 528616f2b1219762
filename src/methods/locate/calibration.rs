//! `locate.calibrate`: the table of the stations' delays and gains.

use std::iter::zip;

use super::local::paths::{Paths, Place};
use super::local::stations::Faults;
use super::local::{Scene, Target};
use crate::digits::significant;
use crate::experiment::{AXES, Grid, Point};
use crate::imaging::points::settings::{Search, Standard};
use crate::products::{CsvTable, Products};
use crate::report::length;
use crate::setup::corrections;

/// The scene's record holds what the `targets` leave.
pub fn publish(
    scene: &Scene,
    (search, standard): (&Search, Standard),
    (region, targets): (&Grid, &[Target]),
    products: &mut Products,
) {
    let Paths { stations, .. } = &scene.paths;
    let (faults, lack) = match standard {
        Standard::None => return,
        Standard::Targets => (scene.faults_from_targets(targets), "no target is clear enough"),
        Standard::Wall => {
            let faults = scene.wall(region).and_then(|wall| {
                let places = stations.iter().map(|at| Place::from(at.coordinates()));
                products.findings.lines.push(format!(
                    "The wall is {} deep under the middle of the stations, and tilted by {:.1} degrees",
                    length(wall.depth_under(places.sum::<Place>() / stations.len() as f64)),
                    wall.normal.z.min(1.0).acos().to_degrees(),
                ));
                scene.faults_from_wall(&wall)
            });
            (faults, "between the depths of image.region, no plane wall is clear enough")
        }
    };
    let Some(faults) = faults else {
        let key = search.keys.calibrate.place();
        let warning = format!("{key}: {lack} to calibrate on, so there is no corrections.csv.");
        return products.findings.warnings.push(warning);
    };
    let rms = |of: fn(&Faults) -> f64| {
        significant(
            (faults.iter().map(|it| of(it).powi(2)).sum::<f64>() / faults.len() as f64).sqrt(),
        )
    };
    products.findings.lines.push(format!(
        "corrections.csv: the receivers' delays are {} s, and their gains {}% off (RMS)",
        rms(|it| it[2]),
        rms(|it| 100.0 * (it[3] - 1.0)),
    ));
    products.tables.push(table(&scene.paths, &faults));
}

/// As `data.corrections` reads them.
fn table(Paths { space, stations, .. }: &Paths, faults: &[Faults]) -> CsvTable {
    let names = space.axes().iter().map(|&axis| AXES[axis]).chain(corrections::COLUMNS);
    let row = |(at, faults): (&Point, &Faults)| {
        at.written(*space).iter().chain(faults).map(|value| format!("{value:?}")).collect()
    };
    let rows = zip(stations, faults).map(row).collect();
    CsvTable { file: "corrections.csv", headings: names.map(Into::into).collect(), rows }
}
