//! The files of a run. Each replaces its forerunner in one step, and only once the work is done.

pub mod export;
mod manifest;
mod page;
pub mod summary;

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::error::Result;
use crate::experiment::{Image, Space};
use crate::formats::{
    ResultFile, SegyGrid, SegyWriter, Staged, XDMF_FILES, write_derived, write_whole, write_xdmf,
};
use crate::products::{FrameStack, Gathers, LongTable, ModelExport, Products, Scene};
use crate::report::page::Viewer;
use crate::report::{self, Picture};
use crate::wave::Instructions;
pub use manifest::Manifest;
pub use page::{Provenance, REPORT};
use summary::{SUMMARY, Summary};

pub const RESULTS: &str = "result.h5";

pub struct Output {
    folder: PathBuf,
    results: ResultFile,
    names: Vec<String>,
    inputs: Vec<PathBuf>,
}

/// What the report shows of a run whose other files are in place.
pub struct Published {
    folder: PathBuf,
    /// The names of the run's files, but for the summary.
    pub files: Vec<String>,
    pictures: Vec<Picture>,
    viewer: Option<Viewer>,
}

impl Output {
    /// Comes before the work, so that a folder that cannot be written wastes none.
    pub fn create(folder: &Path, deck: &str, inputs: &[PathBuf]) -> Result<Self> {
        let (version, kernel) = (env!("CARGO_PKG_VERSION"), Instructions::chosen()?.name());
        let build = format!("wavefocus {version}, {} {kernel}", std::env::consts::ARCH);
        let results = ResultFile::create(&folder.join(RESULTS), deck, &build)?;
        Ok(Self {
            folder: folder.into(),
            results,
            names: vec![RESULTS.into()],
            inputs: inputs.into(),
        })
    }

    /// Writes a finished run, but for its report and summary. `products` are left as they were.
    pub fn finish(mut self, products: &mut Products, run: &Provenance) -> Result<Published> {
        self.write(products, run.title)?;
        self.write_volumes(&products.images)?;
        let (mut pictures, viewer) = draw(products, run, true)?;
        let region = products.images.first().map(|image| &image.grid);
        pictures.push(report::stations_picture(run.survey, region, run.title)?);
        self.claim(REPORT)?;
        Ok(Published { viewer, ..self.publish(pictures, products, run, true)? })
    }

    /// Writes results that are not final.
    pub fn show(mut self, mut products: Products, run: &Provenance) -> Result<()> {
        self.write(&products, run.title)?;
        self.publish(draw(&mut products, run, false)?.0, &mut products, run, false).map(drop)
    }

    fn write(&mut self, products: &Products, title: Option<&str>) -> Result<()> {
        self.results.write_images(&products.images)?;
        products.groups.iter().try_for_each(|group| self.results.write_arrays(group))?;
        if let Some(model) = &products.model {
            self.results.write_model(model)?;
            if products.images.is_empty() {
                self.write_volumes(std::slice::from_ref(model))?;
            }
        }
        if let Some(FrameStack { grid, count, names, maps }) = &products.frames {
            self.results.write_frames(grid, *count, names, maps)?;
        }
        for (file, text) in &products.texts {
            write_whole(&self.claim(file)?, text.as_bytes())?;
        }
        for table in &products.tables {
            write_whole(&self.claim(table.file)?, &table.bytes())?;
        }
        if let Some(table) = &products.long_table {
            write_long(&self.claim(table.file)?, table)?;
        }
        if let (Some(model), Some(ModelExport { file, map, quantity })) =
            (&products.model, &products.model_export)
            && let (Ok(segy), Some(map)) = (SegyGrid::new(&model.grid), model.map(map))
        {
            segy.write(&self.claim(file)?, map.values.view(), quantity, title)?;
        }
        products
            .all_gathers()
            .try_for_each(|(group, gathers)| self.write_gathers(group, gathers, title))
    }

    fn write_gathers(&mut self, group: &str, gathers: &Gathers, title: Option<&str>) -> Result<()> {
        let survey = &*gathers.survey;
        let create = || {
            SegyWriter::create(
                &self.claim(gathers.file)?,
                survey,
                gathers.transducers.geophone,
                title,
            )
        };
        let mut segy = SegyWriter::refusal(survey).is_none().then(create).transpose()?;
        self.results.begin_traces(group, survey, gathers.transducers.units(survey.space))?;
        for shot in 0..survey.shots.len() {
            let gather = (gathers.gather)(shot)?;
            self.results.write_gather(shot, &gather)?;
            segy.as_mut().map(|segy| segy.write_gather(shot, &gather)).transpose()?;
        }
        segy.map_or(Ok(()), SegyWriter::finish)
    }

