//! What tells a run from any other: its resolved settings, and the contents of its files.

use xxhash_rust::xxh3::{xxh3_128, xxh3_128_with_seed};

use super::plan::Plan;
use crate::cluster::{Cluster, Identity, Setting};
use crate::deck::Growth;
use crate::error::Result;
use crate::formats::{checksum, pieces};

/// So many pieces are sure to stay in the system's cache from one reading to the next.
const PIECES_AT_ONCE: usize = 16;

/// Collective. A new run also has its traces checked, so that a bad one is found before any work.
///
/// A rank takes the same stretch of the shots as of the bytes, and does both in step. So files that
/// are in the order of their shots come from the disk only once.
pub fn identity(plan: &Plan, cluster: &Cluster, is_new: bool) -> Result<Identity> {
    let own = cluster.agree(own_share(plan, cluster, is_new))?;
    let [unlinked, linked] = own.map(|own| cluster.exclusive_or(own));
    let reading = &plan.deck.reading;
    let setting = |(key, (value, is_default))| (key, Setting { value, is_default });
    let texts = (!is_new).then(|| reading.format_1_texts()).into_iter().flatten();
    let format_1 = texts.map(|text| xxh3_128(text.as_bytes()) ^ unlinked).collect();
    Ok(Identity {
        settings: reading.resolved().into_iter().map(setting).collect(),
        inputs: unlinked ^ linked,
        format_1,
        is_reread: reading.is_reread(),
        growing: reading
            .growing()
            .into_iter()
            .map(|(key, it)| (key, it == Growth::KeepsWork))
            .collect(),
    })
}

/// Of the files that a journal of format 1 counted, and of the linked ones after them.
fn own_share(plan: &Plan, cluster: &Cluster, is_new: bool) -> Result<[u128; 2]> {
    let unlinked = plan.deck.reading.format_1_inputs().len();
    let (inputs, mut all) = (plan.deck.reading.inputs(), Vec::new());
    for (file, path) in inputs.iter().enumerate() {
        all.extend((0..pieces(path)?).map(|piece| (file, piece)));
    }
    let rounds = all.len().div_ceil(cluster.ranks() * PIECES_AT_ONCE).max(1);
    let (parts, mut own) = (rounds * cluster.ranks(), [0; 2]);
    for part in rounds * cluster.rank()..rounds * (cluster.rank() + 1) {
        if is_new {
            plan.scan_traces(part, parts)?;
        }
        let (first, end) = (all.len() * part / parts, all.len() * (part + 1) / parts);
        for (number, &(file, piece)) in (first..).zip(&all[first..end]) {
            // A piece's number seals it to its place.
            let seed = (file as u64) << 32 | number as u64;
            own[usize::from(file >= unlinked)] ^=
                xxh3_128_with_seed(&checksum(&inputs[file], piece)?.to_le_bytes(), seed);
        }
    }
    Ok(own)
}
