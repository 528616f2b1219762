//! `locate.calibrate`: the table of the stations' delays and gains.

use std::iter::zip;

use super::local::paths::{Paths, Place};
use super::local::stations::Faults;
use super::local::{Scene, Target};
use crate::experiment::{AXES, Grid, Point};
use crate::imaging::points::settings::{Search, Standard};
use crate::products::{CsvTable, Products};
use crate::report::length;
use crate::setup::corrections;

pub const FILE: &str = "corrections.csv";

pub struct Corrections {
    lines: Vec<String>,
    /// Or else what was lacking.
    table: Result<CsvTable, &'static str>,
}

impl Corrections {
    /// The scene's record holds what the `targets` leave. `None` if they are not wanted.
    pub fn learn(
        scene: &Scene,
        standard: Standard,
        region: &Grid,
        targets: &[Target],
    ) -> Option<Self> {
        let (stations, mut lines) = (&scene.paths.stations, Vec::new());
        let faults = match standard {
            Standard::None => return None,
            Standard::Targets => scene.faults_from_targets(targets).ok_or("no target"),
            Standard::Wall => {
                let (wall, places) =
                    (scene.wall(region), stations.iter().map(|at| Place::from(at.coordinates())));
                let middle = places.sum::<Place>() / stations.len() as f64;
                lines.extend(wall.iter().map(|wall| format!(
                    "The wall is {} deep under the middle of the stations, and tilted by {:.1} degrees",
                    length(wall.depth_under(middle)),
                    wall.normal.z.min(1.0).acos().to_degrees(),
                )));
                let faults = wall.and_then(|wall| scene.faults_from_wall(&wall));
                faults.ok_or("no plane wall between the depths of image.region")
            }
        };
        if let Ok(faults) = &faults {
            let rms = |of: fn(&Faults) -> f64| {
                (faults.iter().map(|it| of(it).powi(2)).sum::<f64>() / faults.len() as f64).sqrt()
            };
            let delay = rms(|it| it[0].hypot(it[2]));
            let gain = 100.0 * rms(|it| (it[1] - 1.0).hypot(it[3] - 1.0));
            lines.push(format!(
                "{FILE}: its stations put a trace {delay:.2e} s and {gain:.1}% off (RMS)"
            ));
        }
        Some(Self { lines, table: faults.map(|faults| table(&scene.paths, &faults)) })
    }

    pub fn publish(self, search: &Search, products: &mut Products) {
        products.findings.lines.extend(self.lines);
        match self.table {
            Ok(table) => products.tables.push(table),
            Err(lack) => products.findings.warnings.push(format!(
                "{}: {lack} is clear enough to calibrate on, so there is no {FILE}.",
                search.keys.calibrate.place()
            )),
        }
    }
}

/// As `data.corrections` reads them.
fn table(Paths { space, stations, .. }: &Paths, faults: &[Faults]) -> CsvTable {
    let names = space.axes().iter().map(|&axis| AXES[axis]).chain(corrections::COLUMNS);
    let row = |(at, faults): (&Point, &Faults)| {
        at.written(*space).iter().chain(faults).map(|value| format!("{value:?}")).collect()
    };
    let rows = zip(stations, faults).map(row).collect();
    CsvTable { file: FILE, headings: names.map(Into::into).collect(), rows }
}