    /// For ParaView, if `images` are in 3D.
    fn write_volumes(&mut self, images: &[Image]) -> Result<()> {
        if images.first().is_some_and(|region| region.grid.space == Space::Volume) {
            self.claim_all(&XDMF_FILES)?;
            write_xdmf(&self.folder, images)?;
        }
        Ok(())
    }

    /// Each picture goes to its file as soon as it is drawn.
    fn write_patches(&mut self, images: &[Image], title: Option<&str>) -> Result<()> {
        let pictures = report::patch_pictures(images, title);
        self.claim_all(&Vec::from_iter(pictures.iter().map(|(name, _)| name.as_str())))?;
        let folder = &self.folder;
        pictures
            .par_iter()
            .try_for_each(|(name, draw)| write_derived(&folder.join(name), &draw()?.png))
    }

    /// Lists files that are about to be written.
    fn claim_all(&mut self, names: &[&str]) -> Result<()> {
        self.names.extend(names.iter().map(|&name| name.into()));
        Manifest::add(&self.folder, names, &self.inputs)
    }

    /// Lists a file, and gives its path.
    fn claim(&mut self, name: &str) -> Result<PathBuf> {
        self.claim_all(&[name]).map(|()| self.folder.join(name))
    }

    /// Puts the files in place, and removes those of earlier runs that this one has not replaced.
    fn publish(
        mut self,
        pictures: Vec<Picture>,
        products: &mut Products,
        run: &Provenance,
        is_finished: bool,
    ) -> Result<Published> {
        self.claim_all(&Vec::from_iter(pictures.iter().map(|picture| picture.name.as_str())))?;
        Manifest::add(&self.folder, &[RESULTS, SUMMARY], &self.inputs)?;
        if products.draws_patches && products.images.len() > 1 {
            report::as_shown(&mut products.images, |images| self.write_patches(images, run.title))?;
        }
        for picture in &pictures {
            write_derived(&self.folder.join(&picture.name), &picture.png)?;
        }
        self.results.finish()?;
        // Only a finished run has a summary.
        let kept = self.names.iter().map(String::as_str).chain(is_finished.then_some(SUMMARY));
        Manifest::clear(&self.folder, &Vec::from_iter(kept), &self.inputs, is_finished)?;
        Ok(Published { folder: self.folder, files: self.names, pictures, viewer: None })
    }
}

impl Published {
    /// Writes the report, and last the summary.
    pub fn conclude(&self, run: &Provenance, images: &[Image], summary: &Summary) -> Result<()> {
        let page = page::html(run, images.first(), summary, &self.pictures, self.viewer.as_ref());
        write_derived(&self.folder.join(REPORT), page.as_bytes())?;
        write_whole(&self.folder.join(SUMMARY), summary.json().as_bytes())
    }
}

fn draw(
    products: &mut Products,
    run: &Provenance,
    has_page: bool,
) -> Result<(Vec<Picture>, Option<Viewer>)> {
    let maps = products.images.iter_mut().flat_map(|image| &mut image.maps);
    maps.for_each(|map| run.style.apply(&mut map.look));
    report::as_shown(&mut products.images, |images| {
        let scene = Scene {
            title: run.title,
            style: run.style,
            survey: run.survey,
            images,
            model: products.model.as_ref(),
            places: &products.findings.marked,
        };
        let mut pictures = Vec::new();
        for drawing in &products.drawings {
            pictures.extend(drawing(&scene)?);
        }
        Ok((pictures, has_page.then(|| Viewer::new(images, products.mask.as_ref())).flatten()))
    })
}

fn write_long(path: &Path, table: &LongTable) -> Result<()> {
    let staged = Staged::create(path)?;
    let write = || -> csv::Result<()> {
        let mut writer = csv::Writer::from_path(staged.temporary_path())?;
        writer.write_record(&table.headings)?;
        (0..table.length).try_for_each(|number| writer.write_record((table.row)(number)))?;
        Ok(writer.flush()?)
    };
    write().map_err(|cause| staged.failure(cause))?;
    staged.publish()
}
