//! Method `tfm`: the total focusing method (TFM) on a full or half matrix, the synthetic aperture
//! focusing technique (SAFT) on a scan, and plane-wave imaging. All are one delay-and-sum of the
//! analytic traces along Fermat's paths, as `sum.rs` gives it.

mod analytic;
mod block;
mod calibration;
mod face;
mod fitting;
mod forecast;
mod frames;
mod greatest;
mod handover;
mod imager;
mod judge;
mod laws;
mod listing;
mod pairs;
mod part;
mod paths;
mod plan;
mod probe;
mod region;
mod settings;
mod sum;
mod surface;
mod view;

use serde_json::json;

use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Image, Look, Map, Shading};
use crate::imaging::revision::RAYS;
use crate::imaging::traces::Traces;
use crate::imaging::{AMPLITUDE, Cost, Executor, Footprint, Method, Outline, indications};
use crate::products::{Findings, FrameStack, Products};
use crate::report::{length, time};
use crate::setup::{Experiment, Setup};
use block::Lattice;
use frames::Frames;
use greatest::Greatest;
use imager::{Imager, Rig};
use judge::Doubt;
use listing::IndicationList;
use part::Part;
pub use plan::Tfm;
use settings::Settings;

impl Method for Tfm {
    type Settings = Settings;

    fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        Self::load(settings, setup)
    }

    fn outline(&self) -> Outline<'_> {
        let outline = Outline::new(
            self.band,
            std::slice::from_ref(&self.grid),
            "shrink image.region, survey.duration or image.views",
        );
        Outline { files: &[indications::FILE, handover::FILE], ..outline }
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        let bytes = self.bytes(experiment)?;
        Ok(Footprint::of_modelling(experiment, members)?.plus_memory(bytes))
    }

    fn time(&self, experiment: &Experiment) -> Result<Cost> {
        self.forecast(experiment).map(Cost::from)
    }

    fn cost(&self, experiment: &Experiment) -> Result<Vec<String>> {
        let frames = experiment.acquisition.frames.max(1);
        let reads = self.pairs.count as f64 * (self.grid.nodes() * self.views.len()) as f64;
        Ok(vec![
            format!("up to {reads:.1e} reads of a trace, in each of {frames} frames"),
            self.aperture(),
        ])
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let (experiment, traces) = (executor.experiment, Traces::prepare(executor)?);
        let mut rays = executor.agree(self.rays(experiment))?;
        if let Some(rays) = &mut rays {
            executor
                .agree(rays.fill(&self.pairs.stations, &executor.dealer(("arrivals", RAYS))))?;
        }
        let (mut rig, mut products) =
            (Rig { rays: rays.as_ref(), ..self.rig(experiment) }, Products::default());
        let part =
            executor.agree(self.measured(experiment, &mut rig, &traces, &mut products.findings))?;
        let (grid, warning) = executor.agree(self.checked_grid(experiment, rig, &part))?;
        let shares = self.shares(experiment, &grid);
        let imager = Imager::new(rig, &part, &self.views, Lattice::of(&grid));
        let imager =
            if self.held_bytes(shares, &grid) > 0 { imager.holding_its_tables() } else { imager };
        let frames = shares.image(executor, &imager, (&self.filter, &self.pairs), &traces)?;
        drop(imager);
        if !executor.is_root() {
            return Ok(Some(Products::default()));
        }
        products.findings.warnings.extend(warning.filter(|_| self.part.is_sought));
        let listing = IndicationList {
            rig,
            part: &part,
            views: &self.views,
            grid,
            all: Vec::new(),
            left_out: 0,
            doubt: None,
            threshold: self.threshold,
            is_whole: !experiment.keys.image.region.to.is_set()
                && experiment.assumed.grid.is_none(),
        };
        self.publish(experiment, frames, listing, &mut products)?;
        products.draw_images();
        products.draw_gather(move |shot| traces.gather(shot));
        Ok(Some(products))
    }
}

