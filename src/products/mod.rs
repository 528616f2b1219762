//! What a method returns. The files, the pictures and the page are written from it, or it is handed
//! over as it is. Nothing here touches a file, and nothing is drawn until a writer asks.

mod arrays;
mod findings;

use std::borrow::Cow;
use std::rc::Rc;

use crate::error::Result;
use crate::experiment::{ArrayGroup, Gather, Grid, Image, Point, Style, Survey, Transducers};
use crate::report::page::Mask;
use crate::report::{self, Picture};
pub use arrays::Arrays;
pub use findings::{Figures, Findings, Highlight, Measured, PlaceTable};

/// Empty on every rank but the root. Its closures run there alone, so none may be collective.
#[derive(Default)]
pub struct Products<'a> {
    /// The image region, and then each finer patch.
    pub images: Vec<Image>,
    /// The mask that made one of the images' maps, for the page to vary.
    pub mask: Option<Mask>,
    pub model: Option<Image>,
    pub model_export: Option<ModelExport>,
    pub groups: Vec<ArrayGroup>,
    pub gathers: Option<Rc<Gathers<'a>>>,
    /// More of them, each after the name of its group in the results.
    pub other_gathers: Vec<(&'static str, Gathers<'a>)>,
    pub frames: Option<FrameStack<'a>>,
    pub tables: Vec<CsvTable>,
    /// The name and the contents of each file of plain text.
    pub texts: Vec<(&'static str, String)>,
    pub long_table: Option<LongTable<'a>>,
    pub drawings: Vec<Drawing<'a>>,
    /// Whether each map of each patch gets a picture. They can be too many to hold.
    pub draws_patches: bool,
    pub findings: Findings,
}

/// A survey's traces, made a shot at a time so that they need not fit in memory.
pub struct Gathers<'a> {
    pub survey: Cow<'a, Survey>,
    pub transducers: Transducers,
    pub gather: Box<dyn Fn(usize) -> Result<Gather> + 'a>,
    /// The name of their SEG-Y file, which is left out if SEG-Y cannot hold them.
    pub file: &'static str,
}

/// The same maps for each frame of a record, made a frame at a time so that they need not fit in memory.
pub struct FrameStack<'a> {
    pub grid: Grid,
    pub count: usize,
    pub names: Vec<&'static str>,
    pub maps: FrameMaps<'a>,
}

/// Each map of one frame, z fastest.
pub type FrameMaps<'a> = Box<dyn Fn(usize) -> Result<Vec<Vec<f32>>> + 'a>;

/// A map of the model that gets a SEG-Y file, if SEG-Y can hold its grid.
pub struct ModelExport {
    pub file: &'static str,
    pub map: &'static str,
    /// As in "Velocity in m/s".
    pub quantity: &'static str,
}

pub struct CsvTable {
    pub file: &'static str,
    pub headings: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

/// A table whose rows are made one at a time, so that they need not fit in memory.
pub struct LongTable<'a> {
    pub file: &'static str,
    pub headings: Vec<String>,
    pub length: usize,
    pub row: Box<dyn Fn(usize) -> Vec<String> + 'a>,
}

pub type Drawing<'a> = Box<dyn Fn(&Scene) -> Result<Vec<Picture>> + 'a>;

/// What a drawing is lent, so that it need keep no copy.
pub struct Scene<'a> {
    pub title: Option<&'a str>,
    pub style: Style,
    pub survey: &'a Survey,
    /// As they are shown, which may be in decibels.
    pub images: &'a [Image],
    pub model: Option<&'a Image>,
    /// The indications, strongest first.
    pub places: &'a [Point],
}

impl<'a> Products<'a> {
    /// Every set of traces, after the name of its group.
    pub fn all_gathers(&self) -> impl Iterator<Item = (&'static str, &Gathers<'a>)> {
        let others = self.other_gathers.iter().map(|(group, gathers)| (*group, gathers));
        self.gathers.as_deref().map(|gathers| ("data", gathers)).into_iter().chain(others)
    }

    pub fn draw(&mut self, picture: impl Fn(&Scene) -> Result<Picture> + 'a) {
        self.draw_several(move |scene| Ok(vec![picture(scene)?]));
    }

    pub fn draw_several(&mut self, pictures: impl Fn(&Scene) -> Result<Vec<Picture>> + 'a) {
        self.drawings.push(Box::new(pictures));
    }

    /// Every map, and the method's beside its baseline.
    pub fn draw_images(&mut self) {
        self.draw_several(|scene| {
            report::marked_image_pictures(scene.images, scene.places, scene.title)
        });
        self.draws_patches = true;
    }

    /// The survey's middle shot.
    pub fn draw_gather(&mut self, gather: impl Fn(usize) -> Result<Gather> + 'a) {
        self.draw(move |&Scene { survey, title, style, .. }| {
            report::survey_gather_picture(survey, survey.shots.len() / 2, &gather, title, style)
        });
    }
}
