//! What the files would hold, for a caller that has none.

use std::collections::BTreeMap;

use ndarray::ArrayD;

use super::{CsvTable, FrameStack, Gathers, LongTable, Products};
use crate::error::Result;
use crate::experiment::{Labelled, LabelledGroup, image_path, padded};

#[derive(Clone, Debug, Default)]
pub struct Arrays {
    /// By their paths in `result.h5`, such as `image/refine/0`.
    pub groups: BTreeMap<String, LabelledGroup>,
    /// The name and the contents of each CSV file.
    pub tables: BTreeMap<&'static str, Vec<u8>>,
}

impl Arrays {
    fn group(&mut self, path: &str) -> &mut LabelledGroup {
        self.groups.entry(path.into()).or_default()
    }
}

impl Products<'_> {
    pub fn into_arrays(self) -> Result<Arrays> {
        let mut all = Arrays::default();
        for (path, Gathers { survey, transducers, gather, .. }) in self.all_gathers() {
            let shape = [survey.shots.len(), survey.most_receivers(), survey.time.samples];
            let (axes, traces) = (["source", "receiver", "time"], padded(shape, gather)?);
            all.group(path).add_survey(survey);
            all.group(path)
                .add("traces", Labelled::new(&axes, transducers.units(survey.space), traces));
        }
        for (index, image) in self.images.into_iter().enumerate() {
            all.group(&image_path(index)).add_image(image);
        }
        self.model.into_iter().for_each(|model| all.group("model").add_image(model));
        self.groups.into_iter().for_each(|arrays| all.group(&arrays.path).add_arrays(arrays));
        self.frames.map(|frames| add_frames(all.group("frames"), frames)).transpose()?;
        all.tables.extend(self.tables.iter().map(|table| (table.file, table.bytes())));
        if let Some(LongTable { file, headings, length, row }) = self.long_table {
            all.tables.insert(file, csv(&headings, (0..length).map(row)));
        }
        Ok(all)
    }
}

fn add_frames(group: &mut LabelledGroup, frames: FrameStack) -> Result<()> {
    let FrameStack { grid, count, names, maps } = frames;
    let mut stacks = vec![Vec::new(); names.len()];
    for frame in 0..count {
        stacks.iter_mut().zip(maps(frame)?).for_each(|(stack, map)| stack.extend(map));
    }
    group.add_axis("frame", "1", 1..=count as i64);
    let axes = [vec!["frame"], group.add_grid(&grid)].concat();
    let lengths = grid.space.axes().iter().map(|&axis| grid.shape[axis]);
    let shape = Vec::from_iter([count].into_iter().chain(lengths));
    for (name, stack) in names.into_iter().zip(stacks) {
        let stack = ArrayD::from_shape_vec(shape.clone(), stack).expect("one value a node");
        group.add(name, Labelled::new(&axes, "1", stack));
    }
    Ok(())
}

impl CsvTable {
    pub fn bytes(&self) -> Vec<u8> {
        csv(&self.headings, self.rows.iter().cloned())
    }
}

fn csv(headings: &[String], rows: impl Iterator<Item = Vec<String>>) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in [headings.to_vec()].into_iter().chain(rows) {
        writer.write_record(row).expect("every row has a cell for each heading");
    }
    writer.into_inner().expect("a vector takes any bytes")
}
