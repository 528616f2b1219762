//! Bodies that a deck can draw into a medium.

use super::Point;

/// A small square or cube of another velocity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scatterer {
    pub at: Point,
    /// The length of a side.
    pub size: f64,
    pub velocity: f64,
}

/// The surface `z = depth + slope * x + amplitude * sin(2 pi x / wavelength + phase)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Surface {
    pub depth: f64,
    pub slope: f64,
    pub amplitude: f64,
    pub wavelength: f64,
    pub phase: f64,
}

/// How a reflector's contrast falls off at `d` widths above or below its surface.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Profile {
    /// `exp(-d^2 / 2)`.
    Gaussian,
    /// `(1 - d^2) exp(-d^2 / 2)`, whose mean is zero.
    Ricker,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// Everything below `top` takes `velocity`.
    Layer { top: Surface, velocity: f64 },
    /// Adds `contrast`, in m/s, along a surface.
    Reflector { surface: Surface, profile: Profile, width: f64, contrast: f64 },
    /// Everything between two corners takes `velocity`.
    Box { from: Point, to: Point, velocity: f64 },
    /// Multiplies the velocity by `1 + change * exp(-r^2 / (2 width^2))`.
    Lens { at: Point, width: f64, change: f64 },
}
