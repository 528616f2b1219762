//! File formats.

use std::path::Path;
use std::sync::Arc;

use crate::error::Result;
use crate::experiment::{Gather, Image, Point, Recording, Shot, Space, Survey, VelocityFile};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TraceOptions {
    pub space: Space,
    pub coordinate_scale: Option<f64>,
    pub source_depth: Option<f64>,
    pub receiver_depth: Option<f64>,
}

pub struct TraceFile {
    pub shots: Option<Vec<Shot>>,
    pub receivers_per_shot: Vec<usize>,
    pub samples: usize,
    pub interval: Option<f64>,
    pub start: Option<f64>,
    pub warnings: Vec<String>,
    pub recording: Box<dyn Recording>,
}

impl TraceFile {
    pub fn trace_name(&self, _shot: usize, _receiver: Option<usize>) -> String {
        unimplemented!()
    }
    pub fn position_hint(&self) -> Option<String> {
        unimplemented!()
    }
}

pub fn open_traces(_path: &Path, _options: &TraceOptions) -> Result<TraceFile> {
    unimplemented!()
}

pub struct ModelFile {
    pub shape: [usize; 3],
    pub spacing: Option<f64>,
    pub origin: Option<Point>,
    pub file: Arc<dyn VelocityFile>,
    pub warnings: Vec<String>,
}

pub fn open_model(_path: &Path, _shape: Option<[usize; 3]>) -> Result<ModelFile> {
    unimplemented!()
}

#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub columns: Option<Vec<String>>,
    pub rows: Vec<Vec<f64>>,
    pub lines: Vec<usize>,
}

pub fn read_table(_path: &Path) -> Result<Table> {
    unimplemented!()
}

pub struct Provenance<'a> {
    pub deck: &'a str,
    pub build: &'a str,
}

pub struct ResultFile;

impl ResultFile {
    pub fn create(_path: &Path, _provenance: &Provenance) -> Result<Self> {
        unimplemented!()
    }
    pub fn write_images(&mut self, _images: &[Image]) -> Result<()> {
        unimplemented!()
    }
    pub fn begin_traces(&mut self, _survey: &Survey) -> Result<()> {
        unimplemented!()
    }
    pub fn write_gather(&mut self, _shot: usize, _gather: &Gather) -> Result<()> {
        unimplemented!()
    }
    pub fn set_image_attribute(&mut self, _name: &str, _value: f64) -> Result<()> {
        unimplemented!()
    }
    pub fn finish(self) -> Result<()> {
        unimplemented!()
    }
}

pub struct SegyWriter;

impl SegyWriter {
    pub fn refusal(_survey: &Survey) -> Option<String> {
        unimplemented!()
    }
    pub fn create(_path: &Path, _survey: &Survey, _title: Option<&str>) -> Result<Self> {
        unimplemented!()
    }
    pub fn write_gather(&mut self, _shot: usize, _gather: &Gather) -> Result<()> {
        unimplemented!()
    }
    pub fn finish(self) -> Result<()> {
        unimplemented!()
    }
}

pub fn write_whole(_path: &Path, _bytes: &[u8]) -> Result<()> {
    unimplemented!()
}

pub fn checksum(_path: &Path) -> Result<u128> {
    unimplemented!()
}
