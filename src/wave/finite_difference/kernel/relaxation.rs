//! What attenuation adds to a step. The wave equation then holds for the strain in place of the pressure:
//!
//! ```text
//! strain = now + sum over mechanisms of weight * memory
//! memory += rate * (now - memory)
//! ```
//!
//! The sum's second difference in time is added to the previous level, from where the stencil takes
//! it away. So this needs no neighbours, and serves with any stencil.

use super::Real;
use super::layout::{Coefficients, Wavefield};
use super::update::Operands;
use super::vector::Vector;
use crate::wave::cells::Cells;
use crate::wave::finite_difference::attenuation::MECHANISMS;

/// The arrays that it adds to a wavefield: the memories, and the sum's last change.
pub const ARRAYS: usize = MECHANISMS + 1;

/// How many values ahead an array is asked for.
const AHEAD: usize = 192;

/// # Safety
/// As for [`super::Equation::take`]. The wavefield has the coefficients' layout, which has those
/// arrays, and the cells are whole vectors along z.
#[inline(always)]
pub unsafe fn relax<V: Vector>(operands: &Operands<V::Scalar>, cells: &Cells) {
    let Operands { coefficients, state, now, next } = *operands;
    let (layout, material) = (&coefficients.layout, &coefficients.material);
    // A memory that died away to zero would pass through the denormals, which are slow.
    let floor = V::splat(V::Scalar::FLUSH * V::Scalar::FLUSH);
    let mut mechanisms = [[floor; 3]; MECHANISMS];
    for (all, one) in mechanisms.iter_mut().zip(&material.mechanisms) {
        *all = [
            V::splat(one.rate),
            V::splat(one.weights[0] * one.rate),
            V::splat(one.weights[1] * one.rate),
        ];
    }
    let (losses, level, Cells([planes, rows, depths])) =
        (material.losses.as_ptr(), layout.level, cells);
    for x in planes.clone() {
        for y in rows.clone() {
            let first = layout.row(x, y) + depths.start;
            for at in (0..depths.len() / V::LANES).map(|vector| first + vector * V::LANES) {
                // SAFETY: each array is a level, and these are cells to be stepped.
                unsafe {
                    let (pressure, memories) =
                        (V::load(now.add(at)) + floor, state.add(2 * level + at));
                    let [mut linear, mut square] = [V::splat(Real::of(0.0)); 2];
                    for (number, [rate, first, second]) in mechanisms.iter().enumerate() {
                        let slot = memories.add(number * level);
                        V::prefetch(slot.wrapping_add(AHEAD));
                        let memory = V::load(slot);
                        let lag = pressure - memory;
                        rate.mul_add(lag, memory).store(slot);
                        (linear, square) =
                            (first.mul_add(lag, linear), second.mul_add(lag, square));
                    }
                    let (loss, last) = (V::load(losses.add(at)), memories.add(MECHANISMS * level));
                    for array in [losses.add(at), last, next.add(at)] {
                        V::prefetch(array.wrapping_add(AHEAD));
                    }
                    let change = loss * loss.mul_add(square, linear);
                    (V::load(next.add(at)) + (change - V::load(last))).store(next.add(at));
                    change.store(last);
                }
            }
        }
    }
}

/// The strain now, along a row from its cell at `first` in a level.
pub fn strain<T: Real>(
    field: &Wavefield<T>,
    coefficients: &Coefficients<T>,
    first: usize,
    row: &mut [T],
) {
    let Coefficients { layout, material, .. } = coefficients;
    row.copy_from_slice(&field.present(layout)[first..][..row.len()]);
    for (number, mechanism) in material.mechanisms.iter().enumerate() {
        let [linear, square] = mechanism.weights;
        let memories = &field.values[(2 + number) * layout.level + first..];
        for ((sum, &memory), &loss) in row.iter_mut().zip(memories).zip(&material.losses[first..]) {
            *sum = *sum + loss * (linear + loss * square) * memory;
        }
    }
}
