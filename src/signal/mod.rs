//! Operations on traces.
//!
//! Spectra follow one convention throughout: `U(w) = integral of u(t) exp(-iwt) dt`.

mod band;
mod conditioning;
mod constant_q;
mod estimation;
mod fourier;
mod green;
pub mod lagrange;
pub mod matrix;
mod mean;
pub mod noise;
mod passband;
pub mod profile;
mod quantile;
mod random_medium;
mod records;
mod resample;
pub mod sparse;
pub mod spatial;
mod spectrum;
mod statics;
mod synthesis;
mod transform;
mod vector;
mod wavelet;
mod window;

pub use band::{Band, LowPass};
pub use conditioning::{live_samples, mute_direct_wave, taper_along_array};
pub use constant_q::ConstantQ;
pub use estimation::PulseFit;
pub use fourier::{BandTransform, spectra_at};
pub use green::{green, lossy_green};
pub use mean::Mean;
pub use passband::Passband;
pub use quantile::{quantile, quantile_of_many};
pub use random_medium::RandomMedium;
pub use records::{Ghosts, Mute, Treatment};
pub use resample::Resampler;
pub use spectrum::median_frequency;
pub use statics::delay_and_scale;
pub use synthesis::{Synthesiser, fast_length, single};
pub use vector::Vector;
pub use wavelet::Wavelet;
pub use window::{kaiser, ramp};
