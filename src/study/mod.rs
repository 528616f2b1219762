//! Monte-Carlo studies of any method, over any keys.
//!
//! [`axes`] reads what is swept. A combination of their values is a case, and the cases that differ
//! only in their level of noise are one [variant](variants) of the deck. A [rig] plans that through the
//! list of methods, and draws its [samples](sample). [`table`] reads those back from the journal and
//! says which are still wanted. The other files make the results.

mod arrays;
mod axes;
mod bound;
mod charts;
mod cost;
mod design;
mod estimate;
mod findings;
mod plan;
mod results;
mod rig;
mod rows;
mod sample;
mod sampler;
mod table;
mod variants;

use std::rc::Rc;

use crate::deck::Deck;
use crate::error::{Error, Result};
use crate::imaging::solo::Solo;
use crate::imaging::{Cost, Executor, Footprint, Method, Outline, Revision};
use crate::products::Products;
use crate::setup::study::{FILE, StudySettings};
use crate::setup::{Experiment, Setup};
use plan::Study;
pub use plan::is_wanted;
use results::Results;
use sampler::Sampler;
use table::SampleTable;

/// A sample is made by a whole method, so it rises with every revision that any method has.
const REVISION: Revision = Revision::new(1, &[EVERY_STAGE]);
const EVERY_STAGE: Revision = Revision(include!(concat!(env!("OUT_DIR"), "/revisions.rs")));
const STAGE: &str = "samples";

/// The experiment is that of the first case.
pub fn plan(deck: &Deck) -> Result<(Experiment, Box<dyn Method>)> {
    Study::of(deck.settings(), deck).map(|(experiment, study)| (experiment, Box::new(study) as _))
}

impl Method for Study {
    type Settings = StudySettings;

    fn plan(settings: StudySettings, setup: Setup) -> Result<(Experiment, Self)> {
        Self::of(settings, setup.deck)
    }

    fn outline(&self) -> Outline<'_> {
        let economy = "take fewer cases or realisations, or a smaller image.region";
        Outline { files: &[FILE], has_parts: true, ..Outline::new(self.band, &self.grids, economy) }
    }

    fn demand(&self, _: &Experiment, _: usize) -> Result<Footprint> {
        Ok(self.footprint.plus_memory(results::bytes(self.axes.cases(), self.realisations)))
    }

    fn time(&self, _: &Experiment) -> Result<Cost> {
        cost::forecast(self)
    }

    fn cost(&self, _: &Experiment) -> Result<Vec<String>> {
        Ok(vec![cost::counted(self)])
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let (cluster, part) = (executor.cluster(), executor.shot_loop.part());
        let log = executor.shot_loop.log(STAGE, REVISION.0);
        let solo = Solo::new(cluster.own_rank(), executor.memory);
        let (mut sampler, mut last) = (Sampler::new(self, &solo), Vec::new());
        // Each round takes every case as far as what is known of it calls for.
        loop {
            let (wanted, all) =
                cluster.on_root(|| Ok(SampleTable::read(self, &log)?.wanted(part)))?;
            let (wanted, all) = (cluster.broadcast_all(wanted), cluster.broadcast(all));
            if wanted.is_empty() {
                break;
            } else if wanted == last {
                let cure = "Check the folder and its disk, and run the same command";
                return Err(Error::failed("the journal", "the samples cannot be read back", cure));
            }
            let draws = Vec::from_iter(wanted.chunk_by(|one, next| one.is_drawn_with(next)));
            let counts = [draws.len(), all.max(draws.len())];
            executor
                .append(((STAGE, REVISION), &log), counts, |number| sampler.lines(draws[number]))?;
            last = wanted;
        }
        drop((sampler, last));
        drop(solo);
        let table = cluster.on_root(|| SampleTable::read(self, &log).map(Some))?;
        let is_whole = table.as_ref().is_none_or(|table| table.wanted(None).0.is_empty());
        if cluster.broadcast(u8::from(is_whole)) == 0 {
            return Ok(None);
        }
        Ok(Some(table.map(|table| products(Results::new(self, table))).unwrap_or_default()))
    }
}

fn products(results: Results) -> Products {
    let (findings, groups) = (findings::of(&results), vec![arrays::group(&results)]);
    let results = Rc::new(results);
    let long_table = Some(rows::table(results.clone()));
    let mut products = Products { findings, groups, long_table, ..Products::default() };
    products.draw_several(move |scene| charts::pictures(&results, scene.title));
    products
}
