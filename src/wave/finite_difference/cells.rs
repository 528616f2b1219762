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
}

/// The indices in both ranges. Its start never exceeds its end.
#[inline]
pub fn overlap(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    let start = a.start.max(b.start);
    start..a.end.min(b.end).max(start)
}
