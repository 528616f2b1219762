//! Fits of models to the traces.

pub mod points;
