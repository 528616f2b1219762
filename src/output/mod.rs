//! The files of a run. Each replaces its forerunner in one step, and only once the work is done.

pub mod export;
pub mod page;
pub mod summary;

use std::path::{Path, PathBuf};

use ndarray::{Array2, s};

use crate::error::{Error, Result};
use crate::experiment::{Gather, Image, Space};
use crate::formats::{Provenance, ResultFile, XDMF_FILES, write_derived, write_whole, write_xdmf};
use crate::methods::invert::results::MODEL;
use crate::report;
use crate::report::Picture;
use crate::report::page::Viewer;
use crate::run::job::{Job, Task};
use crate::wave::{Instructions, Solver};
use summary::{Findings, Summary};

pub const SUMMARY: &str = "summary.json";
pub const RESULTS: &str = "result.h5";
pub const REPORT: &str = "report.html";
pub const SHOTS: &str = "shots.sgy";
pub const VIRTUAL_SHOTS: &str = "virtual_shots.sgy";

/// The medium's picture shows no more planes than this, so that a large model is not read again.
const MOST_PLANES: usize = 400;

pub struct Output {
    folder: PathBuf,
    pub results: ResultFile,
    pub pictures: Vec<Picture>,
    names: Vec<String>,
    /// The files that this run reads, of which an earlier run may have written some.
    inputs: Vec<PathBuf>,
}

/// What the report shows of a run whose other files are in place.
pub struct Published {
    folder: PathBuf,
    /// The names of the run's files, but for the summary.
    pub files: Vec<String>,
    pub pictures: Vec<Picture>,
    pub viewer: Option<Viewer>,
}

/// Refuses a run that would write over a file that it reads, even with `--force`.
pub fn spare_inputs(folder: &Path, job: &Job) -> Result<()> {
    let traces = match job.task {
        Task::Model { .. } => Some(SHOTS),
        Task::Array(_) => Some(VIRTUAL_SHOTS),
        Task::Invert(_) => Some(MODEL),
        _ => None,
    };
    let written: Vec<_> = traces
        .into_iter()
        .chain([RESULTS, REPORT])
        .chain(XDMF_FILES)
        .filter_map(|name| folder.join(name).canonicalize().ok())
        .collect();
    match job
        .inputs
        .iter()
        .find(|input| input.canonicalize().is_ok_and(|path| written.contains(&path)))
    {
        Some(input) => Err(Error::bad_input(
            input.display(),
            "the run reads this file, and would write its results over it",
            "Choose another --out",
        )),
        None => Ok(()),
    }
}

impl Output {
    pub fn create(folder: &Path, job: &Job) -> Result<Self> {
        let build = format!(
            "wavefocus {}, {} {}",
            env!("CARGO_PKG_VERSION"),
            std::env::consts::ARCH,
            Instructions::chosen()?.name()
        );
        let results = ResultFile::create(
            &folder.join(RESULTS),
            &Provenance { deck: &job.deck, build: &build },
        )?;
        Ok(Self {
            folder: folder.into(),
            results,
            pictures: Vec::new(),
            names: vec![RESULTS.into()],
            inputs: job.inputs.iter().filter_map(|input| input.canonicalize().ok()).collect(),
        })
    }

    /// Another in the same folder, for results that are not final.
    pub fn draft(&self, job: &Job) -> Result<Self> {
        Self::create(&self.folder, job)
    }

    /// The path of a file that a task writes itself.
    pub fn claim(&mut self, name: &str) -> PathBuf {
        self.names.push(name.into());
        self.folder.join(name)
    }

    /// Draws the survey's middle shot.
    pub fn draw_gather(
        &mut self,
        job: &Job,
        gather: impl Fn(usize) -> Result<Gather>,
    ) -> Result<()> {
        let (middle, title) = (job.survey.shots.len() / 2, job.title.as_deref());
        self.pictures.push(report::survey_gather_picture(&job.survey, middle, gather, title)?);
        Ok(())
    }

