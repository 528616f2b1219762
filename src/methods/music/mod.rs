//! Method `music`: one pass for the null-space image and the ordinary one, and a second for the signal-space image.

pub mod images;
mod picture;
pub mod subspace;

use ndarray::Array2;
use rayon::prelude::*;
use serde_json::json;

use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{ArrayGroup, Look, Point, Role, Shading};
use crate::imaging::array::job::{Focus, Music, Scan};
use crate::imaging::array::matrices::Responses;
use crate::imaging::array::responses::responses;
use crate::imaging::array::scan::{Pass, publish};
use crate::imaging::array::{Context, greens};
use crate::imaging::summits::highest_summits;
use crate::products::{PlaceTable, Products};
use crate::run::job::Job;
use crate::signal::Vector;
use images::{music_and_matched_filter, phased, signal_space};
use picture::singular_value_picture;
use subspace::{Subspace, choose_rank};

const MUSIC: &str = "music";

/// A peak under this height has more than half of its Green's vector outside the signal space.
const CONVINCING: f32 = 2.0;

/// The terminal lists no more peaks.
const MOST_SPOKEN: usize = 10;

/// Collective.
pub fn run<'a>(context: Context<'a, 'a>, scan: &'a Scan, method: &Music) -> Result<Products<'a>> {
    let (job, mut products) = (context.job, Products::default());
    let responses =
        responses(context, scan, &mut products)?.heard_at_least(method.rank.unwrap_or(1));
    let (subspaces, rank) = subspaces(job, &responses, method.rank)?;
    let stations = responses.receivers.len();
    let greens = greens::of_array(context, scan, "greens", &responses.receivers)?;
    let pass = Pass {
        // A journal may hold a stage called "music", with one value at each point.
        name: "music-and-matched-filter",
        maps: &[
            (MUSIC, Look::labelled("MUSIC", Shading::Decibels)),
            ("matched_filter", Look::headed("Matched filter", Role::Baseline)),
        ],
        greens: &[(greens.as_ref(), stations)],
    };
    let mut images = pass.run(context, scan, |greens, found| {
        found.copy_from_slice(&music_and_matched_filter(&subspaces, &greens[0]));
    })?;
    let summits = highest_summits(&images, MUSIC, rank);

    let highest = summits.first().map_or([0.0; 3], |(point, _)| point.coordinates());
    let focus: Option<Point> = match method.focus {
        Focus::HighestPeak => Some(context.shots.shot_loop.cluster().broadcast(highest).into()),
        Focus::At(point) => Some(point),
        Focus::NoImage => None,
    };
    if let Some(focus) = focus {
        let mut at_focus = vec![Vector::zeros(stations); subspaces.len()];
        greens.at(focus, &mut at_focus);
        let sent = phased(&subspaces, &at_focus);
        let pass = Pass { name: "signal-space", maps: &[("signal_space", Look::RESULT)], ..pass };
        let second =
            pass.run(context, scan, |greens, found| found[0] = signal_space(&sent, &greens[0]))?;
        images.iter_mut().zip(second).for_each(|(image, second)| image.maps.extend(second.maps));
    }
    if !context.shots.is_root() {
        return Ok(Products::default());
    }

    publish(job, scan, images, &mut products);
    add_singular_values(scan, &subspaces, rank, &mut products);
    products.draw_images();
    let findings = &mut products.findings;
    findings.warnings = warnings(job, scan.receivers.stations.len() - stations, &summits);
    findings.lines.push(format!("rank = {rank}"));
    let (mut peaks, mut rows) = (Vec::new(), Vec::new());
    for (number, (at, height)) in summits.into_iter().enumerate() {
        let position = at.written(job.survey.space);
        if number < MOST_SPOKEN {
            let rounded =
                Vec::from_iter(position.iter().map(|metres| (metres * 1e9).round() / 1e9));
            findings.lines.push(format!("Peak of {} at {rounded:?}", significant(height.into())));
        }
        // By way of text, so that a height gains no digits that single precision does not have.
        let height: f64 = height.to_string().parse().expect("a number's own text");
        peaks.push(json!({ "position": position, "height": height }));
        rows.push((position, vec![significant(height).to_string()]));
    }
    findings.sections.insert(MUSIC, json!({ "rank": rank, "peaks": peaks }));
    findings.places.push(PlaceTable {
        caption: "MUSIC's peaks",
        headings: vec!["Height".into()],
        rows,
    });
    Ok(products)
}

/// Each frequency's signal space, and their rank.
fn subspaces(
    job: &Job,
    responses: &Responses,
    rank: Option<usize>,
) -> Result<(Vec<Subspace>, usize)> {
    let (receivers, least) = (responses.receivers.len(), rank.unwrap_or(1));
    if receivers <= least {
        let cause = format!(
            "only {receivers} receivers have a trace that is not blank from at least {least} sources"
        );
        return Err(job.places.refuse(
            "image.rank",
            cause,
            "MUSIC needs more of them than its rank: lower it, or add stations",
        ));
    }
    if rank.is_none() && responses.has_gaps() {
        return Err(job.places.refuse(
            "image.rank",
            "some pairs of a source and a receiver are missing or blank, so the singular values cannot show the rank",
            "Set it to the number of targets, and the missing pairs will be filled in",
        ));
    }
    let mut subspaces: Vec<Subspace> =
        responses.matrices.par_iter().map(|matrix| Subspace::of(matrix, rank)).collect();
    let rank = rank.unwrap_or_else(|| choose_rank(&subspaces));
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

fn warnings(job: &Job, left_out: usize, summits: &[(Point, f32)]) -> Vec<String> {
    let place = job.places.of("image.rank");
    let sparse = (left_out > 0).then(|| {
        format!("{place}: {left_out} receivers are left out, since they have traces from fewer sources than the rank.")
    });
    let weak = summits.first().filter(|(_, height)| *height < CONVINCING).map(|(_, height)| {
        format!(
            "{place}: the highest peak is only {height:.2}, so no point of the region fits the data well. Check the \
             velocity, the stations, the rank and the region's spacing, and that the direct wave is gone."
        )
    });
    sparse.into_iter().chain(weak).collect()
}
