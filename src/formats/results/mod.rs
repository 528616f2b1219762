//! The HDF5 file of a run's results.

mod groups;
mod lent;
mod reading;
mod scales;
#[cfg(test)]
mod tests;
mod xdmf;

use std::path::Path;

use hdf5::plist::file_access::MetadataCacheConfig;
use hdf5::{Dataset, File, Group, Hyperslab, SliceOrIndex};
use ndarray::{Array2, ArrayD, Axis, s};

pub use self::groups::{group_sizes, read_group};
pub use self::reading::read_map;
use self::scales::{attach, write_labels, write_scale, write_text};
pub use self::xdmf::{XDMF_FILES, write_xdmf};
use super::hdf::require_room;
use super::staged::Staged;
use crate::error::{Error, Result};
use crate::experiment::{
    AXES, ArrayGroup, Gather, Grid, Image, Point, Space, Survey, image_path, slabs,
};

/// The version of the file's layout.
const FORMAT: i32 = 1;

/// In bytes on the disk. HDF5 takes thirty times that in memory, which many patches would fill.
const METADATA_CACHE: usize = 1 << 16;

/// The file appears when it is finished. Until then, an earlier one stays as it is.
pub struct ResultFile {
    // In the order in which they must be dropped.
    traces: Option<Dataset>,
    file: File,
    staged: Staged,
}

impl ResultFile {
    pub fn create(path: &Path, deck: &str, build: &str) -> Result<Self> {
        require_room();
        let staged = Staged::create(path)?;
        let (initial_size, min_size, max_size) = (METADATA_CACHE, METADATA_CACHE, METADATA_CACHE);
        let cache = MetadataCacheConfig { initial_size, min_size, max_size, ..Default::default() };
        let file = File::with_options()
            .with_fapl(|access| access.mdc_config(&cache))
            .create(staged.temporary_path())
            .map_err(|error| failure(&staged, error))?;
        let results = Self { traces: None, file, staged };
        results.write(|file| {
            file.new_attr::<i32>().create("format")?.write_scalar(&FORMAT)?;
            write_text(file, "deck", deck)?;
            write_text(file, "build", build)
        })?;
        Ok(results)
    }

    /// The first image goes in `/image`, and the rest in `/image/refine/0` and on.
    pub fn write_images(&mut self, images: &[Image]) -> Result<()> {
        for (index, image) in images.iter().enumerate() {
            self.write(|file| write_image(&group(file, &image_path(index))?, image))?;
        }
        Ok(())
    }

    /// Writes a model's maps to `/model`.
    pub fn write_model(&mut self, model: &Image) -> Result<()> {
        self.write(|file| write_image(&group(file, "model")?, model))
    }

    pub fn write_arrays(&mut self, contents: &ArrayGroup) -> Result<()> {
        let ArrayGroup { path, axes, arrays, attributes } = contents;
        self.write(|file| {
            let group = group(file, path)?;
            for (name, value) in attributes {
                group.new_attr::<f64>().create(&**name)?.write_scalar(value)?;
            }
            for axis in axes {
                match &axis.labels[..] {
                    [] => write_scale(&group, &axis.name, &axis.values, axis.units)?,
                    labels => write_labels(&group, &axis.name, labels)?,
                }
            }
            for array in arrays {
                let values = array.values.as_standard_layout();
                let dataset =
                    group.new_dataset_builder().with_data(&values).create(&*array.name)?;
                write_text(&dataset, "units", array.units)?;
            }
            attach(&group, &Vec::from_iter(arrays.iter().map(|array| (&*array.name, &*array.axes))))
        })
    }

    /// Writes to `/frames` the `maps` of each frame, which have these `names`.
    pub fn write_frames(
        &mut self,
        grid: &Grid,
        count: usize,
        names: &[&str],
        maps: &dyn Fn(usize) -> Result<Vec<Vec<f32>>>,
    ) -> Result<()> {
        let along = || grid.space.axes().iter();
        let shape =
            Vec::from_iter([count].into_iter().chain(along().map(|&axis| grid.shape[axis])));
        let stacks = self.write(|file| {
            let group = group(file, "frames")?;
            write_scale(&group, "frame", &Vec::from_iter(1..=count as i64), "1")?;
            along().try_for_each(|&axis| {
                write_scale(&group, AXES[axis], &grid.coordinates(axis), "m")
            })?;
            let create = |&name: &&str| group.new_dataset::<f32>().shape(&shape[..]).create(name);
            let stacks: Vec<Dataset> = names.iter().map(create).collect::<hdf5::Result<_>>()?;
            stacks.iter().try_for_each(|stack| write_text(stack, "units", "1"))?;
            let axes = Vec::from_iter(["frame"].into_iter().chain(along().map(|&axis| AXES[axis])));
            attach(&group, &Vec::from_iter(names.iter().map(|&name| (name, &axes[..]))))
                .map(|()| stacks)
        })?;
        for frame in 0..count {
            for (stack, values) in stacks.iter().zip(maps(frame)?) {
                let values = ArrayD::from_shape_vec(&shape[1..], values).expect("one value a node");
                let slab: Vec<SliceOrIndex> =
                    [frame.into()].into_iter().chain(along().map(|_| (..).into())).collect();
                self.write(|_| stack.write_slice(&values, Hyperslab::from(slab)))?;
            }
        }
        Ok(())
    }

