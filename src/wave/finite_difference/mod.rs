//! Leapfrog finite differences, of order 2 to 16 in space, in 2D and 3D.

mod arrivals;
mod attenuation;
mod born;
mod born_fields;
mod budget;
mod dispersion;
mod domain;
mod footprints;
pub mod forecast;
pub(super) mod greens;
mod imaging_condition;
mod immersed;
mod kernel;
mod material;
mod mesh;
mod migration;
mod modelling;
mod plan;
mod pml;
mod projection;
mod propagator;
mod reach;
mod regime;
mod replay;
mod resume;
mod schedule;
mod segments;
mod stations;
mod stencil;
mod subdomain;
#[cfg(test)]
mod tests;
pub mod timing;
mod view;

use std::f64::consts::{PI, TAU};

pub use attenuation::{Dispersion, LEAST_QUALITY};
pub use born::{Born, Gathers, Model};
pub use kernel::BLOCK;
pub use mesh::Mesh;
pub use migration::ReverseTimeMigrator;
pub use modelling::{Difference, SteppedModeller};
pub use regime::Regime;

use super::cells::Cells;
use super::{Clock, Instructions};
use crate::error::Result;
use crate::experiment::{Grid, Medium, Speeds, Transducers};
use crate::signal::Wavelet;
use domain::Domain;
use stencil::Stencil;

/// The share of the CFL limit that the step takes unless told.
const SAFETY: f64 = 0.95;

/// The most that `pi f dt` may be for a frequency in use. At 1, leapfrog cannot carry it at all.
const MOST_TURN: f64 = 0.8;

/// The choices that a deck leaves to the user, and what its medium calls for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    /// Even, from 2 to 16.
    pub order: usize,
    /// Weights of that order to use in place of Taylor's.
    pub optimised: Option<Stencil>,
    /// `None` takes the largest step that is stable and accurate.
    pub step: Option<f64>,
    pub dispersion_correction: bool,
    /// The thickness of the perfectly matched layer (PML).
    pub absorbing_cells: usize,
    /// Whether to leave alone the cells that cannot matter at a given time.
    pub skip: bool,
    /// The boxes into which ranks cut a shot along x and y. `None` takes those of the least surface.
    pub split: Option<[usize; 2]>,
    /// A medium with a Q needs it.
    pub dispersion: Option<Dispersion>,
    pub regime: Regime,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            order: 8,
            optimised: None,
            step: None,
            dispersion_correction: true,
            absorbing_cells: 12,
            skip: true,
            split: None,
            dispersion: None,
            regime: Regime::PLAIN,
        }
    }
}

impl Settings {
    fn stencil(&self) -> Stencil {
        self.optimised.unwrap_or_else(|| Stencil::new(self.order))
    }

    /// The Courant-Friedrichs-Lewy (CFL) limit: the step at and beyond which the scheme blows up.
    pub fn stability_limit(&self, grid: &Grid, fastest: f64) -> f64 {
        let fastest = fastest * self.speedup() * self.regime.stiffening.sqrt();
        self.stencil().courant_limit(grid.space.dimensions()) * grid.spacing / fastest
    }

    fn speedup(&self) -> f64 {
        self.regime.speedup(self.dispersion)
    }

    /// Makes them serve these `media` too, stepped alike. A step that was set stays as stable as it was.
    pub fn cover(&mut self, media: &[&Medium], grid: &Grid) -> Result<()> {
        let before = self.stability_limit(grid, 1.0);
        self.regime.has_density |= media.iter().any(|medium| medium.varies_in_density());
        for medium in media {
            self.regime = self.regime.covering(Regime::scan(medium, grid, 0..grid.shape[0], self)?);
        }
        self.step = self.step.map(|step| step * (self.stability_limit(grid, 1.0) / before));
        Ok(())
    }
}

/// A medium on a grid, and how waves are stepped through it.
#[derive(Clone)]
pub struct FiniteDifference {
    pub medium: Medium,
    pub grid: Grid,
    /// These set the step and the PML. They may be above the medium's own, so that two media can
    /// be stepped alike and their fields subtracted.
    pub speeds: Speeds,
    pub settings: Settings,
    pub wavelet: Wavelet,
    pub transducers: Transducers,
    pub instructions: Instructions,
}

impl FiniteDifference {
    pub fn most_boxes(&self) -> [usize; 2] {
        self.whole_domain().subdomain.most_boxes()
    }

    pub fn split(&self, members: usize) -> [usize; 2] {
        self.whole_domain().split(members)
    }

    /// The deck's step, or else the largest that is stable and carries `highest` hertz.
    fn step(&self, highest: f64) -> f64 {
        let stable = SAFETY * self.settings.stability_limit(&self.grid, self.speeds.fastest);
        self.settings.step.unwrap_or(stable.min(MOST_TURN / (PI * highest)))
    }

    fn clock(&self, step: f64) -> Clock {
        if self.settings.dispersion_correction { Clock::Leapfrog { step } } else { Clock::Plain }
    }

    fn domain(&self, crop: Cells) -> Domain {
        Domain::new(&self.grid, crop, &self.medium, &self.settings)
    }

    fn whole_domain(&self) -> Domain {
        self.domain(Cells::all(self.grid.shape))
    }

    /// For estimates of when waves arrive.
    fn middling_speed(&self) -> f64 {
        0.5 * (self.speeds.slowest + self.speeds.fastest)
    }

    /// Turns a field of the discrete equation, whose point source has unit height, into pressure.
    fn point_source_scale(&self) -> f64 {
        self.grid.spacing.powi(2 - self.grid.space.dimensions() as i32)
    }

    /// Likewise for its stations, whose derivatives are per cell. A geophone integrates minus the
    /// pressure's over time, and this takes that integral to be per radian of the pulse's peak frequency.
    fn transducer_scale(&self) -> f64 {
        let Transducers { force, geophone } = self.transducers;
        let [density, angular] =
            [self.medium.reference_density, TAU * self.wavelet.peak_frequency()];
        force.map_or(1.0, |_| self.grid.spacing.recip())
            * geophone.map_or(1.0, |_| (self.grid.spacing * density * angular).recip())
    }
}
