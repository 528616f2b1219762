//! The named arrays in a file, and the choice among them.

use std::sync::Arc;

use super::detect::Format;
use super::input::Input;
use super::nested::Variable;
use super::{hdf, mat, npy};
use crate::error::Result;

pub struct Variables {
    input: Arc<Input>,
    all: Vec<Variable>,
    pub is_matlab: bool,
}

impl Variables {
    /// `format` is .npy, MATLAB or HDF5.
    pub fn of(input: Input, format: Format) -> Result<Self> {
        let input = Arc::new(input);
        let all = match format {
            Format::Npy => vec![(String::new(), npy::open(input.clone())?)],
            Format::Matlab if mat::is_level_5(&input)? => mat::variables(&input)?,
            _ => hdf::variables(&input, format == Format::Matlab)?,
        };
        Ok(Self { input, all, is_matlab: format == Format::Matlab })
    }

    /// `key` is the deck's key that gives `name`.
    pub fn named(&self, name: &str, key: &str) -> Result<&Variable> {
        let plain = |name: &str| name.trim_start_matches('/').replace('/', ".");
        self.all.iter().find(|(known, _)| plain(known) == plain(name)).ok_or_else(|| {
            let cause = format!("it has no array of real numbers called {name:?}");
            self.input.refuse(cause, self.cure(key))
        })
    }

    /// The variable called `name`, or else the one that dwarfs every other.
    pub fn chosen(&self, name: Option<&str>, key: &str) -> Result<&Variable> {
        let variable = name.map_or_else(|| self.dominant(key), |name| self.named(name, key))?;
        variable.1.require_written()?;
        Ok(variable)
    }

    fn dominant(&self, key: &str) -> Result<&Variable> {
        match self.by_size()[..] {
            [only] => Ok(only),
            [largest, next, ..] if largest.1.values() >= 10.0 * next.1.values() => Ok(largest),
            [] => Err(self.input.refuse("it holds no array of real numbers", self.cure(key))),
            _ => Err(self.input.refuse("it holds several arrays of like size", self.cure(key))),
        }
    }

    pub fn by_size(&self) -> Vec<&Variable> {
        let mut sorted: Vec<&Variable> = self.all.iter().collect();
        sorted.sort_by(|one, other| other.1.values().total_cmp(&one.1.values()));
        sorted
    }

    fn cure(&self, key: &str) -> String {
        let entry = |(name, array): &Variable| format!("{name:?} {:?}", array.shape);
        match &self.all[..] {
            [] => "Save a full array of integers or floats that are not complex".into(),
            [(name, _)] if name.is_empty() => format!("Remove {key}: a .npy file has no names"),
            _ => {
                let largest: Vec<String> = self.by_size().into_iter().take(8).map(entry).collect();
                format!("Set {key}. The largest arrays are {}", largest.join(", "))
            }
        }
    }
}
