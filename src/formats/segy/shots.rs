//! A file as a survey: its traces, in whatever order, grouped into shots.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::fields::{binary, trace};
use super::file::SegyFile;
use super::stations::Stations;
use crate::error::Result;
use crate::experiment::{Gather, Point, Recording, Shot};
use crate::formats::input::Input;
use crate::formats::traces::{Naming, TraceFile, TraceOptions, require_finite};

/// What is kept of a trace's header while the file is indexed.
#[derive(Clone, Copy)]
struct Entry {
    trace: usize,
    record: i32,
    channel: i32,
    /// The indices of its source and receiver. A dead trace has none.
    stations: Option<[usize; 2]>,
}

/// A trace's index, and the time of its first sample in milliseconds.
type Delay = (usize, f64);

pub fn traces(input: Input, options: &TraceOptions) -> Result<TraceFile> {
    let file = SegyFile::open(input)?;
    let mut warnings = Vec::new();
    let interval = file.interval().map_err(|why| warnings.push(file.input.warning(why))).ok();
    let mut stations = Stations::new(&file, options);
    let (entries, delays) = index(&file, &mut stations)?;
    let timing = Timing::align(&file, &delays, interval)?;

    let located = has_positions(&entries, &stations);
    let groups = if located { by_source(&entries) } else { by_record(&entries) };
    warnings.extend(remarks(&file, &entries, &groups, located));
    let position_hint = located.then(|| stations.hint());
    let points = located.then(|| stations.into_points(&mut warnings)).transpose()?;

    let traces: Arc<[Vec<usize>]> =
        groups.iter().map(|group| group.iter().map(|entry| entry.trace).collect()).collect();
    let dead = entries.iter().filter(|entry| entry.stations.is_none());
    let dead = dead.map(|entry| entry.trace).collect();
    Ok(TraceFile {
        shots: points.map(|points| shots(&groups, &points)),
        receivers_per_shot: traces.iter().map(Vec::len).collect(),
        samples: timing.samples,
        interval: interval.map(|microseconds| microseconds / 1e6),
        start: Some(timing.start),
        warnings,
        naming: Naming::FileOrder(traces.clone()),
        position_hint,
        recording: Box::new(Gathers { file, traces, dead, timing }),
    })
}

/// An entry for each trace but the auxiliary ones, and each live trace's delay.
fn index(file: &SegyFile, stations: &mut Stations) -> Result<(Vec<Entry>, Vec<Delay>)> {
    let (mut entries, mut delays) = (Vec::new(), Vec::new());
    let first_interval = file.first().interval();
    file.scan(|trace, header| {
        let stations = match header.get(trace::KIND) as i16 {
            // Time breaks, sweeps, source signatures and the like.
            4..=10 | 18..=22 => return Ok(()),
            2 | 3 => None,
            _ => {
                let interval = header.interval();
                if interval != first_interval && interval != 0.0 && first_interval != 0.0 {
                    let cause = format!(
                        "trace {} is sampled every {interval} microseconds, but the first every \
                         {first_interval}",
                        trace + 1
                    );
                    return Err(file.input.refuse(cause, "Resample the traces to one interval"));
                }
                delays.push((trace, file.delay(&header)));
                Some(stations.add(trace, &header)?)
            }
        };
        let [record, channel] = [trace::RECORD, trace::CHANNEL].map(|key| header.get(key) as i32);
        entries.push(Entry { trace, record, channel, stations });
        Ok(())
    })?;
    if delays.is_empty() {
        return Err(file.input.refuse(
            "every trace is marked as dead or auxiliary",
            "Set bytes 29-30 of the live traces to 1",
        ));
    }
    Ok((entries, delays))
}

/// One receiver at x = y = 0 is a position only if it hears each source once, from elsewhere.
fn has_positions(entries: &[Entry], stations: &Stations) -> bool {
    let pairs = || entries.iter().filter_map(|entry| entry.stations);
    let Some([_, first]) = pairs().next() else { return false };
    let mut sources = HashSet::new();
    !stations.is_blank(first)
        || pairs().any(|[_, receiver]| receiver != first)
        || (pairs().all(|[source, _]| sources.insert(source))
            && pairs().any(|[source, _]| source != first))
}

/// Live traces by source position, in the order of their record and channel numbers.
fn by_source(entries: &[Entry]) -> Vec<Vec<&Entry>> {
    let mut groups = group(entries, |entry| entry.stations.map(|[source, _]| source));
    for group in &mut groups {
        group.sort_by_key(|entry| (entry.record, entry.channel));
    }
    groups.sort_by_key(|group| group[0].record);
    groups
}

/// Dead traces keep their places, so that the rest line up with the deck's receivers.
fn by_record(entries: &[Entry]) -> Vec<Vec<&Entry>> {
    group(entries, |entry| Some(entry.record as usize))
}