impl Tfm {
    /// The part with its surface found and its velocity calibrated, on the first frame. Every rank does the same.
    fn measured(
        &self,
        experiment: &Experiment,
        rig: &mut Rig,
        traces: &Traces,
        findings: &mut Findings,
    ) -> Result<Part> {
        let (mut part, keys) = (self.part.clone(), &self.settings.medium);
        let is_needed = part.is_sought || !self.unknowns.is_empty();
        let first = is_needed
            .then(|| self.filter.analytic(&self.pairs, [1, 1], |_, shot| traces.gather(shot)))
            .transpose()?;
        if let Some(first) = first.as_ref().filter(|_| part.is_sought) {
            let found = surface::find(*rig, &part, first).map_err(|why| {
                let cure = "Give its `depth` and `slope`, or check medium.couplant and survey.start. A probe in contact has medium.couplant = \"none\"";
                keys.surface.refuse(format!("no surface is found: {why}"), cure)
            })?;
            let (mut entry, words) = surface::described(&found.face, rig.space);
            (entry["scatter"], entry["seen"]) =
                (json!(significant(found.scatter)), json!(found.seen.map(significant)));
            findings.lines.push(format!("The surface, from its echo: {words}"));
            findings.sections.insert("surface", entry);
            findings.warnings.extend(found.lead.map(|lead| format!(
                "{}: the surface's echo has a flat top, as if clipped, so its centroid is used. It begins {} higher, and the true surface lies between the two. If you know where, give it.",
                keys.surface.place(), length(lead)
            )));
            (part.faces[0], part.is_sought) = (found.face, false);
            part.check(
                keys,
                &experiment.keys.medium.model.shapes,
                rig.space,
                &self.pairs.stations,
            )?;
            self.check_part(experiment, &part)?;
        } else if part.has_couplant {
            let (entry, words) = surface::described(&part.faces[0], rig.space);
            findings.lines.push(format!("The surface, as given: {words}"));
            findings.sections.insert("surface", entry);
        }
        if let Some(first) = first.as_ref().filter(|_| !self.unknowns.is_empty()) {
            let doubt;
            (rig.delay, doubt) = calibration::calibrate(*rig, &mut part, &self.unknowns, first).map_err(|why| {
                self.settings.image.calibrate.refuse(why, "Check the wall's depth and the velocity, and give a rough wavelet.delay. If the record ends before that echo, calibrate only one of the two") })?;
            findings.warnings.extend(
                doubt.map(|doubt| format!("{}: {doubt}.", self.settings.image.calibrate.place())),
            );
            findings.lines.push(format!(
                "On the back wall: the velocity is {} m/s, and the pulse peaks at {}",
                significant(part.velocity()),
                time(rig.delay)
            ));
            findings
                .sections
                .insert("calibration", json!({ "velocity": part.velocity(), "delay": rig.delay }));
        }
        Ok(part)
    }

    fn spoken(&self, doubt: Doubt) -> String {
        let keys = &self.settings.medium;
        let place =
            if keys.thickness.is_set() { keys.thickness.place() } else { keys.back_wall.place() };
        match doubt {
            Doubt::Elsewhere(seen) => format!(
                "{place}: no wall shows there{}. Every depth may be as far out. Check it, and the velocity and wavelet.delay, or set image.calibrate. `back_wall` is a z, and `thickness` counts from the surface.",
                seen.map_or(String::new(), |depth| format!(
                    ", but one does {} under the part's top",
                    length(depth)
                ))
            ),
            Doubt::Unclear(depth) => format!(
                "{place}: the wall {} under the part's top is taken for the back wall, but it has another before it or strong echoes behind it. One may be a lamination. Set this key to tell them apart.",
                length(depth)
            ),
        }
    }

    /// Of several frames, each map is the greatest at each node.
    fn publish<'a>(
        &'a self,
        experiment: &Experiment,
        frames: Frames,
        mut listing: IndicationList,
        products: &mut Products<'a>,
    ) -> Result<()> {
        let (count, grid) = (frames.shares.frames, listing.grid);
        let mut greatest = Greatest::new(grid, self.views.len(), &experiment.acquisition.shifts);
        for frame in 0..count {
            let views = frames.views(frame)?;
            let shift = experiment.acquisition.shifts.get(frame).copied().unwrap_or_default();
            listing.add(frame, &views, shift);
            greatest.add(&views, shift);
        }
        products.findings.warnings.extend(listing.doubt.map(|doubt| self.spoken(doubt)));
        let Greatest { grid: whole, views: greatest, .. } = greatest;
        let look = |label| Look { shading: Shading::Echo, label: Some(label), ..Look::RESULT };
        let heading = if count > 1 { "Envelope: the greatest of all frames" } else { "Envelope" };
        let first = Look { heading: Some(heading), ..look("envelope") };
        let mut maps =
            vec![Map::on(&whole, "envelope", AMPLITUDE, greatest[0].clone()).shown(first)];
        let is_named = self.settings.image.views.is_set();
        for (view, values) in self.views.iter().zip(greatest).filter(|_| is_named) {
            maps.push(Map::on(&whole, view.map, AMPLITUDE, values).shown(look(view.label)));
        }
        if count > 1 {
            let names = Vec::from_iter(maps.iter().map(|map| map.name));
            let maps = Box::new(move |frame| {
                let views = frames.views(frame)?;
                Ok([views[0].clone()]
                    .into_iter()
                    .chain(views.into_iter().filter(|_| is_named))
                    .collect())
            });
            products.frames = Some(FrameStack { grid, count, names, maps });
            products.findings.sections.insert("frames", count.into());
        }
        products.images = vec![Image { grid: whole, maps }];
        let Rig { probe, .. } = listing.rig;
        products.findings.sections.insert(
            "widest_angle",
            json!(probe.widest_sine.map(|sine| significant(sine.min(1.0).asin().to_degrees()))),
        );
        listing.publish(products, &experiment.acquisition);
        match handover::deck(
            &self.reading.full_deck(),
            experiment,
            &listing,
            self.settings.survey.wedge.is_set(),
        ) {
            Ok(deck) => products.texts.extend(deck.map(|deck| (handover::FILE, deck))),
            Err(why) => products
                .findings
                .lines
                .push(format!("No deck is written for task \"locate\": {why}")),
        }
        Ok(())
    }
}
