//! Reads any group of a run's results back.

use std::collections::BTreeMap;
use std::path::Path;

use hdf5::types::{FloatSize, TypeDescriptor, VarLenUnicode};
use hdf5::{Dataset, File, Group};

use super::FORMAT;
use super::reading::unreadable;
use crate::error::{Error, Result};
use crate::experiment::{Labelled, LabelledGroup};
use crate::formats::attributes::{dimensions, is_scale, unit};
use crate::formats::nested::DEEPEST;

/// The bytes of each group that holds arrays, by its path without the first slash.
pub fn group_sizes(path: &Path) -> Result<BTreeMap<String, usize>> {
    let unreadable = |error| unreadable(path, &error);
    let file = File::open(path).map_err(unreadable)?;
    let format: i32 = file.attr("format").and_then(|it| it.read_scalar()).map_err(unreadable)?;
    if format > FORMAT {
        let cause = format!("it has format {format}, and this build reads up to {FORMAT}");
        return Err(Error::bad_input(path.display(), cause, "Use a newer release of wavefocus"));
    }
    let mut sizes = BTreeMap::new();
    add_sizes(&file, DEEPEST, &mut sizes).map_err(unreadable)?;
    Ok(sizes)
}

fn add_sizes(group: &Group, depth: usize, sizes: &mut BTreeMap<String, usize>) -> hdf5::Result<()> {
    for dataset in group.datasets()? {
        let bytes = dataset.size().saturating_mul(dataset.dtype()?.size());
        let total = sizes.entry(group.name().trim_start_matches('/').into()).or_default();
        *total = total.saturating_add(bytes);
    }
    let inner = if depth > 0 { group.groups()? } else { Vec::new() };
    inner.iter().try_for_each(|inner| add_sizes(inner, depth - 1, sizes))
}

pub fn read_group(path: &Path, name: &str) -> Result<LabelledGroup> {
    let read = || {
        let (group, mut found) = (File::open(path)?.group(name)?, LabelledGroup::default());
        for name in group.member_names()? {
            if let Ok(dataset) = group.dataset(&name) {
                found.add(&name, labelled(&dataset, &name)?);
            }
        }
        for name in group.attr_names()? {
            let value = group.attr(&name)?.read_scalar::<f64>();
            found.attributes.extend(value.map(|value| (name, value)));
        }
        Ok(found)
    };
    read().map_err(|error| unreadable(path, &error))
}

fn labelled(dataset: &Dataset, name: &str) -> hdf5::Result<Labelled> {
    let axes = match is_scale(dataset) {
        true => vec![name.into()],
        false => Vec::from_iter(dimensions(dataset).into_iter().map(|axis| axis.name)),
    };
    let units = &unit(dataset).unwrap_or_else(|| "1".into());
    Ok(match dataset.dtype()?.to_descriptor()? {
        TypeDescriptor::VarLenUnicode => {
            let words = dataset.read_raw::<VarLenUnicode>()?;
            Labelled::of_words(name, words.into_iter().map(String::from).collect())
        }
        TypeDescriptor::Float(FloatSize::U4) => {
            Labelled::new(&axes, units, dataset.read_dyn::<f32>()?)
        }
        TypeDescriptor::Integer(_) => Labelled::new(&axes, units, dataset.read_dyn::<i64>()?),
        _ => Labelled::new(&axes, units, dataset.read_dyn::<f64>()?),
    })
}
