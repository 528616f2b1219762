//! Operations on traces.
//!
//! Spectra follow one convention throughout: `U(w) = integral of u(t) exp(-iwt) dt`.

mod band;
mod conditioning;
mod estimation;
mod fourier;
mod green;
pub mod lagrange;
pub mod matrix;
pub mod noise;
pub mod profile;
mod quantile;
mod records;
mod resample;
pub mod sparse;
pub mod spatial;
mod spectrum;
mod synthesis;
mod transform;
mod vector;
mod wavelet;
mod window;

pub use band::{Band, LowPass};
pub use conditioning::{advance, mute_direct_wave, taper_along_array};
pub use estimation::PulseFit;
pub use fourier::{BandTransform, spectra_at};
pub use green::green;
pub use quantile::quantile;
pub use records::{Ghosts, Mute, Treatment};
pub use resample::Resampler;
pub use spectrum::median_frequency;
pub use synthesis::{Synthesiser, single};
pub use vector::Vector;
pub use wavelet::Wavelet;
pub use window::{kaiser, ramp};
