//! A value at each node of a grid: in memory, or in a scratch file if one rank is not to hold them all.
//!
//! Either kind is made and read a slab at a time, so one code serves both, with the same bits.

mod store;
mod view;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use ndarray::{Array3, CowArray, Ix3};

use super::Grid;
use crate::error::Result;
use store::Store;
pub use view::{Section, VolumeView};

/// The values in a slab, unless one plane has more.
const SLAB: usize = 1 << 17;

/// Indexed `[x, y, z]`.
#[derive(Clone, Debug)]
pub enum Volume {
    Held(Array3<f32>),
    Stored(Arc<Store>),
}

/// The planes along x of each slab of a volume of this `shape`.
pub fn slabs(shape: [usize; 3]) -> impl Iterator<Item = Range<usize>> + Clone {
    slabs_of(shape, 1)
}

/// The same, with no fewer than `fewest` in any but the last.
pub fn slabs_of(shape: [usize; 3], fewest: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    let planes = (SLAB / (shape[1] * shape[2]).max(1)).max(fewest);
    (0..shape[0]).step_by(planes).map(move |first| first..shape[0].min(first + planes))
}

impl Volume {
    /// Held. `values` has one for each node, z fastest.
    pub fn on(grid: &Grid, values: Vec<f32>) -> Self {
        Array3::from_shape_vec(grid.shape, values).expect("one value a node").into()
    }

    /// From its values in order, z fastest. It is stored if it is large and there is a `scratch` folder.
    pub fn of_slabs(
        shape: [usize; 3],
        scratch: Option<&Path>,
        slabs: impl Iterator<Item = Result<Vec<f32>>>,
    ) -> Result<Self> {
        if let Some(folder) = scratch.filter(|_| Self::is_large(shape)) {
            return Ok(Self::Stored(Store::write(shape, folder, slabs)?.into()));
        }
        let mut values = Vec::with_capacity(shape.iter().product());
        for slab in slabs {
            values.extend(slab?);
        }
        Ok(Array3::from_shape_vec(shape, values).expect("one value a node").into())
    }

    /// The same, from what `slab` gives for each of its [`slabs`].
    pub fn made(
        shape: [usize; 3],
        scratch: Option<&Path>,
        slab: impl FnMut(Range<usize>) -> Vec<f32>,
    ) -> Result<Self> {
        Self::of_slabs(shape, scratch, slabs(shape).map(slab).map(Ok))
    }

    /// The bytes that one takes, if there is a scratch folder or none.
    pub fn memory(shape: [usize; 3], has_scratch: bool) -> u64 {
        let is_stored = has_scratch && Self::is_large(shape);
        let values = if is_stored { store::CACHED } else { shape.iter().product() };
        (values * size_of::<f32>()) as u64
    }

    /// The bytes in one of its [`slabs_of`].
    pub fn slab_memory(shape: [usize; 3], fewest: usize) -> u64 {
        let planes = slabs_of(shape, fewest).next().map_or(0, |planes| planes.len());
        (planes * shape[1] * shape[2] * size_of::<f32>()) as u64
    }

    fn is_large(shape: [usize; 3]) -> bool {
        shape.iter().product::<usize>() > store::CACHED
    }

    pub fn view(&self) -> VolumeView<'_> {
        match self {
            Self::Held(values) => VolumeView::Held(values.view()),
            Self::Stored(store) => VolumeView::Stored(store),
        }
    }

    pub fn at(&self, node: [usize; 3]) -> f32 {
        self.view().at(node)
    }

    /// With z fastest.
    pub fn iter(&self) -> impl Iterator<Item = f32> + Clone {
        self.view().iter()
    }

    /// It reads all of a stored one into memory.
    pub fn whole(&self) -> CowArray<'_, f32, Ix3> {
        self.view().block(self.view().all())
    }

    pub fn into_array(self) -> Array3<f32> {
        match self {
            Self::Held(values) => values,
            Self::Stored(_) => self.whole().into_owned(),
        }
    }
}

impl From<Array3<f32>> for Volume {
    fn from(values: Array3<f32>) -> Self {
        Self::Held(values)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::s;

    use super::*;

    #[test]
    fn a_stored_volume_reads_as_the_array_that_it_came_from() {
        let (shape, folder) = ([70, 61, 67], tempfile::tempdir().unwrap());
        let array = Array3::from_shape_fn(shape, |(x, y, z)| (10_000 * x + 100 * y + z) as f32);
        let slab = |planes| array.slice(s![planes, .., ..]).iter().copied().collect();
        let volume = Volume::made(shape, Some(folder.path()), slab).unwrap();
        assert!(matches!(volume, Volume::Stored(_)) && volume.iter().eq(array.iter().copied()));
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
        assert_eq!(volume.view().block([3..9, 60..61, 5..66]), array.slice(s![3..9, 60.., 5..66]));
        assert_eq!(volume.view().block([68..70, 2..7, 0..67]), array.slice(s![68.., 2..7, ..]));
        // Against the grain, so that pages are dropped and read again.
        for (z, y, x) in ndarray::indices((2, 61, 70)) {
            assert_eq!(volume.view().section(2, 66 * z).at([x, y]), array[[x, y, 66 * z]]);
        }
        let lost = Volume::made(shape, Some(&folder.path().join("lost")), slab);
        assert!(lost.unwrap_err().to_string().contains("scratch file"));
    }
}
