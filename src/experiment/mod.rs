//! What an experiment is made of: places, grids, media, stations, traces and images.
//!
//! Units are SI and z points down. A 2D experiment lies in the plane y = 0, and its arrays have one
//! node along y, so 2D and 3D share their code.

mod acquisition;
mod arrays;
mod grid;
mod image;
mod labelled;
mod medium;
mod places;
mod shape;
mod spread;
mod survey;
mod topography;
mod vectors;
mod volume;

pub use acquisition::{Acquisition, Law, Plane};
pub use arrays::ArrayGroup;
pub use grid::{AXES, Grid, Point, Space};
pub use image::{Image, Look, Map, Role, Shading, Style, image_path};
pub use labelled::{Labelled, LabelledGroup, Values, padded};
pub use medium::{
    Background, Densities, GAS_MODULUS, GRAMS_BELOW, Medium, Property, Speeds, Top, VelocityFile,
};
pub use places::{Merged, SAME_LENGTH, is_between, source_places};
pub use shape::{Filling, Profile, Scatterer, Shape, Surface};
pub use spread::Spread;
pub use survey::{Gather, Recording, Shot, Survey, TimeAxis, Transducers};
pub use topography::Topography;
pub use volume::{Section, Volume, VolumeView, slabs, slabs_of};
