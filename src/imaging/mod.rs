//! What methods stand on: the trait that they implement, the executor of their passes, and the steps
//! that several of them share.

pub mod array;
pub mod born_operator;
pub mod executor;
pub mod forecast;
pub mod indications;
pub mod medium_picture;
pub mod memo;
pub mod method;
pub mod migration;
pub mod noise_gate;
pub mod operator;
pub mod peaks;
pub mod points;
pub mod reflector_removal;
pub mod region;
pub mod revision;
pub mod score;
pub mod solo;
pub mod spot;
pub mod standard;
pub mod station_errors;
pub mod traces;

pub use executor::Executor;
pub use forecast::Cost;
pub use method::{Answer, Calibration, Footprint, Method, Outline};
pub use revision::Revision;

/// The units of an image. Its amplitudes are those of the traces, times factors that depend on the survey.
pub const AMPLITUDE: &str = "1";
