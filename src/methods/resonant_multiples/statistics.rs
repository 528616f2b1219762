//! Resonant multiples (Guo, Huang, Røstad and Schuster, "Far-field super-resolution imaging of
//! resonant multiples").
//!
//! A zero-offset wave that meets the surface `N` times crosses the layer `2 (N + 1)` times, so its
//! pulse maps into `N + 1` times less depth than the primary's. The files follow the chain:
//! [`midpoints`], [`horizon`], [`moveout`], [`section`], [`migration`] and [`picks`].
//!
//! Times count from the centre of the pulse, and zero-offset traces stand on the surface.

/// What is imaged.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target {
    Reflector,
    Scatterers,
}

/// The value that a `share` of the finite values do not exceed. NaN if there are none.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    crate::signal::quantile(values, share).unwrap_or(f64::NAN)
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}
