//! What methods share that treat the survey as one array, and migrate no shot on its own.

pub mod greens;
pub mod matrices;
pub mod responses;
pub mod scan;
pub mod settings;
mod spectra;
pub mod surface;
pub mod time_gate;

/// Bytes that drawing takes.
pub const PICTURES: u64 = 8_000_000;
pub const ECONOMY: &str = "take fewer frequencies, stations, virtual sources or image points";
