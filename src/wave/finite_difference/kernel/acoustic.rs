//! The acoustic equation, as the sweep sees it: attenuation, the stencil, the stations and the surface.

use std::ops::Range;

use super::halo::{Halo, Moment};
use super::layout::{Coefficients, Wavefield};
use super::sweep::{BLOCK, Equation, Sweep};
use super::update::Operands;
use super::{Real, relaxation};
use crate::wave::Team;
use crate::wave::cells::Cells;
use crate::wave::finite_difference::domain::VECTOR;
use crate::wave::finite_difference::stations::Stations;
use crate::wave::sinc::TAPS;

/// Some steps, and what the stations do during them.
pub struct Block<'a, T> {
    /// For each step, the cells that take it: whole vectors along z.
    pub active: &'a [Cells],
    /// Those that take the step after these, if there is one.
    pub next: Option<&'a Cells>,
    /// Each column's amplitude in each step.
    pub sources: (&'a Stations<T>, &'a [[T; BLOCK]]),
    /// Each column's pressure after each step.
    pub receivers: (&'a Stations<T>, &'a mut [[T; BLOCK]]),
}

/// Takes blocks of steps in one medium.
pub struct Kernel<T> {
    pub coefficients: Coefficients<T>,
    halo: Halo<T>,
}

impl<T: Real> Kernel<T> {
    pub fn new(coefficients: Coefficients<T>) -> Self {
        Self { halo: Halo::new(&coefficients.layout), coefficients }
    }

    /// On return the present level is up to date throughout the halo.
    pub fn advance(&mut self, field: &mut Wavefield<T>, block: Block<T>, team: &dyn Team) {
        let Self { coefficients, halo } = self;
        let domain = &coefficients.layout.domain;
        let whole = Cells::all(domain.shape);
        // The raw pointers below rely on these.
        assert_eq!(field.values.len(), coefficients.layout.length);
        assert!(block.active.len() <= BLOCK);
        assert_eq!(block.receivers.0.columns().len(), block.receivers.1.len());
        for cells in block.active {
            assert!(
                cells.0[2].start.is_multiple_of(VECTOR) && cells.0[2].end.is_multiple_of(VECTOR)
            );
            assert!(cells.is_empty() || cells.intersection(&whole) == *cells);
        }
        assert!(block.sources.0.fit(domain) && block.receivers.0.fit(domain));

        block.receivers.1.fill([T::zero(); BLOCK]);
        let equation = &Acoustic {
            coefficients,
            state: field.values.as_mut_ptr(),
            taken: field.steps,
            sources: block.sources,
            receivers: (block.receivers.0, block.receivers.1.as_mut_ptr()),
        };
        field.steps += block.active.len();
        Sweep { equation, domain, active: block.active, move_mail: team.mover() }.run(
            &mut |steps, meanwhile| {
                let none = Cells::default();
                let changed = &block.active[steps.clone()]
                    .iter()
                    .fold(none.clone(), |all, one| all.hull(one));
                let next = block.active.get(steps.end).or(block.next).unwrap_or(&none);
                let moment = Moment { changed, next, level: (equation.taken + steps.end) % 2 };
                // SAFETY: the halo was made from this layout, and the sweep keeps clear of it meanwhile.
                unsafe { halo.trade(equation.state, &moment, team, meanwhile) }
            },
        );
    }
}

struct Acoustic<'a, T> {
    coefficients: &'a Coefficients<T>,
    state: *mut T,
    /// The steps taken before this block.
    taken: usize,
    sources: (&'a Stations<T>, &'a [[T; BLOCK]]),
    receivers: (&'a Stations<T>, *mut [T; BLOCK]),
}

// SAFETY: it changes only the rows that it is given, which `Equation` has the caller keep apart.
unsafe impl<T: Sync> Sync for Acoustic<'_, T> {}

