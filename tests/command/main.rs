//! Tests that run the `wavefocus` binary as a user would. One binary, to link only once.

mod harness;
mod noise;
mod zero_phase;
