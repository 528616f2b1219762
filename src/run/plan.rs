//! A deck that has been read and checked whole: its experiment, its method, and what they will take.

use std::path::PathBuf;

use super::forecast::Forecast;
use super::split::Splits;
use crate::cluster::Cluster;
use crate::deck::{self, Deck};
use crate::error::Result;
use crate::imaging::Method;
use crate::methods::{Listing, METHODS};
use crate::setup::keys::Keys;
use crate::setup::study::TASK;
use crate::setup::{Data, Experiment, Setup, advice};
use crate::study;

/// A deck, and any keys that override it.
#[derive(Clone, Debug)]
pub struct Source {
    pub path: PathBuf,
    /// Stands in for what the file holds.
    pub text: Option<String>,
    pub overrides: Vec<String>,
}

impl Source {
    pub fn deck(&self) -> Result<Deck> {
        let text = self.text.clone().map_or_else(|| deck::read_text(&self.path), Ok)?;
        Deck::parse(&text, &self.path, &self.overrides, METHODS.schema())
    }
}

pub struct Plan {
    pub deck: Deck,
    pub title: Option<String>,
    pub listing: &'static Listing,
    pub experiment: Experiment,
    pub method: Box<dyn Method>,
    pub forecast: Forecast,
    pub warnings: Vec<String>,
}

impl Plan {
    /// Collective.
    pub fn new(source: &Source, cluster: &Cluster) -> Result<Self> {
        let deck = source.deck()?;
        let keys: Keys = deck.settings();
        keys.format.default(deck::FORMAT);
        [&*keys.title, &keys.parallel.entry].iter().for_each(|key| key.set_aside());
        let title = keys.title.get();
        let (listing, (experiment, method)) = if study::is_wanted(&deck) {
            (METHODS.first_of(TASK), study::plan(&deck)?)
        } else {
            let listing = METHODS.choose(&deck, &keys)?;
            (listing, (listing.plan)(Setup::new(&deck, keys, cluster)?)?)
        };
        let demand = |members| method.demand(&experiment, members);
        let forecast = Forecast::new(&experiment, &demand, method.outline().economy, cluster)?;
        let mut warnings = deck.reading.warnings();
        warnings.extend(METHODS.unused_keys(&deck, listing));
        let advice = advice::warnings(&experiment, method.outline().band, forecast.stepping);
        warnings.extend(Vec::from_iter(advice.into_iter().filter(|it| !warnings.contains(it))));
        // A study deals out its samples, however few its shots.
        if forecast.stepping.is_some() && !method.outline().has_parts {
            warnings.extend(
                Splits::new(&experiment).idleness(cluster.ranks(), forecast.ranks_per_shot),
            );
        }
        Ok(Self { deck, title, listing, experiment, method, forecast, warnings })
    }

    /// Reads one part in `parts` of the recorded shots, so that a bad trace is found before any work.
    pub fn scan_traces(&self, part: usize, parts: usize) -> Result<()> {
        let mut all = Vec::from_iter(self.method.outline().other_traces);
        if let Data::Recorded { recording, .. } = &self.experiment.data {
            all.insert(0, (&**recording, self.experiment.survey.shots.len()));
        }
        all.into_iter().try_for_each(|(recording, shots)| {
            let mut own = shots * part / parts..shots * (part + 1) / parts;
            own.try_for_each(|shot| recording.gather(shot).map(drop))
        })
    }
}