/// The entries that have a key, in groups in the order that the keys first appear.
fn group(entries: &[Entry], key: impl Fn(&Entry) -> Option<usize>) -> Vec<Vec<&Entry>> {
    let mut places = HashMap::new();
    let mut groups: Vec<Vec<&Entry>> = Vec::new();
    for entry in entries {
        let Some(key) = key(entry) else { continue };
        let place = *places.entry(key).or_insert_with(|| {
            groups.push(Vec::new());
            groups.len() - 1
        });
        groups[place].push(entry);
    }
    groups
}

fn shots(groups: &[Vec<&Entry>], points: &[Point]) -> Vec<Shot> {
    let mut spreads: HashMap<Vec<usize>, Arc<[Point]>> = HashMap::new();
    let shot = |group: &Vec<&Entry>| {
        let spread = group.iter().filter_map(|entry| Some(entry.stations?[1])).collect();
        let receivers = spreads
            .entry(spread)
            .or_insert_with_key(|spread| spread.iter().map(|&index| points[index]).collect());
        Some(Shot { source: points[group[0].stations?[0]], receivers: receivers.clone() })
    };
    groups.iter().filter_map(shot).collect()
}

/// Warnings about traces that are missing, unused or repeated.
fn remarks(
    file: &SegyFile,
    entries: &[Entry],
    groups: &[Vec<&Entry>],
    located: bool,
) -> Vec<String> {
    let mut remarks = Vec::new();
    let total = file.layout.traces;
    let dead = entries.iter().filter(|entry| entry.stations.is_none()).count();
    if dead > 0 {
        let fate = if located { "left out" } else { "read as zeros" };
        remarks.push(format!("{dead} of its {total} traces are marked dead, and were {fate}"));
    }
    if entries.len() < total {
        let auxiliary = total - entries.len();
        remarks.push(format!("{auxiliary} of its {total} traces are auxiliary, and were left out"));
    }
    let repeat = groups.iter().filter(|_| located).find_map(|group| {
        let mut seen = HashSet::new();
        group.iter().find(|entry| !seen.insert(entry.stations))
    });
    if let Some(entry) = repeat {
        remarks.push(format!(
            "trace {} has the same source and receiver as another; all such traces are used",
            entry.trace + 1
        ));
    }
    // A file that is cut between two traces has no other symptom.
    let usual = file.header.get(binary::TRACES_PER_RECORD) as usize;
    if let [others @ .., last] = groups
        && (dead == 0 && !others.is_empty() && last.len() < usual)
        && others.iter().all(|group| group.len() == usual)
        && file.header.extended(binary::TRACES).is_none()
    {
        let held = last.len();
        remarks.push(format!("its last shot has {held} traces, not {usual}: it may be cut short"));
    }
    remarks.into_iter().map(|remark| file.input.warning(remark)).collect()
}

/// One time axis for traces that may begin at different times.
struct Timing {
    start: f64,
    samples: usize,
    /// How many samples after `start` a trace begins, if it does.
    shifts: HashMap<usize, usize>,
}

impl Timing {
    /// `interval` is in microseconds.
    fn align(file: &SegyFile, delays: &[Delay], interval: Option<f64>) -> Result<Self> {
        let earliest = delays.iter().map(|&(_, delay)| delay).fold(f64::MAX, f64::min);
        let stored = file.layout.samples;
        let mut shifts = HashMap::new();
        for &(trace, delay) in delays.iter().filter(|&&(_, delay)| delay != earliest) {
            let shift = interval.map(|interval| (delay - earliest) * 1e3 / interval);
            let fits =
                |shift: &f64| (shift - shift.round()).abs() < 1e-3 && *shift < 10.0 * stored as f64;
            let Some(shift) = shift.filter(fits) else {
                return Err(file.input.refuse(
                    format!(
                        "trace {} begins at {delay} ms, and others at {earliest} ms",
                        trace + 1
                    ),
                    "Make the delays differ by whole samples, and by less than ten trace lengths",
                ));
            };
            shifts.insert(trace, shift.round() as usize);
        }
        let samples = stored + shifts.values().max().unwrap_or(&0);
        Ok(Self { start: earliest / 1e3, samples, shifts })
    }
}

struct Gathers {
    file: SegyFile,
    traces: Arc<[Vec<usize>]>,
    dead: HashSet<usize>,
    timing: Timing,
}

impl Recording for Gathers {
    fn gather(&self, shot: usize) -> Result<Gather> {
        let traces = &self.traces[shot];
        let mut gather = Gather::zeros((traces.len(), self.timing.samples));
        let rows = gather.as_slice_mut().expect("a new array").chunks_mut(self.timing.samples);
        let (live, rows): (Vec<usize>, Vec<_>) = (traces.iter().zip(rows))
            .filter(|(trace, _)| !self.dead.contains(trace))
            .map(|(trace, row)| (trace, &mut row[*self.timing.shifts.get(trace).unwrap_or(&0)..]))
            .unzip();
        self.file.read(&live, rows.into_iter())?;
        require_finite(&self.file.input, gather, |row| format!("trace {}", traces[row] + 1))
    }
}
