//! The keys of MUSIC.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::forms::{Auto, Count, Either, words};
use crate::deck::{Entry, Key, Section, Shared};
use crate::error::Result;
use crate::experiment::{Point, Spread};
use crate::imaging::array::matrices::pairs;
use crate::imaging::array::settings::{Scan, ScanSettings, highest};
use crate::imaging::reflector_removal::{Separation, SeparationKeys};
use crate::imaging::region;
use crate::setup::{DefaultSolver, Experiment, Needs, Setup};

const FREQUENCIES: usize = 20;

words!(FocusWord: Auto, None);
words!(pub GateWord: Auto, None);

#[derive(Deserialize, JsonSchema)]
pub struct Settings {
    scan: Shared<ScanSettings>,
    image: Section<Keys>,
}

#[derive(Deserialize, JsonSchema)]
pub struct Keys {
    pub rank: Key<Either<Count, Auto>>,
    focus: Key<Either<Point, FocusWord>>,
    pub time_gate: Key<GateWord>,
    pub separation: Shared<SeparationKeys>,
}

pub struct Music {
    pub(super) keys: Section<Keys>,
    pub(super) scan: Scan,
    /// `None` chooses it from the singular values.
    pub(super) rank: Option<usize>,
    pub(super) focus: Focus,
    /// Whether echoes that cannot come from the region may be left out.
    pub(super) gates: bool,
    /// There if the reflectors are to be removed.
    pub(super) separation: Option<Separation>,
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
        role: keys.separation.role(),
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
    let (heard, has_gaps) = coverage(&experiment, &scan, least);
    check_coverage(&keys.rank, rank, heard, has_gaps)?;
    let (given, unknown) =
        (scan.pairs(&experiment.survey).sum::<usize>(), least * (sources + heard - least));
    if has_gaps && given < unknown {
        keys.rank.warn(format!(
            "{given} pairs cannot fix the {unknown} numbers of a matrix of this rank, so the missing pairs and the peaks mean little. \
             Let the shots share more receivers, or use \"rtm\""
        ));
    }
    let focus = match keys.focus.unless_word() {
        Some(point) => Focus::At(scan.inside(&keys.focus, point)?),
        None if keys.focus.get() == Some(Either::Second(FocusWord::None)) => Focus::NoImage,
        None => Focus::HighestPeak,
    };
    let removes = keys.separation.removes();
    if removes && scan.measured.is_some() {
        let cause = "reflectors are removed by migration, which needs traces and not spectra";
        return Err(keys.separation.reflectors.refuse(cause, "Leave it out"));
    }
    let separation =
        || Separation::plan(&experiment, scan.grids[0], region::band(&experiment)?, None);
    let separation = removes.then(separation).transpose()?;
    // Without a pulse, nothing says when the echoes come.
    let is_timed = scan.measured.is_none() && experiment.keys.wavelet.is_set();
    let gates = !removes && is_timed && keys.time_gate.or_default() == GateWord::Auto;
    Ok((experiment, Music { keys, scan, rank, focus, gates, separation }))
}

/// How many receivers hear at least `fewest` shots, and whether a shot lacks any of those, if no
/// trace turns out to be blank.
fn coverage(experiment: &Experiment, scan: &Scan, fewest: usize) -> (usize, bool) {
    if let Some(measured) = &scan.measured {
        let heard = measured.clone().heard_at_least(fewest);
        return (heard.receivers.len(), heard.has_gaps());
    }
    let mut shots = vec![0; scan.receivers.stations.len()];
    for own in pairs(&experiment.survey, &scan.receivers) {
        own.iter().for_each(|&receiver| shots[receiver] += 1);
    }
    shots.retain(|&count| count >= fewest);
    (shots.len(), shots.iter().any(|&count| count < experiment.survey.shots.len()))
}

pub fn check_coverage(
    key: &Entry,
    rank: Option<usize>,
    receivers: usize,
    has_gaps: bool,
) -> Result<()> {
    let least = rank.unwrap_or(1);
    if receivers <= least {
        let cause = format!(
            "only {receivers} receivers have a trace that is not blank from at least {least} sources"
        );
        let cure = "MUSIC needs more of them than its rank: lower it, or add stations";
        return Err(key.refuse(cause, cure));
    }
    if rank.is_none() && has_gaps {
        let cause = "some pairs of a source and a receiver are missing or blank, so the singular values cannot show the rank";
        let cure = "Set it to the number of targets, and the missing pairs will be filled in";
        return Err(key.refuse(cause, cure));
    }
    Ok(())
}
