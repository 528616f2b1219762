//! Method `music`: one pass for the null-space image and the ordinary one, and a second for the signal-space image.

mod images;
mod peaks;
mod picture;
mod record;
mod settings;
mod subspace;

use ndarray::Array2;
use rayon::prelude::*;

use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{ArrayGroup, Look, Point, Role, Shading};
use crate::imaging::array::matrices::Responses;
use crate::imaging::array::responses::SPECTRA;
use crate::imaging::array::scan::{Sweep, publish};
use crate::imaging::array::settings::Scan;
use crate::imaging::array::{ECONOMY, greens};
use crate::imaging::indications::spoken_place;
use crate::imaging::noise_gate::peaks_near;
use crate::imaging::revision::GREENS;
use crate::imaging::{Answer, Cost, Executor, Footprint, Method, Outline, Revision};
use crate::products::Products;
use crate::setup::{Experiment, Setup};
use crate::signal::Vector;
use crate::wave::rays::MarchingCost;
use images::{music_and_matched_filter, phased, signal_space};
use peaks::{MUSIC, Peaks, may_be_chance};
use picture::singular_value_picture;
pub use settings::Music;
use settings::{Focus, Settings};
use subspace::{Subspace, choose_rank, clear_rank};

const REVISION: Revision = Revision::new(0, &[SPECTRA, GREENS]);
/// Of a run that gates its record, counts a weak target, or passes over a peak on the edge.
const REVISED: Revision = Revision::new(1, &[REVISION, record::RECORD]);

impl Method for Music {
    type Settings = Settings;

    fn plan(settings: Settings, setup: Setup) -> Result<(Experiment, Self)> {
        settings::plan(settings, setup)
    }

    fn answer(&self) -> Answer {
        Answer::Places
    }

    fn outline(&self) -> Outline<'_> {
        Outline::new(self.scan.band(), &self.scan.grids, ECONOMY)
    }

    fn demand(&self, experiment: &Experiment, members: usize) -> Result<Footprint> {
        let stations = self.scan.receivers.stations.len();
        let (scan, survey) = (&self.scan, &experiment.survey);
        let (shape, pairs) = ([survey.shots.len(), stations], scan.pairs(survey).sum());
        let derived = Subspace::room(shape, pairs, self.rank, scan.frequencies.len());
        let images = greens::demand(experiment, scan, stations, 3, derived, members)?;
        let separation = self.separation.as_ref();
        separation.map_or(Ok(images), |it| it.before_demigrating(images, experiment, members))
    }

    fn time(&self, experiment: &Experiment) -> Result<Cost> {
        let (scan, survey, rank) = (&self.scan, &experiment.survey, self.rank.unwrap_or(2));
        let (stations, passes) =
            (scan.receivers.stations.len(), 1 + usize::from(self.focus != Focus::NoImage));
        let images = greens::seconds(experiment, scan, stations, [passes, rank + passes])?;
        let (shape, pairs) = ([survey.shots.len(), stations], scan.pairs(survey).sum());
        let subspaces = scan.frequencies.len() as f64 * Subspace::seconds(shape, pairs, self.rank);
        let record =
            match (&self.separation, experiment.solver.ray_grid().or(experiment.solver.grid())) {
                (Some(it), _) => it.seconds(experiment)? + it.seconds_to_demigrate(experiment)?,
                (None, Some(grid)) if self.gates && scan.measured.is_none() => {
                    (stations + survey.shots.len()) as f64 * MarchingCost::on(grid).a_source
                }
                _ => 0.0,
            };
        Ok((record + subspaces + images).into())
    }

    fn cost(&self, _: &Experiment) -> Result<Vec<String>> {
        Ok(greens::cost(&self.scan, self.scan.receivers.stations.len()))
    }

    fn run<'a>(&'a self, executor: &'a Executor) -> Result<Option<Products<'a>>> {
        let (experiment, scan, mut products) =
            (executor.experiment, &self.scan, Products::default());
        let record::Record { responses, is_whole, targets } =
            record::chosen(self, executor, &mut products)?;
        let responses = responses.heard_at_least(self.rank.unwrap_or(1));
        let count = targets.as_ref().map(|all| all.len().max(1));
        let (subspaces, rank) = subspaces(self, &responses, count)?;
        let is_plain = is_whole && rank == self.rank.unwrap_or_else(|| clear_rank(&subspaces));
        let revision = if is_plain { REVISION } else { REVISED };
        let stations = responses.receivers.len();
        let greens = greens::of_array(executor, scan, ("greens", REVISION), &responses.receivers)?;
        let sweep = Sweep {
            // A journal may hold a stage called "music", with one value at each point.
            pass: ("music-and-matched-filter", revision),
            maps: &[
                (MUSIC, Look::labelled("MUSIC", Shading::Decibels)),
                ("matched_filter", Look::headed("Matched filter", Role::Baseline)),
            ],
            greens: &[(greens.as_ref(), stations)],
        };
        let mut images = sweep.run(executor, scan, |greens, found| {
            found.copy_from_slice(&music_and_matched_filter(&subspaces, &greens[0]));
        })?;
        let peaks = match self.separation.as_ref().zip(targets) {
            Some((separation, targets)) => Peaks::at_targets(&images, &targets, &separation.blur),
            None => Peaks::highest(&images, rank, stations, subspaces.len()),
        };
        let on_edge = peaks.on_edge;
        let is_highest_on_edge = executor.cluster().broadcast(u8::from(on_edge.is_some())) != 0;
        let highest = peaks.top.map_or([0.0; 3], |it| it.0.coordinates());
        let focus: Option<Point> = match self.focus {
            // A study judges the first image alone.
            _ if experiment.realisation.is_some() => None,
            Focus::HighestPeak => Some(executor.cluster().broadcast(highest).into()),
            Focus::At(point) => Some(point),
            Focus::NoImage => None,
        };
        if let Some(focus) = focus {
            let mut at_focus = vec![Vector::zeros(stations); subspaces.len()];
            greens.at(focus, &mut at_focus);
            let sent = phased(&subspaces, &at_focus);
            let maps = &[("signal_space", Look::RESULT)];
            let revision = if is_highest_on_edge { REVISED } else { revision };
            let sweep = Sweep { pass: ("signal-space", revision), maps, ..sweep };
            let second = sweep
                .run(executor, scan, |greens, found| found[0] = signal_space(&sent, &greens[0]))?;
            for (image, second) in images.iter_mut().zip(second) {
                image.maps.extend(second.maps);
            }
        }
        if !executor.is_root() {
            return Ok(Some(Products::default()));
        }

        let places = scan.measure.places(experiment);
        let is_clean =
            experiment.data.truth().is_some() && experiment.noise.is_none() && scan.noise.is_none();
        let judge = |(&at, height): (&Point, f64)| {
            let is_chance = !is_clean && may_be_chance(height, rank, &subspaces, stations);
            is_chance.then(|| format!(
                "The image near {} peaks at only {}, as noise alone could, so no size is given for a spot there. Add stations or frequencies, \
                 or check the rank and the velocity.",
                spoken_place(at, experiment.survey.space),
                significant(height),
            ))
        };
        let hidden = places
            .iter()
            .zip(peaks_near(&images, places, scan.measure.within))
            .map(judge)
            .collect();
        publish(experiment, scan, (images, hidden), &mut products);
        add_singular_values(scan, &subspaces, rank, &mut products);
        products.draw_images();
        let findings = &mut products.findings;
        let left_out = scan.receivers.stations.len() - stations;
        if left_out > 0 {
            findings.warnings.push(format!(
                "{}: {left_out} receivers are left out, since they have traces from fewer sources than the rank.",
                self.keys.rank.place()
            ));
        }
        let chosen = self.rank.is_none().then_some(rank);
        findings.warnings.extend(peaks.warning(&self.keys.rank, chosen, experiment.survey.space));
        if let Some((at, _)) = on_edge {
            findings.warnings.push(format!(
                "{}: the image is highest on its edge, at {}, which is not counted as a peak. A target or a wall may lie beyond: widen the region, or set image.reflectors = \"remove\".",
                experiment.keys.image.region.entry.place(),
                spoken_place(at, experiment.survey.space),
            ));
        }
        peaks.publish(rank, experiment.survey.space, findings);
        Ok(Some(products))
    }
}

