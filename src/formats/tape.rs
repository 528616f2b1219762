//! Traces that each have a header, in whatever order, grouped into shots.

use std::collections::HashSet;
use std::sync::Arc;

use super::input::Input;
use super::traces::{TraceFile, TraceOptions, require_finite, share_spreads};
use crate::error::Result;
use crate::experiment::{Gather, Point, Recording, Shot, Spread, source_places};

/// A file of traces of one length, as they are stored.
pub trait Tape: Send + Sync {
    fn input(&self) -> &Input;

    /// How many traces there are, and how many samples each has.
    fn shape(&self) -> [usize; 2];

    /// The sample interval in seconds, or why the file gives none.
    fn seconds_per_sample(&self) -> Result<f64, String>;

    /// Decodes each of `traces` into the start of the next of `rows`.
    fn read(&self, traces: &[usize], rows: Vec<&mut [f32]>) -> Result<()>;

    /// What takes a trace's stored values to the scale that all traces share.
    fn gain(&self, trace: usize) -> f32;
}

/// What a trace's header says.
pub struct Label {
    pub record: i32,
    pub channel: i32,
    /// The source and the receiver. A dead trace has none.
    pub stations: Option<[Point; 2]>,
    /// The time of the first sample, in seconds.
    pub delay: f64,
}

struct Entry {
    trace: usize,
    record: i32,
    channel: i32,
    /// Its index among the sources. A dead trace has none.
    source: Option<u32>,
    receiver: Point,
}

/// Takes the labels of all but the auxiliary traces, in the file's order.
#[derive(Default)]
pub struct Index {
    entries: Vec<Entry>,
    sources: Spread,
    /// Each delay, with the trace from which it holds.
    delays: Vec<(usize, f64)>,
    /// How many traces are of another component.
    pub passed_over: usize,
}

impl Index {
    pub fn add(&mut self, input: &Input, trace: usize, label: Label) -> Result<()> {
        let Label { record, channel, stations, delay } = label;
        let mut entry = Entry { trace, record, channel, source: None, receiver: Point::default() };
        if let Some(stations) = stations {
            if !stations.iter().flat_map(|at| at.coordinates()).chain([delay]).all(f64::is_finite) {
                let cause =
                    format!("trace {} has a position or delay that is not finite", trace + 1);
                return Err(input.refuse(cause, "Repair its header"));
            }
            // Adding zero turns -0 into 0.
            let [source, receiver]: [Point; 2] =
                stations.map(|at| at.coordinates().map(|at| at + 0.0).into());
            entry.receiver = receiver;
            entry.source = Some(self.sources.add(source) as u32);
            if self.delays.last().is_none_or(|&(_, last)| last != delay) {
                self.delays.push((trace, delay));
            }
        }
        self.entries.push(entry);
        Ok(())
    }

    fn live(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.source.is_some())
    }

    pub fn into_traces(
        self,
        tape: impl Tape + 'static,
        options: &TraceOptions,
    ) -> Result<TraceFile> {
        if self.sources.stations.is_empty() {
            return Err(tape.input().refuse(
                "every trace is marked as dead or auxiliary",
                "Correct the marks. In SEG-Y, data.headers.kind = { value = 1 } overrides them",
            ));
        }
        let timing = Timing::align(&tape, &self.delays)?;
        let located = self.has_positions();
        let mut groups = if located { self.by_source() } else { self.by_record(options.counts[1]) };
        let mut shots = located.then(|| self.shots(&groups));
        let places = shots.as_deref().map(source_places).unwrap_or_default();
        let is_reread = places.iter().enumerate().any(|(shot, &place)| place != shot);
        if is_reread {
            let mut merged = vec![Vec::new(); places.iter().max().map_or(0, |last| last + 1)];
            groups.into_iter().zip(places).for_each(|(group, place)| merged[place].extend(group));
            groups = in_order(merged);
            shots = Some(self.shots(&groups));
        }
        let warnings = self.remarks(&tape, &groups, located);

        let traces: Arc<[Vec<usize>]> =
            groups.iter().map(|group| group.iter().map(|entry| entry.trace).collect()).collect();
        let dead = self.entries.iter().filter(|entry| entry.source.is_none());
        let dead = dead.map(|entry| entry.trace).collect();
        let (interval, start, samples) = (tape.seconds_per_sample(), timing.start, timing.samples);
        let gathers = Gathers { tape, traces: traces.clone(), dead, timing };
        let bare =
            TraceFile::bare(traces.iter().map(Vec::len).collect(), samples, Box::new(gathers));
        let naming = Box::new(move |shot: usize, receiver: Option<usize>| {
            format!("trace {}", traces[shot][receiver.unwrap_or(0)] + 1)
        });
        Ok(TraceFile { shots, interval, start: Some(start), warnings, naming, is_reread, ..bare })
    }

    fn shots(&self, groups: &[Vec<&Entry>]) -> Vec<Shot> {
        let shot = |group: &Vec<&Entry>| {
            let receivers = group.iter().map(|entry| entry.receiver).collect();
            Some(Shot { source: self.sources.stations[group[0].source? as usize], receivers })
        };
        let mut shots = Vec::from_iter(groups.iter().filter_map(shot));
        share_spreads(&mut shots);
        shots
    }

    /// Receivers that are all at x = y = 0 are one real receiver only if it hears each source
    /// once, from elsewhere.
    fn has_positions(&self) -> bool {
        let is_blank = |point: &Point| point.x == 0.0 && point.y == 0.0;
        let first = self.live().next().map(|entry| entry.receiver);
        self.live().any(|entry| !is_blank(&entry.receiver) || Some(entry.receiver) != first)
            || (self.live().count() == self.sources.stations.len()
                && self.sources.stations.iter().any(|&source| Some(source) != first))
    }

    /// Live traces by the bits of their source's position.
    fn by_source(&self) -> Vec<Vec<&Entry>> {
        let mut groups = vec![Vec::new(); self.sources.stations.len()];
        for entry in &self.entries {
            entry.source.into_iter().for_each(|source| groups[source as usize].push(entry));
        }
        in_order(groups)
    }

    /// Dead traces keep their places, so that the rest line up with the deck's receivers.
    /// If the record numbers say nothing, each run of the deck's `receivers` is a shot.
    fn by_record(&self, receivers: Option<usize>) -> Vec<Vec<&Entry>> {
        let mut entries: Vec<&Entry> = self.entries.iter().collect();
        let records = entries.iter().map(|entry| entry.record).collect::<HashSet<_>>().len();
        if let Some(receivers) = receivers.filter(|_| records == 1 || records == entries.len()) {
            return entries.chunks(receivers).map(<[_]>::to_vec).collect();
        }
        entries.sort_by_key(|entry| (entry.record, entry.channel));
        entries.chunk_by(|one, next| one.record == next.record).map(<[_]>::to_vec).collect()
    }

    /// Warnings about traces that are unused or repeated.
    fn remarks(&self, tape: &impl Tape, groups: &[Vec<&Entry>], located: bool) -> Vec<String> {
        let mut remarks = Vec::new();
        let [total, _] = tape.shape();
        if let dead @ 1.. = self.entries.len() - self.live().count() {
            let fate = if located { "left out" } else { "read as zeros" };
            remarks.push(format!("{dead} of its {total} traces are marked dead, and were {fate}"));
        }
        if let auxiliary @ 1.. = total - self.entries.len() - self.passed_over {
            remarks.push(format!(
                "{auxiliary} of its {total} traces are auxiliary, and were left out"
            ));
        }
        let repeat = groups.iter().filter(|_| located).find_map(|group| {
            let mut seen = HashSet::with_capacity(group.len());
            group.iter().find(|entry| !seen.insert(entry.receiver.bits()))
        });
        if let Some(entry) = repeat {
            remarks.push(format!(
                "trace {} has the same source and receiver as another; all such traces are used",
                entry.trace + 1
            ));
        }
        remarks.into_iter().map(|remark| tape.input().warning(remark)).collect()
    }
}

