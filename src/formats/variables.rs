//! The named arrays in a file, and the choice among them.

use std::sync::Arc;

use super::array::REAL_NUMBERS;
use super::attributes::is_scale;
use super::detect::Format;
use super::input::Input;
use super::nested::Variable;
use super::{hdf, mat, npy, npz};
use crate::error::{Error, Result};

pub struct Variables {
    pub input: Arc<Input>,
    all: Vec<Variable>,
    /// Those that cannot be read, from the largest down.
    pub unreadable: Vec<Variable>,
    pub is_matlab: bool,
}

impl Variables {
    /// `format` holds arrays.
    pub fn of(input: Input, format: Format) -> Result<Self> {
        let input = Arc::new(input);
        let all = match format {
            Format::Npy => vec![(String::new(), npy::open(input.clone())?)],
            Format::Npz => npz::variables(&input)?,
            Format::Matlab if mat::is_level_5(&input)? => mat::variables(&input)?,
            _ => hdf::variables(&input, format == Format::Matlab)?,
        };
        let (all, mut unreadable): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|(_, array)| array.fault().is_none());
        unreadable.sort_by(|one, other| other.1.values().total_cmp(&one.1.values()));
        Ok(Self { input, all, unreadable, is_matlab: format == Format::Matlab })
    }

    /// With each complex array as its real part, for 0, or its imaginary part, for 1.
    pub fn part(&self, which: usize) -> Self {
        let (mut all, mut unreadable) = (self.all.clone(), Vec::new());
        for (name, array) in &self.unreadable {
            match array.part(which) {
                Some(part) => all.push((name.clone(), part)),
                None => unreadable.push((name.clone(), array.clone())),
            }
        }
        Self { input: self.input.clone(), all, unreadable, is_matlab: self.is_matlab }
    }

    pub fn is_complex(&self, name: &str) -> bool {
        self.unreadable.iter().any(|(known, array)| known == name && array.part(0).is_some())
    }

    /// The one of this name in any case, and with either mark between its groups.
    pub fn like(&self, name: &str) -> Option<&Variable> {
        let name = name.replace('/', ".");
        self.all.iter().find(|(known, _)| known.replace('/', ".").eq_ignore_ascii_case(&name))
    }

    /// `key` is the deck's key that gives `name`.
    pub fn named(&self, name: &str, key: &str) -> Result<&Variable> {
        let is_named = |(known, _): &&Variable| is_same_name(known, name);
        if let Some(variable) = self.unreadable.iter().find(is_named) {
            return Err(self.refuse_unreadable(variable, key));
        }
        self.all.iter().find(is_named).ok_or_else(|| {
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

    /// A warning, if an array that cannot be read may be the one that was meant.
    pub fn doubt(&self, (chosen, array): &Variable, key: &str) -> Option<String> {
        let is_rival = |(_, other): &&Variable| {
            other.shape.is_empty() || 10.0 * other.values() > array.values()
        };
        let rival = fault(self.unreadable.iter().find(is_rival)?);
        Some(
            self.input
                .warning(format!("{rival}, so {chosen:?} is used. If that is right, set {key}")),
        )
    }

    fn refuse_unreadable(&self, variable: &Variable, key: &str) -> Error {
        let is_iq = key == "data.variable" && variable.1.part(0).is_some();
        let hint = if is_iq { ". If these are IQ samples, set data.carrier" } else { "" };
        self.input.refuse(fault(variable), self.cure(key) + hint)
    }

    fn dominant(&self, key: &str) -> Result<&Variable> {
        let sorted = self.by_size();
        let most = sorted.first().map_or(0.0, |(_, array)| array.values());
        let giant = self.unreadable.first().filter(|it| it.1.values() >= 10.0 * most);
        match (&sorted[..], giant) {
            (&[only], _) => Ok(only),
            (&[largest, next, ..], _) if most >= 10.0 * next.1.values() => Ok(largest),
            (_, Some(giant)) => Err(self.refuse_unreadable(giant, key)),
            _ if let Some(only) = self.only() => Ok(only),
            ([], _) => Err(self.input.refuse("it holds no array of real numbers", self.cure(key))),
            _ => Err(self.input.refuse("it holds several arrays of like size", self.cure(key))),
        }
    }

    /// The one array, if all others are its coordinates.
    pub fn only(&self) -> Option<&Variable> {
        let mut own = self.all.iter().filter(|(_, array)| !array.dataset().is_some_and(is_scale));
        own.next().filter(|_| own.next().is_none())
    }

    pub fn by_size(&self) -> Vec<&Variable> {
        let mut sorted: Vec<&Variable> = self.all.iter().collect();
        sorted.sort_by(|one, other| other.1.values().total_cmp(&one.1.values()));
        sorted
    }

    fn cure(&self, key: &str) -> String {
        let entry = |(name, array): &Variable| format!("{name:?} {:?}", array.shape);
        match &self.all[..] {
            [] => REAL_NUMBERS.into(),
            [(name, _)] if name.is_empty() => format!("Remove {key}: a .npy file has no names"),
            _ => {
                let largest: Vec<String> = self.by_size().into_iter().take(8).map(entry).collect();
                format!("Set {key}. The largest arrays are {}", largest.join(", "))
            }
        }
    }
}

/// With either mark between their groups.
pub fn is_same_name(one: &str, other: &str) -> bool {
    let plain = |name: &str| name.trim_start_matches('/').replace('/', ".");
    plain(one) == plain(other)
}

/// Names an array that cannot be read, and says why.
pub fn fault((name, array): &Variable) -> String {
    let name = if name.is_empty() { "its array".into() } else { format!("{name:?}") };
    format!("{name} {}", array.fault().unwrap_or_default())
}