    /// Writes the survey to a group such as `data`, and makes room for its traces.
    pub fn begin_traces(&mut self, group: &str, survey: &Survey, units: &str) -> Result<()> {
        self.traces =
            Some(self.write(|file| write_survey(&file.create_group(group)?, survey, units))?);
        Ok(())
    }

    /// Takes shots in any order, after [`ResultFile::begin_traces`].
    pub fn write_gather(&mut self, shot: usize, gather: &Gather) -> Result<()> {
        let traces = self.traces.as_ref().expect("begin_traces comes first");
        let rows = s![shot, ..gather.nrows(), ..];
        self.write(|_| traces.write_slice(&gather.as_standard_layout(), rows))
    }

    pub fn finish(self) -> Result<()> {
        // Closing a dataset cannot report a failure, so nothing may be left for it to write.
        self.write(File::flush)?;
        let Self { traces, file, staged, .. } = self;
        drop(traces);
        file.close().map_err(|error| failure(&staged, error))?;
        staged.publish()
    }

    fn write<T>(&self, work: impl FnOnce(&File) -> hdf5::Result<T>) -> Result<T> {
        require_room();
        work(&self.file).map_err(|error| failure(&self.staged, error))
    }
}

/// HDF5 buries the system's own words, such as "No space left on device", in a long report.
fn failure(staged: &Staged, error: hdf5::Error) -> Error {
    let report = error.to_string();
    let quoted = report.split_once("error message = '").and_then(|(_, rest)| rest.split_once('\''));
    staged.failure(quoted.map_or(report.as_str(), |(words, _)| words))
}

fn group(file: &File, name: &str) -> hdf5::Result<Group> {
    file.group(name).or_else(|_| file.create_group(name))
}

fn write_image(group: &Group, Image { grid, maps }: &Image) -> hdf5::Result<()> {
    for &axis in grid.space.axes() {
        write_scale(group, AXES[axis], &grid.coordinates(axis), "m")?;
    }
    for map in maps {
        let shape = Vec::from_iter(grid.space.axes().iter().map(|&axis| grid.shape[axis]));
        let dataset = group.new_dataset::<f32>().shape(shape).create(map.name)?;
        for planes in slabs(grid.shape) {
            let slab = map.values.view().planes(planes.clone());
            let slab = slab.as_standard_layout();
            match grid.space {
                Space::Plane => dataset.write_slice(slab.index_axis(Axis(1), 0), s![planes, ..]),
                Space::Volume => dataset.write_slice(&slab, s![planes, .., ..]),
            }?;
        }
        write_text(&dataset, "units", map.units)?;
    }
    let axes: Vec<_> = grid.space.axes().iter().map(|&axis| AXES[axis]).collect();
    attach(group, &maps.iter().map(|map| (map.name, &axes[..])).collect::<Vec<_>>())
}

/// Returns the empty dataset of traces. Shots with fewer receivers than others are padded.
fn write_survey(group: &Group, survey: &Survey, units: &str) -> hdf5::Result<Dataset> {
    let Survey { space, shots, time } = survey;
    let receivers = survey.most_receivers();
    let indices = |count: usize| (0..count as i64).collect::<Vec<_>>();
    let times: Vec<_> = (0..time.samples).map(|sample| time.time(sample)).collect();
    let axes: Vec<_> = space.axes().iter().map(|&axis| axis as i64).collect();
    write_scale(group, "source", &indices(shots.len()), "1")?;
    write_scale(group, "receiver", &indices(receivers), "1")?;
    write_scale(group, "time", &times, "s")?;
    write_scale(group, "axis", &axes, "1")?;

    let table = |points: &[Point]| {
        Array2::from_shape_fn((points.len(), axes.len()), |(row, column)| {
            points[row].coordinates()[space.axes()[column]]
        })
    };
    let sources = table(&shots.iter().map(|shot| shot.source).collect::<Vec<_>>());
    let sources = group.new_dataset_builder().with_data(&sources).create("sources")?;
    write_text(&sources, "units", "m")?;
    let shape = [shots.len(), receivers, axes.len()];
    let spreads =
        group.new_dataset::<f64>().fill_value(f64::NAN).shape(shape).create("receivers")?;
    for (index, shot) in shots.iter().enumerate() {
        spreads.write_slice(&table(&shot.receivers), s![index, ..shot.receivers.len(), ..])?;
    }
    write_text(&spreads, "units", "m")?;

    let shape = [shots.len(), receivers, time.samples];
    let traces = group.new_dataset::<f32>().shape(shape).create("traces")?;
    write_text(&traces, "units", units)?;
    let arrays = [
        ("traces", &["source", "receiver", "time"][..]),
        ("sources", &["source", "axis"]),
        ("receivers", &["source", "receiver", "axis"]),
    ];
    attach(group, &arrays)?;
    Ok(traces)
}
