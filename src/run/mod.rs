//! The steps from a deck to its results. No physics is here, and no method's name.

mod check;
mod disk;
mod forecast;
mod identity;
mod lend;
mod plan;
mod range;
mod split;
mod steps;
#[cfg(test)]
mod tests;

pub use check::{Checked, check};
pub use forecast::check_memory;
pub use lend::{lend_born, lend_misfit};
pub use plan::Source;
pub use steps::{Finished, Folder, Options, run};
