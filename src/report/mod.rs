//! Pictures of images, gathers and media, as PNG bytes.

mod arrays;
mod axis;
mod canvas;
mod chart;
mod colour;
mod figure;
mod font;
mod gather;
mod geometry;
pub mod graphs;
mod image;
mod medium;
mod panel;
mod raster;
mod section;
#[cfg(test)]
mod tests;

pub use arrays::{mirror_picture, profile_picture, singular_value_picture};
pub use gather::gather_picture;
pub use geometry::geometry_picture;
pub use image::image_pictures;
pub use medium::medium_picture;

/// A finished picture.
pub struct Picture {
    /// The name of its file.
    pub name: String,
    pub png: Vec<u8>,
}
