//! The work that the samples of a study share, so that each does only what its noise changes.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::collections::HashMap;

use crate::error::Result;

/// What a result depends on. It is kept until that changes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Basis {
    /// The medium, the survey and the truth, whatever the method.
    Data,
    /// Those, and the method's settings.
    Method,
    /// Those, and the errors that were drawn, but not the level of the noise.
    Realisation,
}

#[derive(Default)]
pub struct Memo {
    held: RefCell<HashMap<(Basis, String), Box<dyn Any>>>,
    /// The amplitude that sigma was last relative to.
    pub largest: Cell<f64>,
}

impl Memo {
    pub fn once<T: Any + Clone>(
        &self,
        (basis, name): (Basis, &str),
        make: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let key = (basis, name.to_owned());
        if let Some(held) = self.held.borrow().get(&key) {
            return Ok(held.downcast_ref::<T>().expect("a name has one type").clone());
        }
        let made = make()?;
        self.held.borrow_mut().insert(key, Box::new(made.clone()));
        Ok(made)
    }

    pub fn forget(&self, basis: Basis) {
        self.held.borrow_mut().retain(|key, _| key.0 != basis);
    }
}
