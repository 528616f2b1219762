//! Operations on traces.
//!
//! Spectra follow one convention throughout: `U(w) = integral of u(t) exp(-iwt) dt`.

mod band;
mod wavelet;

pub use band::Band;
pub use wavelet::Wavelet;
