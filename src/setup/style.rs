//! `[report]`: how the pictures look. It changes no result.

use super::keys::{Colours, GatherGain, ReportKeys};
use crate::deck::Section;
use crate::experiment::Style;

pub fn load(keys: &Section<ReportKeys>) -> Style {
    keys.entry.set_aside();
    Style {
        clip: keys.clip.unless_word(),
        is_grey: keys.colours.or_default() == Colours::Grey,
        normalises_traces: match keys.traces.or_default() {
            GatherGain::Auto => None,
            gain => Some(gain == GatherGain::Normalised),
        },
    }
}
