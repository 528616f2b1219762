//! The addresses of a cell's neighbours, from few registers.
//!
//! Left alone, the compiler keeps a pointer for each neighbour, and there are too few registers for
//! that. But an x86 load can add 1, 2 or 4 times one register to another. So five rows need just a
//! base, their stride and three times it.

/// The bytes from one row to its neighbour.
#[derive(Clone, Copy)]
pub struct Stride {
    once: usize,
    thrice: usize,
}

impl Stride {
    #[inline(always)]
    pub fn of<T>(values: usize) -> Self {
        let once = std::ptr::without_provenance::<u8>(values * size_of::<T>());
        let thrice = std::ptr::without_provenance::<u8>(3 * once.addr());
        Self { once: hidden(once).addr(), thrice: hidden(thrice).addr() }
    }

    /// The place so many `rows` after `from`.
    #[inline(always)]
    pub fn times<T>(self, rows: isize, from: *const T) -> *const T {
        let whole = if rows < 0 { rows & !3 } else { rows / 5 * 5 };
        let base = from.wrapping_byte_offset(whole * self.once as isize);
        let (base, rest) = (if whole == 0 { from } else { hidden(base) }, (rows - whole) as usize);
        base.wrapping_byte_add(if rest == 3 { self.thrice } else { rest * self.once })
    }
}

/// The same pointer, but the compiler no longer knows how it was made.
#[inline(always)]
#[allow(unused_mut, clippy::pointers_in_nomem_asm_block)]
pub fn hidden<T>(mut pointer: *const T) -> *const T {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: it holds no instruction.
    unsafe {
        std::arch::asm!("/* {} */", inout(reg) pointer, options(pure, nomem, nostack, preserves_flags));
    }
    pointer
}
