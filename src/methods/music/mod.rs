//! Method `music`: one pass for the null-space image and the ordinary one, and a second for the signal-space image.

pub mod images;
pub mod subspace;

use ndarray::Array2;
use rayon::prelude::*;
use serde::Serialize;

use crate::digits::significant;
use crate::error::Result;
use crate::experiment::Point;
use crate::formats::{NamedArray, Scale};
use crate::imaging::array::job::{Focus, Music, Scan};
use crate::imaging::array::matrices::Responses;
use crate::imaging::array::responses::responses;
use crate::imaging::array::scan::{Pass, publish};
use crate::imaging::array::{Context, greens};
use crate::imaging::summits::peaks;
use crate::output::Output;
use crate::output::summary::Findings;
use crate::report;
use crate::run::job::Job;
use crate::signal::Vector;
use images::{music_and_matched_filter, phased, signal_space};
use subspace::{Subspace, choose_rank};

const MUSIC: &str = "music";

/// A peak under this height has more than half of its Green's vector outside the signal space.
const CONVINCING: f32 = 2.0;

#[derive(Serialize)]
pub struct MusicFindings {
    rank: usize,
    peaks: Vec<Peak>,
}

#[derive(Serialize)]
struct Peak {
    position: Vec<f64>,
    height: f32,
}

/// Collective.
pub fn run(
    context: Context,
    scan: &Scan,
    method: &Music,
    mut output: Option<&mut Output>,
) -> Result<Findings> {
    let job = context.job;
    let responses =
        responses(context, scan, output.as_deref_mut())?.heard_at_least(method.rank.unwrap_or(1));
    let (subspaces, rank) = subspaces(job, &responses, method.rank)?;
    let stations = responses.receivers.len();
    let greens = greens::of_array(context, scan, "greens", &responses.receivers)?;
    let pass = Pass {
        // A journal may hold a stage called "music", with one value at each point.
        name: "music-and-matched-filter",
        maps: &[MUSIC, "matched_filter"],
        greens: &[(greens.as_ref(), stations)],
    };
    let mut images = pass.run(context, scan, |greens, found| {
        found.copy_from_slice(&music_and_matched_filter(&subspaces, &greens[0]));
    })?;
    let summits = peaks(&images, MUSIC, rank);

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
        let pass = Pass { name: "signal-space", maps: &["signal_space"], ..pass };
        let second =
            pass.run(context, scan, |greens, found| found[0] = signal_space(&sent, &greens[0]))?;
        images.iter_mut().zip(second).for_each(|(image, second)| image.maps.extend(second.maps));
    }
    let Some(output) = output else { return Ok(Findings::default()) };

    let mut findings = publish(job, scan, &images, output)?;
    write_singular_values(job, scan, &subspaces, rank, output)?;
    output
        .pictures
        .extend(report::image_pictures(&report::music_in_decibels(images), job.title.as_deref())?);
    findings.warnings = warnings(job, scan.receivers.stations.len() - stations, &summits);
    let peak =
        |&(at, height): &(Point, f32)| Peak { position: at.written(job.survey.space), height };
    let peaks: Vec<Peak> = summits.iter().map(peak).collect();
    findings.lines.push(format!("rank = {rank}"));
    findings.lines.extend(peaks.iter().take(10).map(|Peak { position, height }| {
        let position: Vec<f64> =
            position.iter().map(|metres| (metres * 1e9).round() / 1e9).collect();
        format!("Peak of {} at {position:?}", significant((*height).into()))
    }));
    Ok(Findings { music: Some(MusicFindings { rank, peaks }), ..findings })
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

fn write_singular_values(
    job: &Job,
    scan: &Scan,
    subspaces: &[Subspace],
    rank: usize,
    output: &mut Output,
) -> Result<()> {
    let shape = (subspaces.len(), subspaces[0].values.len());
    let values =
        Array2::from_shape_fn(shape, |(frequency, order)| subspaces[frequency].values[order]);
    let orders: Vec<f64> = (1..=shape.1).map(|order| order as f64).collect();
    output.results.write_arrays(
        MUSIC,
        &[
            Scale { name: "frequency", units: "Hz", values: &scan.frequencies },
            Scale { name: "order", units: "1", values: &orders },
        ],
        &[NamedArray {
            name: "singular_values",
            units: "1",
            axes: &["frequency", "order"],
            values: values.view().into_dyn(),
        }],
    )?;
    let relative = &values / &values.slice(ndarray::s![.., ..1]);
    let picture = report::singular_value_picture(
        relative.view(),
        &scan.frequencies,
        rank,
        job.title.as_deref(),
    )?;
    output.pictures.push(picture);
    Ok(())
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
