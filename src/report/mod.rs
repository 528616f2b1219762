//! Pictures of images, gathers and media, as PNG bytes.

use ndarray::ArrayView2;

use crate::error::Result;
use crate::experiment::{Gather, Grid, Image, Shot, Survey, TimeAxis};

/// A finished picture, and the name of its file.
pub struct Picture {
    pub name: String,
    pub png: Vec<u8>,
}

pub fn image_pictures(_images: &[Image], _title: Option<&str>) -> Result<Vec<Picture>> {
    Ok(Vec::new())
}

pub fn gather_picture(
    _gather: &Gather,
    _shot: &Shot,
    _time: &TimeAxis,
    _number: usize,
    _title: Option<&str>,
) -> Result<Picture> {
    Ok(Picture { name: "gather.png".into(), png: Vec::new() })
}

pub fn medium_picture(
    _grid: &Grid,
    _velocity: ArrayView2<f32>,
    _survey: &Survey,
    _title: Option<&str>,
) -> Result<Picture> {
    Ok(Picture { name: "medium.png".into(), png: Vec::new() })
}