impl<T: Real> Acoustic<'_, T> {
    /// The level that holds the field after `steps` of this block.
    fn level(&self, steps: usize) -> *mut T {
        self.state.wrapping_add((self.taken + steps) % 2 * self.coefficients.layout.level)
    }

    /// Corrects the cells beside an uneven surface, which the stencil has just stepped.
    ///
    /// # Safety
    /// As for [`Equation::take`].
    unsafe fn follow_surface(
        &Operands { coefficients, now, next, .. }: &Operands<T>,
        cells: &Cells,
    ) {
        let held = coefficients.layout.domain.subdomain.held();
        for row in cells.rows() {
            let terms = coefficients.material.rim.of_row(&held, row).iter();
            for &(z, weight) in terms.filter(|(z, _)| cells.0[2].contains(z)) {
                let at = coefficients.layout.row(row[0], row[1]) + z;
                let weight = weight * coefficients.courant_squared[at];
                // SAFETY: this is one of the cells.
                unsafe { *next.add(at) = *next.add(at) - weight * *now.add(at) };
            }
        }
    }
}

impl<T: Real> Equation for Acoustic<'_, T> {
    fn bytes_a_cell(&self) -> usize {
        let domain = &self.coefficients.layout.domain;
        let buoyancies = usize::from(domain.has_density) * domain.grid.space.dimensions();
        let losses = usize::from(domain.is_lossy) * (1 + relaxation::ARRAYS);
        (3 + buoyancies + losses) * size_of::<T>()
    }

    unsafe fn take(&self, step: usize, cells: &Cells, lead: usize) {
        let (coefficients, next) = (self.coefficients, self.level(step + 1));
        let operands = Operands { coefficients, state: self.state, now: self.level(step), next };
        let domain = &coefficients.layout.domain;
        // SAFETY: `advance` checked the layout and the active cells, and the caller vouches for the rest.
        unsafe {
            if domain.is_lossy {
                (coefficients.passes.relax)(&operands, cells);
            }
            match domain.has_density {
                true => (coefficients.passes.density)(&operands, cells),
                false => (coefficients.updates)(&operands, cells, lead),
            }
            if domain.topography.is_some() {
                Self::follow_surface(&operands, cells);
            }
        }

        let Cells([planes, rows, depths]) = cells;
        let (stations, amplitudes) = self.sources;
        stations.for_each_column(planes, rows, |number, column| {
            let [x, y, z] = column.node;
            if z + TAPS > depths.start && z < depths.end {
                let at = coefficients.layout.row(x, y) + z;
                // SAFETY: the column lies in a row that this call has just updated.
                let nodes = unsafe { &mut *next.add(at).cast::<[T; TAPS]>() };
                let (courant_squared, amplitude) =
                    (&coefficients.courant_squared[at..at + TAPS], amplitudes[number][step]);
                *nodes = std::array::from_fn(|tap| {
                    nodes[tap] + courant_squared[tap] * column.weights[tap] * amplitude
                });
            }
        });
        if domain.free_surface && depths.start == 0 {
            for (x, y) in planes.clone().flat_map(|x| rows.clone().map(move |y| (x, y))) {
                let surface = next.wrapping_add(coefficients.layout.row(x, y));
                for depth in 1..=domain.radius {
                    // SAFETY: the row has just been updated, and the padding before it is its own.
                    unsafe { *surface.sub(depth) = -*surface.add(depth) };
                }
            }
        }
        // SAFETY: these rows have just taken the step.
        unsafe { self.record(step, cells) };
    }

    unsafe fn record(&self, step: usize, Cells([planes, rows, depths]): &Cells) {
        let (stations, recorded) = self.receivers;
        if planes.is_empty() || rows.is_empty() {
            return;
        }
        // Read once: the compiler cannot tell that the stores below leave them alone.
        let (layout, Range { start, end }) = (&self.coefficients.layout, depths.clone());
        let (plane, pitch) = (layout.plane, layout.pitch);
        let first_row = self.level(step + 1).wrapping_add(layout.row(planes.start, rows.start));
        let corner = [planes.start, rows.start];
        stations.for_each_column(planes, rows, move |number, column| {
            let [x, y, z] = column.node;
            if z + TAPS > start && z < end {
                let at = (x - corner[0]) * plane + (y - corner[1]) * pitch + z;
                // SAFETY: the row is the caller's during this step, and so are its columns' results.
                unsafe {
                    let nodes = *first_row.add(at).cast::<[T; TAPS]>();
                    let pairs: [T; 4] = std::array::from_fn(|tap| {
                        nodes[tap] * column.weights[tap] + nodes[tap + 4] * column.weights[tap + 4]
                    });
                    (*recorded.add(number))[step] = (pairs[0] + pairs[2]) + (pairs[1] + pairs[3]);
                }
            }
        });
    }
}