/// Each frequency's signal space, and their rank. `count` is that of the targets, if it is known.
fn subspaces(
    music: &Music,
    responses: &Responses,
    count: Option<usize>,
) -> Result<(Vec<Subspace>, usize)> {
    let (key, rank) = (&music.keys.rank, music.rank);
    settings::check_coverage(key, rank, responses.receivers.len(), responses.has_gaps())?;
    let mut subspaces: Vec<Subspace> = Vec::from_iter(responses.matrices())
        .into_par_iter()
        .map(|matrix| Subspace::of(matrix, rank))
        .collect();
    let most = (responses.receivers.len() - 1).min(subspaces[0].values.len());
    if let Some(count) = count.filter(|&count| rank.is_none() && count > most) {
        let cause =
            format!("the region holds {count} targets, and the stations can tell {most} apart");
        return Err(key.refuse(cause, "Shrink image.region"));
    }
    let rank = rank.or(count).unwrap_or_else(|| choose_rank(&subspaces));
    subspaces.iter_mut().for_each(|subspace| subspace.basis.truncate(rank));
    Ok((subspaces, rank))
}

fn add_singular_values<'a>(
    scan: &'a Scan,
    subspaces: &[Subspace],
    rank: usize,
    products: &mut Products<'a>,
) {
    let shape = (subspaces.len(), subspaces[0].values.len());
    let values =
        Array2::from_shape_fn(shape, |(frequency, order)| subspaces[frequency].values[order]);
    let relative = &values / &values.slice(ndarray::s![.., ..1]);
    products.draw(move |scene| {
        singular_value_picture(relative.view(), &scan.frequencies, rank, scene.title)
    });
    let group = ArrayGroup::new(MUSIC)
        .axis("frequency", "Hz", scan.frequencies.clone())
        .counted("order", 1..=shape.1);
    products.groups.push(group.array("singular_values", "1", &["frequency", "order"], values));
}
