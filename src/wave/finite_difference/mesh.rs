//! The grid that is stepped, and how well it carries a wave.

use std::f64::consts::PI;

use super::Settings;
use super::dispersion::Pulse;
use super::stencil::Stencil;
use crate::digits::significant;
use crate::experiment::{Grid, Speeds, TimeAxis};
use crate::signal::Wavelet;

/// The error in speed, at the top of the band, from which a grid counts as too coarse.
const MOST_SPEED_ERROR: f64 = 0.005;

/// No order helps below this many cells a wavelength, where interpolation between nodes fails.
const FEWEST_CELLS: f64 = 3.5;

/// The distance over which two kinds of weights are compared.
const WAVELENGTHS: f64 = 10.0;

/// A trace's error from dispersion is lost among others below the first, and saturates above the second.
const TELLING_ERRORS: [f64; 2] = [1e-4, 0.5];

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
    /// The share by which that wave, or a longer one, is too slow.
    speed_error: f64,
    pub cells_wanted: f64,
    /// One that gives those cells.
    pub spacing_wanted: f64,
}

impl Accuracy {
    /// How waves run, to so many decimals of a percent.
    pub fn speed_error_text(&self, decimals: usize) -> String {
        let way = if self.speed_error < -1e-9 { "fast" } else { "slow" };
        format!("{:.decimals$}% too {way}", 100.0 * self.speed_error.abs())
    }
}

impl Mesh {
    /// Takes the weights that best carry `wavelet` at speeds from `slowest` up.
    pub fn optimise(&mut self, wavelet: &Wavelet, slowest: f64) {
        let pulse = Pulse::new(wavelet, slowest);
        self.settings.optimised = Some(pulse.optimised(self.settings.order, self.grid.spacing));
    }

    /// The CFL limit: the step at and beyond which the scheme blows up at this speed.
    pub fn stability_limit(&self, fastest: f64) -> f64 {
        self.settings.stability_limit(&self.grid, fastest)
    }

    pub fn accuracy(&self, frequency: f64) -> Accuracy {
        let (spacing, stencil) = (self.grid.spacing, self.settings.stencil());
        let cells_a_wavelength = self.speeds.slowest / (frequency * spacing);
        let cells_wanted = stencil.cells_for(MOST_SPEED_ERROR).max(FEWEST_CELLS);
        Accuracy {
            cells_a_wavelength,
            speed_error: stencil.worst_speed_error(cells_a_wavelength),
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
        wavelet: &Wavelet,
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
        let accuracy = self.accuracy(frequency);
        let accuracy = format!(
            "{:.1} cells per wavelength at {} Hz, where waves run {}",
            accuracy.cells_a_wavelength,
            significant(frequency),
            accuracy.speed_error_text(2),
        );
        let grid = format!("{grid}, order {}, {slowest} to {fastest} m/s", settings.order);
        let weights = self.weights(wavelet, frequency);
        let all =
            [("grid", grid), ("time step", step), ("accuracy", accuracy), ("weights", weights)];
        all.into_iter().chain(settings.regime.describe(settings.dispersion)).collect()
    }

    /// The error that its weights leave, and the grid on which the other kind would leave the same.
    /// If no grid can be coarser, it is the error that optimised weights would leave on this one.
    fn weights(&self, wavelet: &Wavelet, frequency: f64) -> String {
        let Self { grid: Grid { spacing, space, .. }, speeds, settings } = self;
        let (pulse, own) = (Pulse::new(wavelet, speeds.slowest), settings.stencil());
        let is_optimised = settings.optimised.is_some();
        let [name, other_name] =
            if is_optimised { ["optimised", "taylor"] } else { ["taylor", "optimised"] };
        let (error, [least, most]) = (pulse.error(&own, *spacing, WAVELENGTHS), TELLING_ERRORS);
        let size = match error {
            _ if error < least => format!("under {}", 100.0 * least),
            _ if error > most => format!("over {}", 100.0 * most),
            _ => format!("{:.2}", 100.0 * error),
        };
        let text = format!("\"{name}\": traces are {size}% off after {WAVELENGTHS} wavelengths");
        if settings.order == 2 || !(least..=most).contains(&error) {
            return text;
        }
        let other = |spacing: f64| match is_optimised {
            true => Stencil::new(settings.order),
            false => pulse.optimised(settings.order, spacing),
        };
        let coarsest = (speeds.slowest / (frequency * FEWEST_CELLS)).min(2.0 * spacing);
        if !is_optimised && coarsest <= *spacing {
            let percent = 100.0 * pulse.error(&other(*spacing), *spacing, WAVELENGTHS);
            return format!("{text}; with \"{other_name}\" they would be {percent:.2}% off");
        }
        let coarsest = coarsest.max(*spacing);
        let mut spacings = (0..300).map(|finer| coarsest * 0.99_f64.powi(finer));
        let Some(equal) = spacings.find(|&it| pulse.error(&other(it), it, WAVELENGTHS) <= error)
        else {
            return text;
        };
        let dimensions = space.dimensions();
        let steps = own.courant_limit(dimensions) / other(equal).courant_limit(dimensions);
        let work = steps * (spacing / equal).powi(dimensions as i32 + 1);
        format!(
            "{text}; \"{other_name}\" would do as well with a solver.spacing of {} m, which takes {work:.2} times the updates inside the PML",
            significant(equal)
        )
    }
}
