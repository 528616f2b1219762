//! Tests that run the `wavefocus` binary as a user would. One binary, to link only once.

mod arrays;
mod bad_input;
mod cluster;
mod conditioning;
mod editors;
mod examples;
mod extremes;
mod file_forms;
mod harness;
mod inspect;
mod invert;
mod library;
mod locate;
mod marmousi;
mod migration;
mod modelling;
mod noise;
mod noise_study;
mod rays;
mod real_data;
mod report;
mod resonant_scattering;
mod scattering;
mod tutorial;
mod zero_phase;
