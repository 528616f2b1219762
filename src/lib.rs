//! Wave imaging that sees below the wavelength.

#![deny(unsafe_code)]

mod cli;
mod cluster;
mod deck;
mod error;
mod experiment;
mod formats;
mod imaging;
mod report;
mod signal;
mod task;
mod wave;

pub use error::Error;
