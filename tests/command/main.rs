//! Tests that run the `wavefocus` binary as a user would. One binary, to link only once.

mod conditioning;
mod file_forms;
mod harness;
mod inspect;
mod noise;
mod zero_phase;
