//! What a study asks of its own deck, and of those that its sweep stands for.

use super::kind::Kind;
use super::names::is_within;
use super::reading::{Reading, leaves};

impl Reading {
    /// The SI unit of a key's number, or "1".
    pub fn unit(&self, key: &str) -> &'static str {
        fn unit(kind: &Kind) -> Option<&'static str> {
            match kind {
                Kind::Number(dimension, ..) => dimension.units().first().copied(),
                Kind::PerAxis(item) | Kind::Pair(item) | Kind::List(item) => unit(item),
                Kind::Either(kinds) => kinds.iter().find_map(unit),
                _ => None,
            }
        }
        let mut steps = key.split(['.', '[']).filter(|step| !step.ends_with(']'));
        let kind = steps.try_fold(&*self.kind, |kind, step| {
            kind.keys().into_iter().find(|(name, _)| *name == step).map(|(_, kind)| kind)
        });
        kind.and_then(unit).unwrap_or("1")
    }

    /// Whether anything that is set at `key`, or within it, has an effect.
    pub fn heeds(&self, key: &str) -> bool {
        let (notes, mut set) = (self.notes(), leaves(&self.root).into_keys());
        set.any(|it| (is_within(&it, key) || is_within(key, &it)) && !notes.is_idle(&it))
    }

    /// Takes in what a run made of a deck that was varied from this one at the `swept` keys.
    pub fn adopt(&self, varied: &Self, swept: &[&str]) {
        let (mut own, other) = (self.notes(), varied.notes());
        own.used.extend(leaves(&varied.root).into_keys().filter(|key| !other.is_idle(key)));
        let mut add = |key: &String, paths: &[std::path::PathBuf]| {
            let known = own.links.entry(key.clone()).or_default();
            known.extend(Vec::from_iter(paths.iter().filter(|it| !known.contains(it)).cloned()));
            known.sort();
        };
        let is_swept = |key: &str| swept.iter().any(|it| is_within(key, it) || is_within(it, key));
        let (varying, fixed): (Vec<_>, Vec<_>) = other.files.iter().partition(|it| is_swept(it.0));
        let others = varying.into_iter().chain(&other.companions).chain(&other.links);
        others.for_each(|(key, paths)| add(key, paths));
        own.files.extend(fixed.into_iter().map(|(key, paths)| (key.clone(), paths.clone())));
    }

    /// Whether anything at `key`, or within it, has been used here or in a deck that was adopted.
    pub fn is_taken(&self, key: &str) -> bool {
        self.notes().used.iter().any(|it| is_within(it, key) || is_within(key, it))
    }

    pub fn place(&self, key: &str) -> String {
        self.places.of(key)
    }

    /// Counts all that is set at `key`, or within it, as used.
    pub fn take(&self, key: &str) {
        self.notes().used.extend(leaves(&self.root).into_keys().filter(|it| is_within(it, key)));
    }

    /// Makes the run's identity all that the deck sets, used or not, but for the `free` keys.
    pub fn pin_all_but(&self, free: &[&str]) {
        let mut notes = self.notes();
        notes.aside.extend(free.iter().map(|&key| key.into()));
        let mut pinned = leaves(&self.root);
        pinned.retain(|key, _| !free.iter().any(|it| is_within(key, it)));
        notes.pinned.extend(pinned.into_iter().map(|(key, value)| (key, value.clone())));
    }
}
