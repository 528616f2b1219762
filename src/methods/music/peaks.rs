//! Which summits of MUSIC's image are listed, and how far to trust them.

use serde_json::json;

use super::subspace::{Subspace, has_clear_gap};
use crate::deck::Entry;
use crate::digits::significant;
use crate::experiment::{Image, Point, Space};
use crate::imaging::indications::spoken_place;
use crate::imaging::noise_gate::CLEAR;
use crate::imaging::peaks::{Summit, highest_summits};
use crate::imaging::reflector_removal::{Blur, sizes_between};
use crate::products::{Findings, PlaceTable};

/// The name of the map.
pub const MUSIC: &str = "music";

/// A peak under this height has more than half of its Green's vector outside the signal space.
const CONVINCING: f32 = 2.0;
/// Noise reaches the height that counts as chance at one place in `exp` of this, about a million.
const RARITY: f64 = 14.0;
/// One in twenty.
const RARITY_OVER_A_GAP: f64 = 3.0;
/// In spot sizes: how far from a known target its peak may lie.
const NEAR: f64 = 0.5;
/// A narrow peak can leave several summits on the grid. So many a target are looked through.
const SUMMITS_A_TARGET: usize = 10;

/// The terminal lists no more peaks.
const MOST_SPOKEN: usize = 10;

#[derive(Default)]
pub struct Peaks {
    /// Highest first.
    pub listed: Vec<Summit>,
    /// The highest summit inside the region, listed or not, or else the one on its edge.
    pub top: Option<Summit>,
    /// The summit on the region's edge, if it is the highest of all.
    pub on_edge: Option<Summit>,
    /// Known targets that have no peak.
    missed: Vec<Point>,
    are_known: bool,
}

/// Whether noise alone could give a point this `height`, as often as it passes the gate of a linear image.
///
/// The share of a vector that lies in a random space has a beta distribution, and this is Chernoff's
/// bound on its tail. Singular values that stand clear of the rest are most of the proof by themselves.
pub fn may_be_chance(height: f64, rank: usize, subspaces: &[Subspace], stations: usize) -> bool {
    let (usual, share) = (rank as f64 / stations as f64, 1.0 - 1.0 / height);
    let divergence = usual * (usual / share).ln() + (1.0 - usual) * ((1.0 - usual) * height).ln();
    let rarity = if has_clear_gap(subspaces) { RARITY_OVER_A_GAP } else { 0.5 * CLEAR * CLEAR };
    share <= usual || (stations * subspaces.len()) as f64 * divergence < rarity
}

impl Peaks {
    pub fn highest(images: &[Image], rank: usize, stations: usize, frequencies: usize) -> Self {
        let (mut listed, on_edge) = highest_summits(images, MUSIC, rank);
        let top = listed.first().copied();
        // The share of a Green's vector that lies in a random space has nearly a gamma distribution.
        let tail = RARITY / (rank * frequencies) as f64;
        let chance = rank as f64 / stations as f64 * (1.0 + (2.0 * tail).sqrt() + tail);
        // The rank may count more than there are targets. The highest may be faint, with a warning.
        let is_faint = top.is_some_and(|(_, height)| f64::from(1.0 - 1.0 / height) > chance);
        let convincing = listed.iter().filter(|(_, height)| *height >= CONVINCING).count();
        listed.truncate(convincing.max(is_faint.into()));
        let on_edge = on_edge.filter(|edge| top.is_none_or(|top| edge.1 > top.1));
        Self { listed, top: top.or(on_edge), on_edge, ..Self::default() }
    }

    /// The highest summit at each of the `targets`, which are all that the data hold.
    pub fn at_targets(images: &[Image], targets: &[Point], blur: &Blur) -> Self {
        let (summits, on_edge) =
            highest_summits(images, MUSIC, 1 + SUMMITS_A_TARGET * targets.len());
        let (top, mut missed) = (summits.first().copied().or(on_edge), targets.to_vec());
        let claims_a_target = |&(at, height): &Summit| {
            let away = missed.iter().map(|&target| sizes_between(at, target, blur.at(target)));
            let nearest = away.enumerate().min_by(|one, other| one.1.total_cmp(&other.1));
            let own = nearest.filter(|&(_, away)| away <= NEAR && height >= CONVINCING);
            own.map(|(number, _)| missed.remove(number)).is_some()
        };
        let listed = summits.into_iter().filter(claims_a_target).collect();
        Self { listed, top, on_edge: None, missed, are_known: true }
    }

    pub fn publish(self, rank: usize, space: Space, findings: &mut Findings) {
        findings.lines.push(format!("rank = {rank}"));
        let (mut entries, mut rows) = (Vec::new(), Vec::new());
        for (number, (at, height)) in self.listed.into_iter().enumerate() {
            let position = at.written(space);
            if number < MOST_SPOKEN {
                let rounded =
                    Vec::from_iter(position.iter().map(|metres| (metres * 1e9).round() / 1e9));
                let height = significant(height.into());
                findings.lines.push(format!("Peak of {height} at {rounded:?}"));
            }
            // By way of text, so that a height gains no digits that single precision does not have.
            let height: f64 = height.to_string().parse().expect("a number's own text");
            entries.push(json!({ "position": position, "height": height }));
            rows.push((position, vec![significant(height).to_string()]));
        }
        if entries.is_empty() {
            findings.lines.push("No peak: no point in the region fits the data".into());
        }
        findings.sections.insert(MUSIC, json!({ "rank": rank, "peaks": entries }));
        let headings = vec!["Height".into()];
        findings.places.push(PlaceTable { caption: "MUSIC's peaks", headings, rows });
    }

    /// `chosen` is the rank, unless `key` gave it.
    pub fn warning(&self, key: &Entry, chosen: Option<usize>, space: Space) -> Option<String> {
        let (place, count) = (key.place(), self.listed.len());
        let cure = "Among reflectors, set image.reflectors = \"remove\"";
        if self.are_known {
            let places = Vec::from_iter(self.missed.iter().map(|&at| spoken_place(at, space)));
            return (!places.is_empty()).then(|| format!(
                "{place}: the image has no peak at the indications at {}. Raise the rank, or refine the region's spacing.",
                places.join(", ")
            ));
        }
        let (_, height) = self.top?;
        if height < CONVINCING {
            return Some(format!(
                "{place}: the highest peak is only {height:.2}, so no point of the region fits the data well, and it may be no target. {cure}. \
                 Otherwise check the velocity, the stations, the rank and the region's spacing, and that the direct wave is gone."
            ));
        }
        chosen.filter(|&rank| count > 0 && rank > 2 * count).map(|rank| format!(
            "{place}: the data have rank {rank}, and the peaks explain only {count} of that. The rest comes from reflectors, wide bodies or \
             places outside the region, which hide targets and can make false peaks. {cure}."
        ))
    }
}
