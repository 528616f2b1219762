//! Many files as one survey.

use std::collections::BTreeSet;
use std::path::PathBuf;

use ndarray::s;

use super::component::Component;
use super::tape::{WHOLE_SHIFTS, whole_shift};
use super::traces::{TraceFile, share_spreads};
use crate::error::{Error, Result};
use crate::experiment::{Gather, Recording, Shot, Spread, source_places};

/// One file's share of a shot.
#[derive(Clone, Copy)]
struct Part {
    file: usize,
    shot: usize,
    traces: usize,
}

/// Joins the files that hold the component that is `wanted`, or else the best.
pub fn of_one_component(
    paths: &[PathBuf],
    files: Vec<TraceFile>,
    wanted: Option<Component>,
) -> Result<TraceFile> {
    let held = BTreeSet::from_iter(files.iter().map(|file| file.component));
    let component = wanted.or(held.first().copied()).unwrap_or_default();
    if !held.contains(&component) {
        let held = Vec::from_iter(held.iter().map(Component::to_string)).join(", ");
        let cause = format!(
            "neither it nor any other of the files has {component} traces, but they have {held} ones"
        );
        return Err(Error::bad_input(
            paths[0].display(),
            cause,
            "Set data.component to one of those",
        ));
    }
    let (kept, others): (Vec<_>, Vec<_>) =
        paths.iter().cloned().zip(files).partition(|(_, file)| file.component == component);
    let (paths, files): (Vec<_>, Vec<_>) = kept.into_iter().unzip();
    let is_reread = !others.is_empty() || files.iter().any(|file| file.is_reread);
    let companions = files.iter().flat_map(|file| file.companions.clone()).collect();
    let shots = files.iter().flat_map(|file| file.shots.iter().flatten());
    let apart = Spread::of(shots.map(|shot| shot.source)).stations.len();
    let joined = join(&paths, files)?;
    let is_reread = is_reread || joined.shots.as_ref().is_some_and(|shots| shots.len() < apart);
    let mut joined = TraceFile { component, companions, is_reread, ..joined };
    joined.warnings.extend(others.first().map(|(path, _)| {
        let (path, count) = (path.display(), others.len());
        format!("{path}: it has no {component} traces. All {count} such files were left out.")
    }));
    Ok(joined)
}

/// Shots follow the files' order. Those whose sources are in one place become one shot.
fn join(paths: &[PathBuf], mut files: Vec<TraceFile>) -> Result<TraceFile> {
    let start = files.iter().filter_map(|file| file.start).reduce(f64::min);
    let shifts = (0..files.len()).map(|file| shift(paths, &files, file, start.unwrap_or(0.0)));
    let shifts: Vec<usize> = shifts.collect::<Result<_>>()?;
    let ends = files.iter().zip(&shifts).map(|(file, shift)| file.samples + shift);
    let samples = ends.max().unwrap_or(0);
    let mut warnings: Vec<String> = files.iter().flat_map(|file| file.warnings.clone()).collect();
    if let more @ 2.. = warnings.len().saturating_sub(5) {
        warnings.truncate(5);
        warnings.push(format!("The files of traces have {more} more warnings."));
    }
    if let Some(bare) = files.iter().position(|file| file.shots.is_none())
        && files.iter().any(|file| file.shots.is_some())
    {
        let path = paths[bare].display();
        warnings.push(format!("{path}: it has no positions, so the other files' were not used."));
        files.iter_mut().for_each(|file| file.shots = None);
    }

    let parts = parts(&files);
    let shot = |parts: &Vec<Part>| {
        let shots = parts.iter().map(|part| Some(&files[part.file].shots.as_ref()?[part.shot]));
        let shots: Vec<&Shot> = shots.collect::<Option<_>>()?;
        let receivers = shots.iter().flat_map(|shot| shot.receivers.iter().copied()).collect();
        Some(Shot { source: shots[0].source, receivers })
    };
    let mut shots: Option<Vec<Shot>> = parts.iter().map(shot).collect();
    shots.iter_mut().for_each(|shots| share_spreads(shots));
    let counts = parts.iter().map(|parts| parts.iter().map(|part| part.traces).sum()).collect();
    if let Some(odd) =
        files.iter().position(|it| it.quadrature.is_some() || it.acquisition.frames > 1)
    {
        let cause = "it holds IQ or several frames, and so cannot be joined to other files";
        return Err(Error::bad_input(
            paths[odd].display(),
            cause,
            "Give one file, or set data.frame",
        ));
    }
    let first = &files[0];
    let (interval, position_hint) = (first.interval.clone(), first.position_hint.clone());
    let is_shared = files.iter().all(|file| file.variable == first.variable);
    let (variable, axes) = (first.variable.clone().filter(|_| is_shared), first.axes.clone());
    let (namings, recordings): (Vec<_>, _) =
        files.into_iter().map(|file| (file.naming, file.recording)).unzip();
    let (paths, places) = (paths.to_vec(), parts.clone());
    let naming = Box::new(move |shot: usize, receiver: Option<usize>| {
        let traces =
            places[shot].iter().flat_map(|part| (0..part.traces).map(move |at| (part, at)));
        let (part, at) = { traces }.nth(receiver.unwrap_or(0)).expect("one of the shot's traces");
        format!("{} of {}", namings[part.file](part.shot, Some(at)), paths[part.file].display())
    });
    let bare =
        TraceFile::bare(counts, samples, Box::new(Joined { recordings, parts, shifts, samples }));
    Ok(TraceFile {
        shots,
        interval,
        start,
        warnings,
        variable,
        axes,
        position_hint,
        naming,
        ..bare
    })
}

