//! The things that a deck can ask for. Each reads top to bottom as load, work, write.

mod advice;
mod analysis;
pub mod bench;
mod check;
mod data;
mod envelope;
mod export;
mod forecast;
mod identity;
mod image;
pub mod inspect;
mod invert;
mod job;
mod load;
mod locate;
mod model;
mod noise;
mod output;
mod page;
mod rays;
mod run;
mod scan;
mod shots;
mod solvers;
mod study;
mod summary;

pub use advice::significant;
pub use check::check;
pub use export::export;
pub use output::REPORT;
pub use run::{Options, run};
pub use summary::{Figures, Summary};
