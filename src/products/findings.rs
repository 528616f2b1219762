//! What a method has to say. Outside scripts rely on the names that reach the summary.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::error::Error;
use crate::experiment::Point;

#[derive(Default, Serialize)]
pub struct Findings {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub spots: Vec<Measured>,
    /// The summary's keys that belong to one method.
    #[serde(flatten)]
    pub sections: BTreeMap<&'static str, serde_json::Value>,
    #[serde(skip)]
    pub highlights: Vec<Highlight>,
    /// For the terminal and the page.
    #[serde(skip)]
    pub lines: Vec<String>,
    #[serde(skip)]
    pub places: Vec<PlaceTable>,
    /// Numbered on the pictures.
    #[serde(skip)]
    pub marked: Vec<Point>,
    /// The thickness or the width by which the method is judged, in metres, if it has measured one.
    #[serde(skip)]
    pub width: Option<f64>,
    /// The figures of a study's cases, for the page to plot.
    #[serde(skip)]
    pub explorer: Option<serde_json::Value>,
    pub warnings: Vec<String>,
    /// Ends the run, once what there is has been written.
    #[serde(skip)]
    pub failure: Option<Error>,
}

impl Findings {
    /// A spot that noise has `hidden` comes with a warning, and loses its figures.
    pub fn add_spots(
        &mut self,
        spots: impl Iterator<Item = Measured>,
        hidden: Vec<Option<String>>,
    ) {
        for (mut spot, warning) in spots.zip(hidden) {
            if let Some(warning) = warning {
                spot.maps.values_mut().for_each(|figures| *figures = None);
                spot.is_hidden = true;
                self.warnings.push(warning);
            }
            self.spots.push(spot);
        }
    }
}

/// What each image shows around one point: `None` if it is zero there, or hidden by noise.
#[derive(Serialize)]
pub struct Measured {
    pub at: Vec<f64>,
    pub within: f64,
    #[serde(flatten)]
    pub maps: BTreeMap<&'static str, Option<Figures>>,
    #[serde(skip)]
    pub is_hidden: bool,
}

#[derive(Serialize)]
pub struct Figures {
    pub radius: f64,
    pub centroid: Vec<f64>,
    pub peak: f32,
}

/// A figure to see first.
pub struct Highlight {
    pub label: &'static str,
    pub on_page: String,
    pub on_terminal: String,
}

/// Places that the page lists, and marks on the images.
pub struct PlaceTable {
    pub caption: &'static str,
    /// Of the columns after the place.
    pub headings: Vec<String>,
    /// Each place as the summary writes it, and its cells.
    pub rows: Vec<(Vec<f64>, Vec<String>)>,
}
