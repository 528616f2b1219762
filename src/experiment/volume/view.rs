//! Reads a volume by node, by block or in order, wherever its values are.

use std::ops::Range;

use ndarray::{Array3, ArrayView2, ArrayView3, Axis, CowArray, Ix3, indices, s};

use super::slabs;
use super::store::Store;

/// Nodes along x, y and z.
type Block = [Range<usize>; 3];

#[derive(Clone, Copy)]
pub enum VolumeView<'a> {
    Held(ArrayView3<'a, f32>),
    Stored(&'a Store),
    /// Its shape, and the value at a node.
    Computed([usize; 3], &'a (dyn Fn([usize; 3]) -> f32 + Sync)),
}

impl<'a> VolumeView<'a> {
    pub fn shape(&self) -> [usize; 3] {
        match self {
            Self::Held(values) => values.dim().into(),
            Self::Stored(Store { shape, .. }) | Self::Computed(shape, _) => *shape,
        }
    }

    pub fn all(&self) -> Block {
        self.shape().map(|nodes| 0..nodes)
    }

    #[inline]
    pub fn at(&self, node: [usize; 3]) -> f32 {
        match self {
            Self::Held(values) => values[node],
            Self::Stored(store) => store.at(node),
            Self::Computed(_, value) => value(node),
        }
    }

    /// `None` beyond its edges.
    pub fn get(&self, node: [usize; 3]) -> Option<f32> {
        node.iter().zip(self.shape()).all(|(&at, nodes)| at < nodes).then(|| self.at(node))
    }

    pub fn block(self, [xs, ys, zs]: Block) -> CowArray<'a, f32, Ix3> {
        let shape = [xs.len(), ys.len(), zs.len()];
        let node = |(x, y, z)| [xs.start + x, ys.start + y, zs.start + z];
        match self {
            Self::Held(values) => values.slice_move(s![xs, ys, zs]).into(),
            Self::Stored(store) if shape[2] == store.shape[2] && !shape.contains(&0) => {
                let mut values = vec![0.0; shape.iter().product()];
                // What lies together is read at once.
                let planes = if shape[1] == store.shape[1] { shape[0] } else { 1 };
                for (x, run) in values.chunks_mut(planes * shape[1] * shape[2]).enumerate() {
                    store.read(store.number(node((x, 0, 0))), run);
                }
                Array3::from_shape_vec(shape, values).expect("one value a node").into()
            }
            _ => Array3::from_shape_fn(shape, |at| self.at(node(at))).into(),
        }
    }

    /// Some whole planes along x.
    pub fn planes(self, planes: Range<usize>) -> CowArray<'a, f32, Ix3> {
        let [_, ys, zs] = self.all();
        self.block([planes, ys, zs])
    }

    /// The values of a block, z fastest.
    pub fn values(self, block: Block) -> Vec<f32> {
        let values = self.block(block);
        values.as_slice().map_or_else(|| values.iter().copied().collect(), <[f32]>::to_vec)
    }

    /// All along an `axis`, through a node.
    pub fn line(self, axis: usize, node: [usize; 3]) -> Vec<f32> {
        let mut block = node.map(|at| at..at + 1);
        block[axis] = 0..self.shape()[axis];
        self.values(block)
    }

    /// With z fastest. It holds a slab at a time.
    pub fn iter(self) -> impl Iterator<Item = f32> + Clone + use<'a> {
        self.iter_in(self.all())
    }

    pub fn iter_in(self, [xs, ys, zs]: Block) -> impl Iterator<Item = f32> + Clone + use<'a> {
        slabs([xs.len(), ys.len(), zs.len()]).flat_map(move |planes| {
            self.values([xs.start + planes.start..xs.start + planes.end, ys.clone(), zs.clone()])
        })
    }

    /// The same, each after its node.
    pub fn indexed_in(
        self,
        block: Block,
    ) -> impl Iterator<Item = ([usize; 3], f32)> + Clone + use<'a> {
        let [x, y, z] = block.clone().map(|nodes| nodes.start);
        let nodes = indices(block.clone().map(|nodes| nodes.len())).into_iter();
        nodes.map(move |at| [x + at.0, y + at.1, z + at.2]).zip(self.iter_in(block))
    }

    /// The plane at one `level` along the axis that is `normal` to it.
    pub fn section(self, normal: usize, level: usize) -> Section<'a> {
        Section { volume: self, normal, level }
    }
}

impl<'a> From<ArrayView3<'a, f32>> for VolumeView<'a> {
    fn from(values: ArrayView3<'a, f32>) -> Self {
        Self::Held(values)
    }
}

/// One plane of a volume. Its axes keep their order.
#[derive(Clone, Copy)]
pub struct Section<'a> {
    volume: VolumeView<'a>,
    normal: usize,
    level: usize,
}

impl Section<'_> {
    pub fn shape(&self) -> [usize; 2] {
        let [x, y, z] = self.volume.shape();
        [[y, z], [x, z], [x, y]][self.normal]
    }

    #[inline]
    pub fn at(&self, [u, v]: [usize; 2]) -> f32 {
        self.volume.at(match self.normal {
            0 => [self.level, u, v],
            1 => [u, self.level, v],
            _ => [u, v, self.level],
        })
    }
}

impl<'a> From<ArrayView2<'a, f32>> for Section<'a> {
    fn from(values: ArrayView2<'a, f32>) -> Self {
        VolumeView::Held(values.insert_axis(Axis(0))).section(0, 0)
    }
}