/// Shots and their traces, by their record and channel numbers.
fn in_order(mut groups: Vec<Vec<&Entry>>) -> Vec<Vec<&Entry>> {
    for group in &mut groups {
        group.sort_by_key(|entry| (entry.record, entry.channel, entry.trace));
    }
    groups.sort_by_key(|group| group[0].record);
    groups
}

/// The cure for a delay that has no [`whole_shift`].
pub const WHOLE_SHIFTS: &str =
    "Make the delays differ by whole samples, and by less than ten trace lengths";

/// `delay` in samples, if that is a whole number and under ten traces of `samples`.
pub fn whole_shift(delay: f64, interval: Option<f64>, samples: usize) -> Option<usize> {
    let shift = if delay == 0.0 { 0.0 } else { delay / interval? };
    let fits = (shift - shift.round()).abs() < 1e-3 && shift < 10.0 * samples as f64;
    fits.then_some(shift.round() as usize)
}

/// One time axis for traces that may begin at different times.
struct Timing {
    start: f64,
    samples: usize,
    /// From which trace on traces begin how many samples after `start`.
    shifts: Vec<(usize, usize)>,
}

impl Timing {
    fn align(tape: &impl Tape, delays: &[(usize, f64)]) -> Result<Self> {
        let start = delays.iter().map(|&(_, delay)| delay).fold(f64::MAX, f64::min);
        let (interval, [_, stored]) = (tape.seconds_per_sample().ok(), tape.shape());
        let mut shifts = Vec::new();
        for &(trace, delay) in delays {
            let Some(shift) = whole_shift(delay - start, interval, stored) else {
                let cause =
                    format!("trace {} begins at {delay} s, and others at {start} s", trace + 1);
                return Err(tape.input().refuse(cause, WHOLE_SHIFTS));
            };
            shifts.push((trace, shift));
        }
        let samples = stored + shifts.iter().map(|&(_, shift)| shift).max().unwrap_or(0);
        Ok(Self { start, samples, shifts })
    }

    /// `trace` is live.
    fn shift(&self, trace: usize) -> usize {
        self.shifts[self.shifts.partition_point(|&(first, _)| first <= trace) - 1].1
    }
}

struct Gathers<T> {
    tape: T,
    traces: Arc<[Vec<usize>]>,
    dead: HashSet<usize>,
    timing: Timing,
}

impl<T: Tape> Recording for Gathers<T> {
    fn in_frame(&self, frame: usize, shot: usize) -> Result<Gather> {
        assert_eq!(frame, 0, "a tape has one frame");
        let traces = &self.traces[shot];
        let mut gather = Gather::zeros((traces.len(), self.timing.samples));
        let rows = gather.as_slice_mut().expect("a new array").chunks_mut(self.timing.samples);
        let (live, rows): (Vec<usize>, Vec<_>) = (traces.iter().zip(rows))
            .filter(|(trace, _)| !self.dead.contains(trace))
            .map(|(&trace, row)| (trace, &mut row[self.timing.shift(trace)..]))
            .unzip();
        self.tape.read(&live, rows)?;
        let gains = traces.iter().map(|&trace| self.tape.gain(trace));
        for (mut row, gain) in gather.rows_mut().into_iter().zip(gains).filter(|pair| pair.1 != 1.0)
        {
            row *= gain;
        }
        require_finite(self.tape.input(), gather, |row| format!("trace {}", traces[row] + 1))
    }
}
