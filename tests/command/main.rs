//! Tests that run the `wavefocus` binary as a user would. One binary, to link only once.

mod harness;
mod zero_phase;