/// How many samples after `start` a file's traces begin.
fn shift(paths: &[PathBuf], files: &[TraceFile], index: usize, start: f64) -> Result<usize> {
    let (file, first) = (&files[index], paths[0].display());
    let refuse = |cause: String, cure| Error::bad_input(paths[index].display(), cause, cure);
    let [own, usual] = [file, &files[0]].map(|file| file.interval.clone().ok());
    if own != usual {
        let [own, usual] =
            [own, usual].map(|time| time.map_or("none".into(), |s| format!("{s} s")));
        let cause = format!("its sample interval is {own}, but that of {first} is {usual}");
        return Err(refuse(cause, "Resample the files to one interval, or leave this one out"));
    }
    if file.axes != files[0].axes {
        let cause = format!("its array does not seem to be indexed like that of {first}");
        return Err(refuse(cause, "Set data.axes, or leave this file out"));
    }
    let own_start = file.start.unwrap_or(start);
    let cause = || format!("its traces begin at {own_start} s, and others at {start} s");
    whole_shift(own_start - start, own, file.samples).ok_or_else(|| refuse(cause(), WHOLE_SHIFTS))
}

fn parts(files: &[TraceFile]) -> Vec<Vec<Part>> {
    let shots = Vec::from_iter(files.iter().flat_map(|file| file.shots.iter().flatten().cloned()));
    let (mut parts, mut places) = (Vec::<Vec<Part>>::new(), source_places(&shots).into_iter());
    for (file, opened) in files.iter().enumerate() {
        for (shot, &traces) in opened.receivers_per_shot.iter().enumerate() {
            let place = places.next().unwrap_or(parts.len());
            parts.resize(parts.len().max(place + 1), Vec::new());
            parts[place].push(Part { file, shot, traces });
        }
    }
    parts
}

struct Joined {
    recordings: Vec<Box<dyn Recording>>,
    parts: Vec<Vec<Part>>,
    shifts: Vec<usize>,
    samples: usize,
}

impl Recording for Joined {
    fn in_frame(&self, frame: usize, shot: usize) -> Result<Gather> {
        let traces = self.parts[shot].iter().map(|part| part.traces).sum();
        let (mut gather, mut row) = (Gather::zeros((traces, self.samples)), 0);
        for part in &self.parts[shot] {
            let (own, shift) =
                (self.recordings[part.file].in_frame(frame, part.shot)?, self.shifts[part.file]);
            gather.slice_mut(s![row..row + part.traces, shift..shift + own.ncols()]).assign(&own);
            row += part.traces;
        }
        Ok(gather)
    }
}
