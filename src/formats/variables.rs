//! The named arrays in a file, and the choice among them.

use std::sync::Arc;

use super::array::{Array, Store};
use super::detect::Format;
use super::input::Input;
use super::{hdf, mat, npy};
use crate::error::Result;

/// Groups, structs and cells are followed this many levels down.
pub const DEEPEST: usize = 8;

/// An array and its name, such as `exp_data.time_data` or `scan/traces`.
pub type Variable = (String, Array);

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
        if let Some(name) = name {
            return self.named(name, key);
        }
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

/// The variables of a MATLAB cell array or struct array, from those of each element.
///
/// Arrays that have one name and shape in every element are stacked along a new last axis.
/// Any other keeps its element's number, as in `data{3}`.
pub fn merged(elements: Vec<Vec<Variable>>, brackets: [char; 2]) -> Vec<Variable> {
    let Some(first) = elements.first() else { return Vec::new() };
    let is_shared = |place: usize| {
        let (name, array) = &first[place];
        let is_alike = |(other, layer): &Variable| other == name && layer.shape == array.shape;
        elements.iter().all(|element| element.get(place).is_some_and(is_alike))
    };
    let shared: Vec<bool> = (0..first.len()).map(is_shared).collect();
    let mut variables = Vec::new();
    for (place, (name, array)) in first.iter().enumerate().filter(|(place, _)| shared[*place]) {
        let mut stack = array.clone();
        if elements.len() > 1 {
            stack.shape.push(elements.len());
            stack.store = Store::Stack(elements.iter().map(|all| all[place].1.clone()).collect());
        }
        variables.push((name.clone(), stack));
    }
    let [open, close] = brackets;
    for (number, element) in (1..).zip(elements) {
        let own = element.into_iter().enumerate().filter(|(at, _)| shared.get(*at) != Some(&true));
        variables.extend(prefixed(&format!("{open}{number}{close}"), own.map(|(_, one)| one)));
    }
    variables
}

pub fn prefixed(prefix: &str, variables: impl IntoIterator<Item = Variable>) -> Vec<Variable> {
    variables.into_iter().map(|(name, array)| (format!("{prefix}{name}"), array)).collect()
}
