//! Stands in for `transport.rs` in a build without MPI, where every channel has one rank.

use std::time::Duration;

use super::channel::{Channel, Operation};
use crate::wave::Mail;

pub enum Universe {}
pub struct Notice;

// MPI's own act when they are dropped, so callers drop or forget them on purpose.
impl Drop for Universe {
    fn drop(&mut self) {}
}
impl Drop for Notice {
    fn drop(&mut self) {}
}

pub fn version() -> Option<String> {
    None
}
pub fn start() -> Option<(Universe, [bool; 2])> {
    None
}
pub fn move_messages() {}
pub fn answer_questions(_answer: impl Fn([u64; 2]) -> u64) {}
pub fn ask_root(_question: [u64; 2]) -> u64 {
    0
}
pub fn abort(code: u8) -> ! {
    std::process::exit(code.into())
}

impl Channel {
    pub fn world() -> Self {
        Self::ALONE
    }
    pub fn duplicate(self) -> Self {
        self
    }
    pub fn split(self, _set: usize) -> Self {
        self
    }
    pub fn node(self) -> Self {
        self
    }
    pub fn meet_while(self, _patient: impl FnMut(Duration) -> bool) -> bool {
        true
    }
    pub fn combine<T>(self, _values: &mut [T], _operation: Operation) {}
    pub fn broadcast<T>(self, _from: usize, _values: &mut [T]) {}
    pub fn send<T>(self, _to: usize, _values: &[T]) {}
    pub fn receive<T>(self, _from: usize, _values: &mut [T]) {}
    pub fn notify(self, _to: usize) -> Notice {
        Notice
    }
    pub fn deliver(_notice: Notice) {}
    pub fn caller(self) -> Option<usize> {
        None
    }
    pub fn exchange(self, _mail: Mail, meanwhile: impl FnOnce()) {
        meanwhile();
    }
}