    /// Draws a medium that has a grid.
    pub fn draw_medium(&mut self, job: &Job, world: &Solver) -> Result<()> {
        let Some(grid) = world.grid() else { return Ok(()) };
        let [planes, rows, depth] = grid.shape;
        let mut section = Array2::zeros((planes.min(MOST_PLANES), depth));
        let last = (section.nrows() - 1).max(1);
        for (shown, mut column) in section.rows_mut().into_iter().enumerate() {
            let x = (shown * (planes - 1) + last / 2) / last;
            column.assign(&world.medium.velocities(grid, x..x + 1)?.slice(s![0, rows / 2, ..]));
        }
        self.pictures.push(report::medium_picture(
            grid,
            section.view(),
            &job.survey,
            job.title.as_deref(),
        )?);
        Ok(())
    }

    /// For ParaView, if `images` are in 3D.
    pub fn write_volumes(&mut self, images: &[Image]) -> Result<()> {
        if images.first().is_some_and(|region| region.grid.space == Space::Volume) {
            write_xdmf(&self.folder, images)?;
            self.names.extend(XDMF_FILES.map(String::from));
        }
        Ok(())
    }

    /// Adds what every finished run has, and publishes.
    pub fn finish(mut self, job: &Job, findings: &Findings) -> Result<Published> {
        let images = self.results.images()?;
        let region = images.first().map(|image| image.grid);
        self.pictures.push(report::stations_picture(
            &job.survey,
            region.as_ref(),
            job.title.as_deref(),
        )?);
        self.write_volumes(&images)?;
        let time_of = |name: &str| self.results.image_attribute(&format!("{name}_time"));
        let mask = page::mask(job, findings.tau_res);
        let viewer = Viewer::new(&report::music_in_decibels(images), mask, time_of);
        self.names.push(REPORT.into());
        Ok(Published { viewer, ..self.publish()? })
    }

    /// Puts a draft's files in place. Any summary goes, since only a finished run has one.
    pub fn show(self) -> Result<()> {
        let summary = self.folder.join(SUMMARY);
        self.publish()?;
        // There is usually none.
        let _ = std::fs::remove_file(summary);
        Ok(())
    }

    /// Puts the files in place, and removes those of the run before that this one has not replaced.
    fn publish(mut self) -> Result<Published> {
        for picture in &self.pictures {
            write_derived(&self.folder.join(&picture.name), &picture.png)?;
            self.names.push(picture.name.clone());
        }
        self.results.finish()?;
        for stale in listed_files(&self.folder).iter().filter(|name| !self.names.contains(name)) {
            let path = self.folder.join(stale);
            if !path.canonicalize().is_ok_and(|path| self.inputs.contains(&path)) {
                // One that cannot be removed misleads, but does not spoil this run.
                let _ = std::fs::remove_file(path);
            }
        }
        Ok(Published {
            folder: self.folder,
            files: self.names,
            pictures: self.pictures,
            viewer: None,
        })
    }
}

impl Published {
    /// Writes the report, and last the summary.
    pub fn conclude(&self, job: &Job, deck: &Path, summary: &Summary) -> Result<()> {
        let text = summary.json();
        write_derived(
            &self.folder.join(REPORT),
            page::html(job, deck, summary, &text, self).as_bytes(),
        )?;
        write_whole(&self.folder.join(SUMMARY), text.as_bytes())
    }
}

/// The files in `folder` that its summary lists.
fn listed_files(folder: &Path) -> Vec<String> {
    let summary: Option<serde_json::Value> = std::fs::read(folder.join(SUMMARY))
        .ok()
        .and_then(|text| serde_json::from_slice(&text).ok());
    let names = summary
        .iter()
        .filter_map(|summary| summary["files"].as_array())
        .flatten()
        .filter_map(|name| name.as_str());
    names
        .filter(|name| Path::new(name).file_name().is_some_and(|alone| alone == *name))
        .map(String::from)
        .collect()
}
