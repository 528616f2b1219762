//! Migration shot by shot, for the methods that are made of it.

mod backscatter;
mod cost;
mod envelope;
mod finish;
mod gathers;
mod illumination;
mod laplacian;
mod layering;
mod noise;
mod scan_keys;
mod settings;
mod stack;
mod stacker;
pub mod velocity_scan;

pub use cost::Workload;

pub use finish::Finish;
pub use settings::{Imaging, MigrationKeys, ReflectionSettings};
pub use stack::Stack;
pub use stacker::Stacker;
