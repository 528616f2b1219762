//! Which frames of the source's field are kept, and how they are divided to fit a budget of memory.

use std::ops::Range;

use super::kernel::{Layout, Real};
use super::propagator::Propagator;
use crate::wave::{Cells, Demand};

/// The snapshots to keep, which are called frames. Frame `i` comes after `(first + i) * stride` steps.
pub struct SnapshotSchedule {
    pub first: usize,
    pub stride: usize,
    /// The cells of each frame.
    pub cells: Vec<Cells>,
}

impl SnapshotSchedule {
    pub fn steps_to(&self, frame: usize) -> usize {
        (self.first + frame) * self.stride
    }
}

/// The most that any member of a team needs of each thing, so that all of them replay alike.
#[derive(Default)]
pub struct Budget {
    /// Bytes held whatever is recomputed, and in a value.
    fixed: u64,
    width: usize,
    /// Values in a saved state, and in each frame.
    pub state: usize,
    pub frames: Vec<usize>,
}

impl Budget {
    /// From each member's layout and snapshots, and the bytes that it holds beside its propagator.
    pub fn new<T: Real>(members: impl Iterator<Item = (Layout, SnapshotSchedule, u64)>) -> Self {
        let mut all = Self { width: size_of::<T>(), ..Self::default() };
        for (layout, snapshots, besides) in members {
            all.fixed = all.fixed.max(Propagator::<T>::memory(&layout) + besides);
            all.state = all.state.max(layout.length);
            all.frames.resize(snapshots.cells.len(), 0);
            let frames = all.frames.iter_mut().zip(snapshots.cells);
            frames.for_each(|(most, cells)| *most = cells.count().max(*most));
        }
        all
    }

    pub fn demand(&self, updates: u64) -> Demand {
        let values = [least_room(&self.frames, self.state), self.frames.iter().sum()];
        let [least_memory, full_memory] = values.map(|values| (values * self.width) as u64);
        Demand { least_memory, full_memory, updates }.plus_memory(self.fixed)
    }

    /// How to replay some `frames` in `memory` bytes, or in as few as they can be.
    pub fn segments(&self, frames: Range<usize>, memory: u64) -> Vec<Range<usize>> {
        let sizes = &self.frames[frames.clone()];
        // The frames before these will be stepped again, in a second wavefield.
        let spare = if frames.start > 0 { self.state } else { 0 };
        let room = (memory.saturating_sub(self.fixed) as usize / self.width).saturating_sub(spare);
        let found = segments(sizes, self.state, room)
            .or_else(|| segments(sizes, self.state, least_room(sizes, self.state)))
            .expect("the least room is enough");
        found.into_iter().map(|it| frames.start + it.start..frames.start + it.end).collect()
    }
}

/// Divides frames of these `sizes` into the fewest segments that fit `room` values, where a saved
/// state takes `state`. The last segment is as long as it can be, since it is not stepped again.
fn segments(sizes: &[usize], state: usize, room: usize) -> Option<Vec<Range<usize>>> {
    if sizes.iter().sum::<usize>() <= room {
        return Some(std::iter::once(0..sizes.len()).collect());
    }
    // Stepping again needs a second wavefield.
    let room = room.checked_sub(state)?;
    (2..=sizes.len().min(room / state + 2)).find_map(|count| {
        let mut end = sizes.len();
        let mut found = Vec::new();
        for segment in (0..count).rev() {
            // The first segment starts from rest, and a segment's own state is used up before it is filled.
            let mut left = room.checked_sub(segment.saturating_sub(1) * state)?;
            let fits =
                |size: &&usize| left.checked_sub(**size).inspect(|rest| left = *rest).is_some();
            let start = end - sizes[..end].iter().rev().take_while(fits).count();
            found.push(start..end);
            end = start;
        }
        found.reverse();
        (end == 0).then_some(found)
    })
}

/// The least room with which [`segments`] succeeds, to within a hundredth.
fn least_room(sizes: &[usize], state: usize) -> usize {
    let (mut too_little, mut enough) = (0, sizes.iter().sum::<usize>());
    while enough - too_little > 1 + enough / 100 {
        let middle = too_little + (enough - too_little) / 2;
        *(if segments(sizes, state, middle).is_some() { &mut enough } else { &mut too_little }) =
            middle;
    }
    enough
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn segments_cover_every_frame_within_the_room() {
        let sizes: Vec<usize> = (0..300).map(|frame| 40 + frame % 7 + frame / 10).collect();
        let (state, least) = (250, least_room(&sizes, 250));
        assert!(segments(&sizes, state, least * 95 / 100).is_none());
        assert!(least < sizes.iter().sum::<usize>() / 4);
        for room in (least..20_000).step_by(97) {
            let found = segments(&sizes, state, room).unwrap();
            assert_eq!(Vec::from_iter(found.iter().flat_map(Range::clone)), Vec::from_iter(0..300));
            for (number, frames) in found.iter().enumerate() {
                let states = number.saturating_sub(1) + usize::from(found.len() > 1);
                assert!(states * state + sizes[frames.clone()].iter().sum::<usize>() <= room);
            }
        }
    }
}
