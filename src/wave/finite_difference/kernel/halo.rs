//! The trade of a subdomain's halo, corners included.
//!
//! The part of a halo that is stepped needs both time levels and the PML's memories. Its outer edge is
//! only read, and needs just the present level, as long as another trade is sure to follow.

use std::ops::Range;
use std::slice::{from_raw_parts, from_raw_parts_mut};

use bytemuck::{cast_slice, cast_slice_mut};

use super::Real;
use super::layout::{Layout, Wavefield};
use crate::wave::cells::Cells;
use crate::wave::{Mail, Team};

/// So many consecutive values go as a message of their own. Fewer cost less to copy into one parcel.
const SENT_IN_PLACE: usize = 8192;

/// Places in a wavefield.
struct Contents {
    in_place: Vec<Range<usize>>,
    copied: Vec<Range<usize>>,
    copied_values: usize,
}

impl Contents {
    fn new(places: impl Iterator<Item = Range<usize>>) -> Self {
        let (in_place, copied): (_, Vec<_>) =
            places.partition(|place| place.len() >= SENT_IN_PLACE);
        Self { in_place, copied_values: copied.iter().map(Range::len).sum(), copied }
    }
}

/// What goes to one neighbour, or comes from it.
struct Face<T> {
    member: usize,
    cells: Cells,
    /// What is needed when the first level is the present one, when the second is, and all of it.
    contents: [Contents; 3],
    parcel: Vec<T>,
}

impl<T> Face<T> {
    /// The cells `of` one box that are in the halo of another.
    fn new(layout: &Layout, member: usize, [of, beside]: [&Cells; 2]) -> Self {
        let part = &layout.domain.subdomain;
        let [cells, stepped] =
            [0, part.reach].map(|less| of.intersection(&part.grown(beside, part.halo() - less)));
        let [all, stepped] = [&cells, &stepped].map(|cells| layout.stretches(cells));
        let contents = [0..1, 1..2, 0..all.len()].map(|whole| {
            let arrays =
                (0..all.len()).map(|at| if whole.contains(&at) { &all[at] } else { &stepped[at] });
            Contents::new(arrays.flatten().map(|(_, place)| place.clone()))
        });
        Self { member, cells, contents, parcel: Vec::new() }
    }
}

/// When a trade takes place.
pub struct Moment<'a> {
    /// The cells that have taken a step since the last, and those that will take the next.
    pub changed: &'a Cells,
    pub next: &'a Cells,
    /// The level that is the present one.
    pub level: usize,
}

impl Moment<'_> {
    /// Which of a face's contents are due, if any.
    fn contents(&self, face: &Cells) -> Option<usize> {
        let [has_changed, will_change] =
            [self.changed, self.next].map(|it| !face.intersection(it).is_empty());
        has_changed.then_some(if will_change { self.level } else { 2 })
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
            (
                Face::new(layout, *member, [&part.own, other]),
                Face::new(layout, *member, [other, &part.own]),
            )
        };
        let (outgoing, incoming) = part.neighbours.iter().map(faces).unzip();
        Self { outgoing, incoming }
    }

    /// Gives a field that has only its own cells the whole of its halo.
    pub fn fill(field: &mut Wavefield<T>, layout: &Layout, team: &dyn Team) {
        assert_eq!(field.values.len(), layout.length);
        let moment =
            Moment { changed: &Cells::all(layout.domain.shape), next: &Cells::default(), level: 0 };
        // SAFETY: the field has this layout, and nothing happens meanwhile.
        unsafe { Self::new(layout).trade(field.values.as_mut_ptr(), &moment, team, &mut || ()) }
    }

    /// The values that its parcels come to hold.
    pub fn copied_values(&self) -> usize {
        let most = |face: &Face<T>| face.contents.iter().map(|it| it.copied_values).max();
        self.outgoing.iter().chain(&self.incoming).filter_map(most).sum()
    }

    /// Runs `meanwhile` while the faces travel.
    ///
    /// # Safety
    /// `state` is a wavefield of this halo's layout. `meanwhile` touches no cell of the halo, and
    /// writes none that is within a halo's depth of a cut.
    pub unsafe fn trade(
        &mut self,
        state: *mut T,
        moment: &Moment,
        team: &dyn Team,
        meanwhile: &mut dyn FnMut(),
    ) {
        // SAFETY: the places of faces that go out lie in the wavefield, and nothing writes them.
        let read = |at: &Range<usize>| unsafe { from_raw_parts(state.add(at.start), at.len()) };
        // SAFETY: those of faces that come in are apart, and nothing else touches them.
        let room = |at: &Range<usize>| unsafe { from_raw_parts_mut(state.add(at.start), at.len()) };
        let mut mail = Mail::default();
        for Face { member, cells, contents, parcel } in &mut self.outgoing {
            let Some(due) = moment.contents(cells).map(|due| &contents[due]) else { continue };
            parcel.clear();
            parcel.reserve_exact(due.copied_values);
            due.copied.iter().for_each(|place| parcel.extend_from_slice(read(place)));
            let all = due.in_place.iter().map(read).chain([&parcel[..]]);
            mail.outgoing.extend(all.map(|values| (*member, cast_slice(values))));
        }
        for Face { member, cells, contents, parcel } in &mut self.incoming {
            let Some(due) = moment.contents(cells).map(|due| &contents[due]) else { continue };
            parcel.resize(due.copied_values, T::zero());
            let all = due.in_place.iter().map(room).chain([&mut parcel[..]]);
            mail.incoming.extend(all.map(|values| (*member, cast_slice_mut(values))));
        }
        team.exchange(mail, meanwhile);
        for Face { cells, contents, parcel, .. } in &self.incoming {
            let mut rest = &parcel[..];
            for place in moment.contents(cells).into_iter().flat_map(|due| &contents[due].copied) {
                let values = rest.split_off(..place.len()).expect("it has them all");
                // SAFETY: as for those that came in place.
                unsafe { state.add(place.start).copy_from(values.as_ptr(), values.len()) };
            }
        }
    }
}
