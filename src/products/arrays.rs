//! Arrays by their paths in `result.h5`, for a caller that has no files.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, Array3, ArrayD, Axis, s};

use super::{FrameStack, Gathers, Products};
use crate::error::Result;
use crate::experiment::{AXES, ArrayGroup, Image, Point, Space, image_path};

/// By such paths as `/image/standard`, `/image/refine/0/x` and `/data/traces`.
pub type Arrays = BTreeMap<String, Values>;

/// In the shape and the precision that the file has.
#[derive(Clone, Debug)]
pub enum Values {
    Single(ArrayD<f32>),
    Double(ArrayD<f64>),
}

impl Products<'_> {
    pub fn into_arrays(self) -> Result<Arrays> {
        let mut all = Arrays::new();
        let mut add =
            |group: &str, name: &str, values| _ = all.insert(format!("/{group}/{name}"), values);
        for (group, gathers) in self.all_gathers() {
            of_gathers(gathers)?.into_iter().for_each(|(name, values)| add(group, name, values));
        }
        let images = self.images.into_iter().enumerate().map(|(index, it)| (image_path(index), it));
        for (group, Image { grid, maps }) in images.chain(self.model.map(|it| ("model".into(), it)))
        {
            for &axis in grid.space.axes() {
                add(&group, AXES[axis], line(grid.coordinates(axis)));
            }
            for map in maps {
                let values = match grid.space {
                    Space::Plane => map.values.into_array().remove_axis(Axis(1)).into_dyn(),
                    Space::Volume => map.values.into_array().into_dyn(),
                };
                add(&group, map.name, Values::Single(values));
            }
        }
        for ArrayGroup { path, axes, arrays, .. } in self.groups {
            axes.into_iter().for_each(|axis| add(&path, &axis.name, line(axis.values)));
            arrays.into_iter().for_each(|it| add(&path, &it.name, Values::Double(it.values)));
        }
        if let Some(FrameStack { grid, count, names, maps }) = self.frames {
            let mut stacks = vec![Vec::new(); names.len()];
            for frame in 0..count {
                stacks.iter_mut().zip(maps(frame)?).for_each(|(stack, map)| stack.extend(map));
            }
            add("frames", "frame", line((1..=count).map(|number| number as f64).collect()));
            let mut shape = vec![count];
            for &axis in grid.space.axes() {
                add("frames", AXES[axis], line(grid.coordinates(axis)));
                shape.push(grid.shape[axis]);
            }
            for (name, stack) in names.into_iter().zip(stacks) {
                let stack = ArrayD::from_shape_vec(shape.clone(), stack).expect("one value a node");
                add("frames", name, Values::Single(stack));
            }
        }

        Ok(all)
    }
}

fn line(values: Vec<f64>) -> Values {
    Values::Double(Array1::from(values).into_dyn())
}

/// Shots with fewer receivers than others are padded.
fn of_gathers(Gathers { survey, gather, .. }: &Gathers) -> Result<[(&'static str, Values); 4]> {
    let (shots, time, axes) = (&survey.shots, survey.time, survey.space.axes());
    let most = survey.most_receivers();
    let mut traces = Array3::zeros((shots.len(), most, time.samples));
    for (number, shot) in shots.iter().enumerate() {
        traces.slice_mut(s![number, ..shot.receivers.len(), ..]).assign(&gather(number)?);
    }
    let along = |at: &Point, axis: usize| at.coordinates()[axes[axis]];
    let sources = Array2::from_shape_fn((shots.len(), axes.len()), |(shot, axis)| {
        along(&shots[shot].source, axis)
    });
    let receivers =
        Array3::from_shape_fn((shots.len(), most, axes.len()), |(shot, number, axis)| {
            shots[shot].receivers.get(number).map_or(f64::NAN, |receiver| along(receiver, axis))
        });
    Ok([
        ("traces", Values::Single(traces.into_dyn())),
        ("time", line((0..time.samples).map(|sample| time.time(sample)).collect())),
        ("sources", Values::Double(sources.into_dyn())),
        ("receivers", Values::Double(receivers.into_dyn())),
    ])
}
