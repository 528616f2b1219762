//! Arrays by their paths in `result.h5`, for a caller that has no files.
#![cfg_attr(not(test), expect(dead_code, reason = "no run goes without a folder yet"))]

use ndarray::{Array1, Array3, Axis, CowArray, IxDyn, aview1, s};

use super::{Gathers, Products};
use crate::error::Result;
use crate::experiment::{AXES, ArrayGroup, Image, Point, Space, image_path};

/// In the shape and the precision that the file has.
#[derive(Debug, PartialEq)]
pub enum Values<'a> {
    Single(CowArray<'a, f32, IxDyn>),
    Double(CowArray<'a, f64, IxDyn>),
}

impl Products<'_> {
    /// `path` is such as `/image/standard`, `/image/refine/0/x` or `/data/traces`.
    pub fn array(&self, path: &str) -> Result<Option<Values<'_>>> {
        let Some((group, name)) = path.trim_start_matches('/').rsplit_once('/') else {
            return Ok(None);
        };
        if let ("data", Some(gathers)) = (group, &self.gathers) {
            return of_gathers(gathers, name);
        }
        let image = (0..self.images.len()).find(|&index| image_path(index) == group);
        let model = self.model.as_ref().filter(|_| group == "model");
        let gridded = image.map(|index| &self.images[index]).or(model);
        let mut groups = self.groups.iter().filter(|one| one.path == group);
        Ok(gridded
            .and_then(|image| of_image(image, name))
            .or_else(|| groups.find_map(|group| of_group(group, name))))
    }
}

fn of_image<'a>(image: &'a Image, name: &str) -> Option<Values<'a>> {
    if let Some(&axis) = image.grid.space.axes().iter().find(|&&axis| AXES[axis] == name) {
        return Some(Values::Double(Array1::from(image.grid.coordinates(axis)).into_dyn().into()));
    }
    let values = &image.map(name)?.values;
    Some(Values::Single(match image.grid.space {
        Space::Plane => values.index_axis(Axis(1), 0).into_dyn().into(),
        Space::Volume => values.view().into_dyn().into(),
    }))
}

fn of_group<'a>(group: &'a ArrayGroup, name: &str) -> Option<Values<'a>> {
    let axis = group.axes.iter().find(|axis| axis.name == name);
    let array = group.arrays.iter().find(|array| array.name == name);
    let values = axis.map(|axis| aview1(&axis.values).into_dyn());
    Some(Values::Double(values.or(array.map(|array| array.values.view()))?.into()))
}

/// Shots with fewer receivers than others are padded.
fn of_gathers<'a>(
    Gathers { survey, gather, .. }: &Gathers,
    name: &str,
) -> Result<Option<Values<'a>>> {
    let (shots, time, axes) = (&survey.shots, survey.time, survey.space.axes());
    let receivers = shots.iter().map(|shot| shot.receivers.len()).max().unwrap_or(0);
    let along = |at: &Point, axis: usize| at.coordinates()[axes[axis]];
    let values = match name {
        "traces" => {
            let mut traces = Array3::zeros((shots.len(), receivers, time.samples));
            for (number, shot) in shots.iter().enumerate() {
                traces.slice_mut(s![number, ..shot.receivers.len(), ..]).assign(&gather(number)?);
            }
            return Ok(Some(Values::Single(traces.into_dyn().into())));
        }
        "time" => Array1::from_shape_fn(time.samples, |sample| time.time(sample)).into_dyn(),
        "sources" => ndarray::ArrayD::from_shape_fn(vec![shots.len(), axes.len()], |at| {
            along(&shots[at[0]].source, at[1])
        }),
        "receivers" => {
            ndarray::ArrayD::from_shape_fn(vec![shots.len(), receivers, axes.len()], |at| {
                shots[at[0]]
                    .receivers
                    .get(at[1])
                    .map_or(f64::NAN, |receiver| along(receiver, at[2]))
            })
        }
        _ => return Ok(None),
    };
    Ok(Some(Values::Double(values.into())))
}

#[cfg(test)]
mod tests {
    use std::borrow::Cow;

    use ndarray::array;

    use super::*;
    use crate::experiment::{Gather, Grid, Map, Shot, Survey, TimeAxis};

    #[test]
    fn arrays_are_found_by_their_paths_in_the_result_file() {
        let at = Point::default();
        let grid = Grid { space: Space::Plane, origin: at, spacing: 2.0, shape: [2, 1, 1] };
        let image = |value| Image { grid, maps: vec![Map::standard(&grid, vec![value; 2])] };
        let shots =
            [1, 2].map(|count| Shot { source: at, receivers: vec![at; count].into() }).into();
        let time = TimeAxis { start: 0.0, interval: 1.0, samples: 1 };
        let survey = Cow::Owned(Survey { space: Space::Plane, shots, time });
        let gather = Box::new(|shot| Ok(Gather::ones((shot + 1, 1))));
        let products = Products {
            images: vec![image(1.0), image(3.0)],
            groups: vec![ArrayGroup::new("image").array("extra", "1", &["x"], array![4.0, 5.0])],
            gathers: Some(Gathers { survey, gather, file: "" }.into()),
            ..Products::default()
        };
        let found = |path| products.array(path).unwrap();
        let single = |values: ndarray::ArrayD<f32>| Some(Values::Single(values.into()));
        let double = |values: Array1<f64>| Some(Values::Double(values.into_dyn().into()));
        assert_eq!(found("/image/refine/0/standard"), single(array![[3.0], [3.0]].into_dyn()));
        assert_eq!(
            found("/data/traces"),
            single(array![[[1.0], [0.0]], [[1.0], [1.0]]].into_dyn())
        );
        assert_eq!(found("/image/x"), double(array![0.0, 2.0]));
        assert_eq!(found("image/extra"), double(array![4.0, 5.0]));
        assert_eq!([found("/image/y"), found("/model/x"), found("image")], [None, None, None]);
    }
}
