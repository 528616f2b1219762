//! The keys of MUSIC.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::forms::{Auto, Count, Either, words};
use crate::deck::{Key, Section, Shared};
use crate::error::Result;
use crate::experiment::{Point, Spread};
use crate::imaging::array::settings::{Scan, ScanSettings, highest};
use crate::setup::{DefaultSolver, Experiment, Needs, Setup};

const FREQUENCIES: usize = 20;

words!(FocusWord: Auto, None);

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    scan: Shared<ScanSettings>,
    image: Section<Keys>,
}

#[derive(Deserialize, JsonSchema)]
pub struct Keys {
    pub rank: Key<Either<Count, Auto>>,
    focus: Key<Either<Point, FocusWord>>,
}

pub struct Music {
    pub(super) keys: Section<Keys>,
    pub(super) scan: Scan,
    /// `None` chooses it from the singular values.
    pub(super) rank: Option<usize>,
    pub(super) focus: Focus,
}

/// Where the signal-space image is put in phase.
#[derive(Clone, Copy, PartialEq)]
pub enum Focus {
    HighestPeak,
    At(Point),
    NoImage,
}

pub fn plan(Settings { scan, image: keys }: Settings, setup: Setup) -> Result<(Experiment, Music)> {
    // The pulse's phase cancels, so only the frequencies need be known.
    let listed = scan.image.frequencies.peek().or(setup.keys.image.band.peek().map(Vec::from));
    let needs = Needs {
        default_solver: DefaultSolver::ByGrid,
        highest_frequency: highest(listed),
        ..Needs::MIGRATION
    };
    let (experiment, scan) = Scan::plan(&scan, setup, needs, |_, _| FREQUENCIES)?;
    let rank = keys.rank.unless_word();
    let sources = Spread::of_sources(&experiment.survey).stations.len();
    let (receivers, least) = (scan.receivers.stations.len(), rank.unwrap_or(1));
    if sources < least || receivers <= least {
        let cause = format!(
            "rank {least} needs {least} sources and {} receivers, and the survey has {sources} and {receivers}",
            least + 1
        );
        return Err(keys.rank.refuse(cause, "Lower the rank, or add stations"));
    }
    let focus = match keys.focus.unless_word() {
        Some(point) => Focus::At(scan.inside(&keys.focus, point)?),
        None if keys.focus.get() == Some(Either::Second(FocusWord::None)) => Focus::NoImage,
        None => Focus::HighestPeak,
    };
    Ok((experiment, Music { keys, scan, rank, focus }))
}
