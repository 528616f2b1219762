//! From a deck's sections to its experiment: opens the files, fills in the defaults and checks the whole.

pub mod acquisition;
pub mod advice;
mod ambient;
pub mod bounds;
mod cells;
pub mod choices;
pub mod corrections;
mod data;
mod estimate;
mod experiment;
mod headers;
pub mod keys;
pub mod known;
pub mod medium;
mod needs;
pub mod noise;
mod reverberation;
pub mod rings;
mod sampling;
mod scattering;
mod shapes;
mod solvers;
pub mod stations;
pub mod study;
pub mod survey;
pub mod traces;
pub mod treatment;
mod truth;
mod wavelet;

pub use data::{Data, DirectWave};
pub use experiment::{Experiment, Setup};
pub use medium::Site;
pub use needs::{DefaultSolver, Field, Needs, Role};
