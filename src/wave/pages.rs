//! Large arrays of zeros.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::error::exit_for_memory;

/// Values that start on a page, and are on huge pages where the system grants them. A fresh small
/// page costs more to fault in than to step through.
#[derive(Debug)]
pub struct Pages<T> {
    memory: MmapMut,
    values: PhantomData<T>,
}

impl<T: Pod> Pages<T> {
    pub fn zeros(length: usize) -> Self {
        let layout = Layout::array::<T>(length).expect("the forecast has bounded the size");
        let memory =
            MmapMut::map_anon(layout.size()).unwrap_or_else(|_| exit_for_memory(layout.size()));
        // Only advice: small pages give the same results.
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        Self { memory, values: PhantomData }
    }
}

impl<T: Pod> Deref for Pages<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.memory)
    }
}

impl<T: Pod> DerefMut for Pages<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.memory)
    }
}
