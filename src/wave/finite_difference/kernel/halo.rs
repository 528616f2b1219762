//! The trade of a subdomain's halo: both time levels and the PML's memories, corners included.

use std::ops::Range;
use std::slice::{from_raw_parts, from_raw_parts_mut};

use bytemuck::{cast_slice, cast_slice_mut};

use super::Real;
use super::layout::Layout;
use crate::wave::cells::Cells;
use crate::wave::{Mail, Team};

/// So many consecutive values go as a message of their own. Fewer cost less to copy into one parcel.
const SENT_IN_PLACE: usize = 8192;

/// What goes to one neighbour, or comes from it.
struct Face<T> {
    member: usize,
    cells: Cells,
    /// Places in the wavefield.
    in_place: Vec<Range<usize>>,
    copied: Vec<Range<usize>>,
    parcel: Vec<T>,
}

impl<T: Real> Face<T> {
    fn new(layout: &Layout, member: usize, cells: Cells) -> Self {
        let places = layout.stretches(&cells).into_iter().flatten().map(|(_, place)| place);
        let (in_place, copied) = places.partition(|place| place.len() >= SENT_IN_PLACE);
        Self { member, cells, in_place, copied, parcel: Vec::new() }
    }

    fn copied_values(&self) -> usize {
        self.copied.iter().map(Range::len).sum()
    }
}

pub struct Halo<T> {
    outgoing: Vec<Face<T>>,
    incoming: Vec<Face<T>>,
}

impl<T: Real> Halo<T> {
    pub fn new(layout: &Layout) -> Self {
        let part = &layout.domain.subdomain;
        let faces = |(member, other): &(usize, Cells)| {
            let face = |of: &Cells, beside: &Cells| {
                Face::new(layout, *member, of.intersection(&part.grown(beside, part.halo())))
            };
            (face(&part.own, other), face(other, &part.own))
        };
        let (outgoing, incoming) = part.neighbours.iter().map(faces).unzip();
        Self { outgoing, incoming }
    }

    /// The values that its parcels come to hold.
    pub fn copied_values(&self) -> usize {
        self.outgoing.iter().chain(&self.incoming).map(Face::copied_values).sum()
    }

    /// Trades each face that has any of the cells which have `changed`, and runs `meanwhile` while
    /// they travel.
    ///
    /// # Safety
    /// `state` is a wavefield of this halo's layout. `meanwhile` touches no cell of the halo, and
    /// writes none that is within a halo's depth of a cut.
    pub unsafe fn trade(
        &mut self,
        state: *mut T,
        changed: &Cells,
        team: &dyn Team,
        meanwhile: &mut dyn FnMut(),
    ) {
        let is_due = |face: &Face<T>| !face.cells.intersection(changed).is_empty();
        // SAFETY: the places of faces that go out lie in the wavefield, and nothing writes them.
        let read = |at: &Range<usize>| unsafe { from_raw_parts(state.add(at.start), at.len()) };
        // SAFETY: those of faces that come in are apart, and nothing else touches them.
        let room = |at: &Range<usize>| unsafe { from_raw_parts_mut(state.add(at.start), at.len()) };
        let mut mail = Mail::default();
        for face in self.outgoing.iter_mut().filter(|face| is_due(face)) {
            face.parcel.clear();
            face.parcel.reserve_exact(face.copied_values());
            face.copied.iter().for_each(|place| face.parcel.extend_from_slice(read(place)));
            let all = face.in_place.iter().map(read).chain([&face.parcel[..]]);
            mail.outgoing.extend(all.map(|values| (face.member, cast_slice(values))));
        }
        for face in self.incoming.iter_mut().filter(|face| is_due(face)) {
            face.parcel.resize(face.copied_values(), T::zero());
            let all = face.in_place.iter().map(room).chain([&mut face.parcel[..]]);
            mail.incoming.extend(all.map(|values| (face.member, cast_slice_mut(values))));
        }
        team.exchange(mail, meanwhile);
        for face in self.incoming.iter_mut().filter(|face| is_due(face)) {
            let mut rest = &face.parcel[..];
            for place in &face.copied {
                let values = rest.split_off(..place.len()).expect("it has them all");
                // SAFETY: as for those that came in place.
                unsafe { state.add(place.start).copy_from(values.as_ptr(), values.len()) };
            }
        }
    }
}
