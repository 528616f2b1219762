//! Density, attenuation, topography, forces and geophones.

mod analytic;
mod imaging;
mod inputs;
mod traces;
