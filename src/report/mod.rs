//! Pictures as PNG bytes, and the page that gathers them.
//!
//! A `figure` has panels of values on a grid, and a chart of `graphs` has curves.

mod animation;
pub mod axis;
mod canvas;
pub mod colour;
pub mod figure;
pub mod focus;
mod font;
mod gather;
mod geometry;
pub mod graphs;
mod header;
mod image;
mod maps;
mod medium;
pub mod page;
pub mod panel;
pub mod raster;
mod ruler;
pub mod section;
mod stations;
#[cfg(test)]
mod tests;

pub use animation::animation;
pub use axis::{Unit, length, time};
pub use gather::{gather_picture, survey_gather_picture};
pub use geometry::geometry_picture;
pub use image::{image_pictures, marked_image_pictures, patch_pictures};
pub use maps::{as_shown, spoken};
pub use medium::medium_picture;
pub use stations::stations_picture;

/// A finished picture.
pub struct Picture {
    /// The name of its file.
    pub name: String,
    pub png: Vec<u8>,
}
