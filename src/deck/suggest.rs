//! Guesses at what a misspelt or misplaced name meant.

use super::kind::{Kind, alternatives};
use super::names;

/// The candidate that `written` is most likely a slip for.
pub fn nearest<'a>(written: &str, candidates: &[&'a str]) -> Option<&'a str> {
    let plain = |name: &str| name.to_lowercase().replace(['-', ' '], "_");
    let written = plain(written);
    let slips = |candidate: &str| {
        let candidate = plain(candidate);
        if written.len() >= 3 && written != candidate && candidate.starts_with(&written) {
            return Some(2);
        }
        let allowed = (candidate.len() / 3).max(1);
        (written.len() <= candidate.len() + allowed)
            .then(|| strsim::osa_distance(&written, &candidate))
            .filter(|&distance| distance <= allowed)
    };
    let scored = candidates.iter().filter_map(|&candidate| Some((slips(candidate)?, candidate)));
    scored.min_by_key(|&(slips, _)| slips).map(|(_, candidate)| candidate)
}

/// The cure for a key `name` in `parent`, which takes only `valid`.
pub fn for_unknown_key(deck: &Kind, parent: &str, name: &str, valid: &[&str]) -> String {
    let keys = all_keys(deck);
    let names: Vec<&str> = keys.iter().map(|(_, name)| *name).collect();
    let anywhere = nearest(name, &names);
    let here = nearest(name, valid);
    let mut homes: Vec<&str> =
        keys.iter().filter(|key| Some(key.1) == anywhere).map(|key| key.0.as_str()).collect();
    if homes.iter().any(|home| names::is_within(home, parent)) {
        homes.retain(|home| names::is_within(home, parent));
    }
    let depth = |home: &str| home.split_terminator('.').count();
    let shallowest = homes.iter().map(|home| depth(home)).min();
    homes.retain(|home| Some(depth(home)) == shallowest);
    match (here, anywhere) {
        (Some(meant), _) if anywhere != Some(name) => format!("The nearest is `{meant}`"),
        (_, Some(meant)) if homes == [""] => {
            format!("`{meant}` belongs at the top level, outside every section")
        }
        (_, Some(meant)) if homes != [parent] => {
            let homes = homes.iter().map(|home| format!("[{home}]"));
            format!("`{meant}` belongs in {}", alternatives(homes))
        }
        _ => format!("Use {}", alternatives(valid.iter().copied())),
    }
}

/// Every name in the schema, after the table that holds it.
pub fn all_keys(deck: &Kind) -> Vec<(String, &str)> {
    fn collect<'a>(parent: &str, kind: &'a Kind, found: &mut Vec<(String, &'a str)>) {
        for (name, kind) in kind.keys() {
            if !found.contains(&(parent.into(), name)) {
                found.push((parent.into(), name));
                collect(&names::join(parent, name), kind, found);
            }
        }
    }
    let mut found = Vec::new();
    collect("", deck, &mut found);
    found
}
