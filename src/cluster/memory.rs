//! The stages of a loop that has no journal.
//!
//! A task may open a stage again, and must then get what it got before. So each is held until the
//! loop ends, or until a checkpoint declares it spent.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use super::accumulator::Accumulator;

/// What each shot of a kept stage gave.
pub type Results = Arc<Mutex<BTreeMap<usize, Vec<f32>>>>;

/// A stage's name and its shape.
type Key = (String, String);

#[derive(Default)]
pub struct Memory {
    pub kept: RefCell<BTreeMap<Key, Results>>,
    /// Only finished ones.
    pub sums: RefCell<BTreeMap<Key, Arc<Accumulator>>>,
}

impl Memory {
    pub fn forget(&self, prefix: &str) {
        self.kept.borrow_mut().retain(|(name, _), _| !name.starts_with(prefix));
        self.sums.borrow_mut().retain(|(name, _), _| !name.starts_with(prefix));
    }
}
