//! The near-field time-reversal mirror (Dutta and co-authors).
//! With `D` the gathers after a change less those before it,
//!
//! ```text
//! m(s, s') = Re sum over w and receivers g of D(g, s) D*(g, s')
//! ```
//!
//! A scatterer `e` from the line of shots is lit as `1 / r`, so `m` is `2 sqrt(3) e` wide at any frequency.

use ndarray::{Array2, ArrayView3, Axis, s};

/// One shot position's stacks, in this order.
pub const STACKS: usize = 3;
pub const ODD: usize = 0;
pub const EVEN: usize = 1;
pub const DIRECT: usize = 2;

/// The mirror between two of the stacks, both ways round. `stacks` is indexed `[position, stack,
/// value]`, where the values are real and imaginary parts in order of rising frequency.
pub fn mirror(stacks: ArrayView3<f32>, [first, second]: [usize; 2]) -> Array2<f64> {
    const STRETCH: usize = 4096;
    let mut sums = Array2::zeros([stacks.len_of(Axis(0)); 2]);
    for part in stacks.axis_chunks_iter(Axis(2), STRETCH) {
        let [a, b] = [first, second].map(|stack| part.slice(s![.., stack, ..]).mapv(f64::from));
        sums += &a.dot(&b.t());
    }
    0.5 * (&sums + &sums.t())
}
