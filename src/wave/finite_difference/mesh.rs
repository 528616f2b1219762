//! The grid that is stepped, and how well it carries a wave.

use std::f64::consts::PI;

use super::Settings;
use super::stencil::Stencil;
use crate::digits::significant;
use crate::experiment::{Grid, Speeds, TimeAxis};

/// The error in speed, at the top of the band, from which a grid counts as too coarse.
const MOST_SPEED_ERROR: f64 = 0.005;

/// No order helps below this many cells a wavelength, where interpolation between nodes fails.
const FEWEST_CELLS: f64 = 3.5;

#[derive(Clone)]
pub struct Mesh {
    pub grid: Grid,
    /// The medium's, on the grid.
    pub speeds: Speeds,
    pub settings: Settings,
}

/// The grid's dispersion at one frequency, in the slowest medium.
pub struct Accuracy {
    pub cells_a_wavelength: f64,
    pub speed_error: f64,
    pub cells_wanted: f64,
    /// One that gives those cells.
    pub spacing_wanted: f64,
}

impl Mesh {
    /// The CFL limit: the step at and beyond which the scheme blows up at this speed.
    pub fn stability_limit(&self, fastest: f64) -> f64 {
        self.settings.stability_limit(&self.grid, fastest)
    }

    pub fn accuracy(&self, frequency: f64) -> Accuracy {
        let (spacing, stencil) = (self.grid.spacing, Stencil::new(self.settings.order));
        let cells_a_wavelength = self.speeds.slowest / (frequency * spacing);
        let cells_wanted = stencil.cells_for(MOST_SPEED_ERROR).max(FEWEST_CELLS);
        Accuracy {
            cells_a_wavelength,
            speed_error: stencil.speed_error(cells_a_wavelength),
            cells_wanted,
            spacing_wanted: 0.99 * spacing * cells_a_wavelength / cells_wanted,
        }
    }

    /// The share by which leapfrog runs a pulse too fast, unless that is corrected.
    pub fn time_dispersion(&self, step: f64, frequency: f64) -> Option<f64> {
        (!self.settings.dispersion_correction).then(|| 0.5 * (PI * frequency * step).powi(2))
    }

    /// Headings and their text. `stepping` is the solver's time axis, and `frequency` the highest in use.
    pub fn describe(
        &self,
        stepping: Option<TimeAxis>,
        frequency: f64,
    ) -> Vec<(&'static str, String)> {
        let Self { grid, speeds, settings } = self;
        let Some(stepping) = stepping else { return vec![("grid", grid.to_string())] };
        let [slowest, fastest] = [speeds.slowest, speeds.fastest].map(significant);
        let step = format!(
            "{} s, {:.0}% of the stable limit; {} steps",
            significant(stepping.interval),
            100.0 * (stepping.interval / self.stability_limit(speeds.fastest)),
            stepping.samples - 1
        );
        let Accuracy { cells_a_wavelength, speed_error, .. } = self.accuracy(frequency);
        let accuracy = format!(
            "{cells_a_wavelength:.1} cells per wavelength at {} Hz, where waves run {:.2}% too slow",
            significant(frequency),
            100.0 * speed_error,
        );
        let grid = format!("{grid}, order {}, {slowest} to {fastest} m/s", settings.order);
        vec![("grid", grid), ("time step", step), ("accuracy", accuracy)]
    }
}
