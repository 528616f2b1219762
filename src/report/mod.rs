//! Pictures as PNG bytes, and the page that gathers them.
//!
//! A `figure` has panels of values on a grid, and a chart of `graphs` has curves.

mod arrays;
mod axis;
mod canvas;
mod colour;
mod figure;
mod focus;
mod font;
mod gather;
mod geometry;
pub mod graphs;
mod header;
mod image;
mod inversion;
mod maps;
mod medium;
pub mod multiples;
pub mod page;
mod panel;
mod raster;
mod ruler;
mod section;
mod stations;
#[cfg(test)]
mod tests;

pub use arrays::{mirror_picture, profile_picture, singular_value_picture};
pub use axis::Unit;
pub use gather::{gather_picture, survey_gather_picture};
pub use geometry::geometry_picture;
pub use image::image_pictures;
pub use inversion::{BandHistory, history_picture, model_picture};
pub use maps::{music_in_decibels, spoken};
pub use medium::medium_picture;
pub use stations::stations_picture;

/// A finished picture.
pub struct Picture {
    /// The name of its file.
    pub name: String,
    pub png: Vec<u8>,
}
