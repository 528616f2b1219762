//! Boxes of grid cells.

use std::ops::Range;

/// A range of indices along each of x, y and z.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cells(pub [Range<usize>; 3]);

impl Cells {
    pub fn all(shape: [usize; 3]) -> Self {
        Self(shape.map(|length| 0..length))
    }

    pub fn shape(&self) -> [usize; 3] {
        self.0.each_ref().map(Range::len)
    }

    /// Where one of the cells comes among them all, z fastest.
    pub fn offset(&self, [x, y, z]: [usize; 3]) -> usize {
        let [planes, rows, depths] = &self.0;
        ((x - planes.start) * rows.len() + y - rows.start) * depths.len() + z - depths.start
    }

    pub fn count(&self) -> usize {
        self.shape().iter().product()
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().any(Range::is_empty)
    }

    /// The least box that holds both.
    pub fn hull(&self, other: &Self) -> Self {
        if self.is_empty() || other.is_empty() {
            return if self.is_empty() { other.clone() } else { self.clone() };
        }
        Self([0, 1, 2].map(|axis| {
            self.0[axis].start.min(other.0[axis].start)..self.0[axis].end.max(other.0[axis].end)
        }))
    }

    pub fn intersection(&self, other: &Self) -> Self {
        Self([0, 1, 2].map(|axis| overlap(&self.0[axis], &other.0[axis])))
    }

    /// Those whose index along `axis` lies in `indices`.
    #[inline]
    pub fn within(&self, axis: usize, indices: &Range<usize>) -> Self {
        let mut cells = self.clone();
        cells.0[axis] = overlap(&self.0[axis], indices);
        cells
    }

    /// Those before and after a `hole` along x or, of the planes that have the hole, along y. The
    /// four boxes hold every row that is not in it.
    pub fn beside(&self, hole: &Self, axis: usize) -> [Self; 2] {
        let all = if axis == 0 { self.clone() } else { self.within(0, &hole.0[0]) };
        let hole = if hole.0[axis].is_empty() { &(0..0) } else { &hole.0[axis] };
        [0..hole.start, hole.end..usize::MAX].map(|side| all.within(axis, &side))
    }

    /// The x and y of each row along z, in order.
    pub fn rows(&self) -> impl Iterator<Item = [usize; 2]> + use<> {
        let rows = self.0[1].clone();
        self.0[0].clone().flat_map(move |x| rows.clone().map(move |y| [x, y]))
    }

    /// Where they come among the cells of `all`, whose rows are no longer: a range for each plane, or
    /// one for all if they are consecutive.
    pub fn runs_in(&self, all: &Self) -> Vec<Range<usize>> {
        if self.is_empty() {
            return Vec::new();
        }
        let [planes, rows, depths] = &self.0;
        let together = if *rows == all.0[1] { planes.len() } else { 1 };
        let starts =
            planes.clone().step_by(together).map(|x| all.offset([x, rows.start, depths.start]));
        starts.map(|start| start..start + together * rows.len() * depths.len()).collect()
    }
}

/// The indices in both ranges. Its start never exceeds its end.
#[inline]
pub fn overlap(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    let start = a.start.max(b.start);
    start..a.end.min(b.end).max(start)
}
