//! Migration shot by shot, for the methods that are made of it.

mod cost;
mod envelope;
mod noise;
mod settings;
mod stack;
pub mod velocity_scan;

pub use cost::Workload;
pub use envelope::quarter_turn;
pub use settings::{Imaging, MigrationKeys};
pub use stack::{Stack, Stacker};
