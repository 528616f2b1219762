//! The passes over the shots that sort them to midpoints, and stack each order to zero offset.

use std::collections::BTreeMap;
use std::ops::Range;

use ndarray::{Array2, aview_mut1, s};
use rayon::prelude::*;

use super::horizon::{
    Event, Primary, first_strong_echo, forget_the_uncovered, slope, without_strays,
};
use super::kernel::Target;
use super::midpoints::midpoint;
use super::moveout::{Moveout, Trace};
use super::overburden::Overburden;
use super::plan::{Multiples, listening_time, longer_record};
use super::prestack::TraceMaker;
use super::section::Section;
use super::statistics::{median, quantile};
use crate::cluster::{Contribution, Run};
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::Gather;
use crate::imaging::forecast;
use crate::imaging::traces::Traces;
use crate::imaging::{Executor, Revision, revision};
use crate::setup::Experiment;
use crate::wave::stopwatch;

/// Shots are taken together until they have this many traces, so that a profile's pings do not
/// each fill a file of the journal.
pub const TRACES: usize = 256;

/// An order that under this share of the reflector's midpoints can have is an error.
const FEWEST: f64 = 0.05;

pub const STACKING: Revision = Revision::new(0, &[revision::TRACES]);

/// One order at zero offset.
pub struct Isolated {
    pub section: Section,
    /// For each bin; empty for scatterers.
    pub events: Vec<Option<Event>>,
    pub fold: Vec<f64>,
}

/// What the traces have become, ready to migrate.
pub struct Stacked {
    /// The whole record, with a primary's moveout.
    pub stack: Section,
    /// Empty for scatterers.
    pub primaries: Vec<Primary>,
    pub orders: Vec<Isolated>,
    pub warnings: Vec<String>,
}

impl Stacked {
    /// Indexed `[order, bin]`. It has no columns for scatterers.
    pub fn arrivals(&self) -> Array2<f64> {
        Array2::from_shape_fn((self.orders.len(), self.primaries.len()), |(order, bin)| {
            self.orders[order].events[bin].map_or(f64::NAN, |event| event.time)
        })
    }
}

pub struct MidpointStacker<'a> {
    executor: &'a Executor<'a>,
    method: &'a Multiples,
    pub traces: Traces<'a>,
    moveout: Moveout,
    maker: TraceMaker<'a>,
}

impl<'a> MidpointStacker<'a> {
    /// Collective.
    pub fn prepare(executor: &'a Executor<'a>, method: &'a Multiples) -> Result<Self> {
        let experiment = executor.experiment;
        let below = executor
            .agree(method.overburden(&experiment.solver.medium, method.midpoints.x.len() / 2))?;
        let maker = TraceMaker::new(experiment, method, &below);
        let traces = Traces::muted(executor, Some(maker.velocity))?;
        let spreading = 0.5 * (experiment.survey.space.dimensions() - 1) as f64;
        let moveout =
            Moveout { interval: method.interval(experiment), widest: method.widest, spreading };
        Ok(Self { executor, method, traces, moveout, maker })
    }

    /// Collective. Scatterers have no one arrival to isolate, so only migration tells the orders apart.
    pub fn at_all_times(&self) -> Result<Stacked> {
        let whole = |order| {
            Ok(Isolated { section: self.stack(order)?.0, events: Vec::new(), fold: Vec::new() })
        };
        let orders: Vec<Isolated> = (0..=self.method.order).map(whole).collect::<Result<_>>()?;
        let stack = orders[0].section.clone();
        Ok(Stacked { stack, primaries: Vec::new(), orders, warnings: Vec::new() })
    }

    /// Collective.
    pub fn along_reflector(&self) -> Result<Stacked> {
        let (stack, opens) = self.stack(0)?;
        let primaries = self.executor.agree(self.primaries(&stack, &opens))?;
        let mut warnings = Vec::new();
        // The highest order comes first, since it is the one that an error should name.
        let events = (0..=self.method.order)
            .rev()
            .map(|order| self.events(&primaries, order, &mut warnings));
        let mut events: Vec<_> = self.executor.agree(events.collect())?;
        events.reverse();
        let orders = self.isolate(&primaries, events)?;
        Ok(Stacked { stack, primaries, orders, warnings })
    }

    /// Collective. The whole record, with the moveout of level reflectors at one order, and the time
    /// from which each bin has an offset short enough to stack.
    fn stack(&self, order: usize) -> Result<(Section, Vec<f64>)> {
        let (experiment, method) = (self.executor.experiment, self.method);
        let (samples, moveout) = (method.samples(experiment), self.moveout);
        let stage = format!("sorting-{order}");
        let sums = self.over_bins(&stage, 2 * samples, |bin, traces, sums| {
            let below = method.overburden(&experiment.solver.medium, bin)?;
            moveout.stack_all(traces, &below, order, sums);
            Ok(())
        })?;
        let mean = |(bin, sample): (usize, usize)| {
            sums[[bin, sample]] / sums[[bin, samples + sample]].max(f32::MIN_POSITIVE)
        };
        let traces = Array2::from_shape_fn((sums.nrows(), samples), mean);
        let opens = sums.rows().into_iter().map(|row| {
            row.iter().skip(samples).take_while(|&&weight| weight == 0.0).count() as f64
                * moveout.interval
        });
        let stack = Section { traces, starts: vec![0.0; sums.nrows()], interval: moveout.interval };
        Ok((stack, opens.collect()))
    }

    fn primaries(&self, stack: &Section, opens: &[f64]) -> Result<Vec<Primary>> {
        let (experiment, method) = (self.executor.experiment, self.method);
        let (x, period) = (&method.midpoints.x, method.settings.peak_frequency.recip());
        let is_envelope = method.settings.is_envelope;
        let envelope = if is_envelope { stack.clone() } else { stack.envelope() };
        let (mut times, mut velocities) = (Vec::new(), Vec::new());
        for (bin, trace) in envelope.traces.rows().into_iter().enumerate() {
            let below = method.overburden(&experiment.solver.medium, bin)?;
            let sample = |z: f64| (below.time_to(z - method.line.z) / stack.interval) as usize;
            let within =
                method.horizon.map_or(0..usize::MAX, |[from, to]| sample(from)..sample(to));
            let place = first_strong_echo(trace.mapv(f64::from).view(), within, is_envelope);
            times.push(place.map_or(f64::NAN, |place| place * stack.interval));
            velocities.push(below.rms_velocity(times[bin]));
        }
        forget_the_uncovered(&mut times, opens, period);
        let times = without_strays(&times, period);
        if times.iter().all(|time| time.is_nan()) {
            let cure = "Check that the traces and this range of depths hold the reflector, or raise image.incidence if the nearest offset is long";
            return Err(method.keys.horizon.refuse("no midpoint has an echo to follow", cure));
        }
        let primary = |bin: usize| {
            let velocity = velocities[bin];
            // The diameter of the first Fresnel zone.
            let reach = velocity * (times[bin] * period).sqrt();
            Primary::new(times[bin], slope(x, &times, bin, reach), velocity)
        };
        Ok((0..x.len()).map(primary).collect())
    }

    /// An order at each bin that can have it, and whose record holds it.
    fn events(
        &self,
        primaries: &[Primary],
        order: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Option<Event>>> {
        let experiment = self.executor.experiment;
        let found = || primaries.iter().filter(|primary| primary.time.is_finite());
        let possible: Vec<_> =
            primaries.iter().map(|one| one.event(order).filter(|it| it.time.is_finite())).collect();
        let record = listening_time(experiment);
        let end = |event: &Event| event.time + 0.5 / self.method.settings.peak_frequency;
        let held: Vec<_> = possible.iter().map(|one| one.filter(|it| end(it) <= record)).collect();
        let (all, [level, recorded]) =
            (found().count(), [&possible, &held].map(|it| it.iter().flatten().count()));
        let limit = significant(90.0 / (order + 1) as f64);
        if (level as f64) < FEWEST * all as f64 {
            let dip = median(found().map(|primary| primary.dip.abs().to_degrees()));
            return Err(experiment.keys.image.order.refuse(format!("the reflector dips at {dip:.1} degrees, and order {order} cannot exist from {limit} on"),
                if order > 1 { "Give a lower order" } else { "Image it by \"rtm\", or follow another echo with image.horizon" },
            ));
        }
        let needed = |share| {
            let latest = quantile(possible.iter().flatten().map(end), share);
            significant(latest + experiment.wavelet.centre())
        };
        if (recorded as f64) < FEWEST * all as f64 {
            let ends = significant(experiment.survey.time.end());
            return Err(experiment.keys.image.order.refuse(format!("the record is too short: it ends at {ends} s, and order {order} of the reflector needs about {} s", needed(0.5)),
                format!("{}. If the reflector is not so deep, set image.horizon or raise image.incidence", longer_record(order)),
            ));
        }
        let place = experiment.keys.image.order.place();
        if level < all {
            warnings.push(format!("{place}: order {order} is left out at {} of {all} midpoints, where the reflector dips at over {limit} degrees.", all - level));
        }
        if recorded < level {
            warnings.push(format!("{place}: order {order} is left out at {} of {all} midpoints, where it needs a record of up to {} s.", level - recorded, needed(1.0)));
        }
        Ok(held)
    }

    /// Collective. Stacks each order in its window, which stops halfway to the next order.
    fn isolate(
        &self,
        primaries: &[Primary],
        events: Vec<Vec<Option<Event>>>,
    ) -> Result<Vec<Isolated>> {
        let (method, moveout, interval) = (self.method, self.moveout, self.moveout.interval);
        let reach = |order: usize, time: f64| method.reach(order).min(0.5 * time);
        let latest = primaries.iter().fold(0.0, |latest, primary| primary.time.max(latest));
        let mut spans: Vec<Range<usize>> = Vec::new();
        for order in 0..events.len() {
            let start = spans.last().map_or(0, |span| span.end);
            let half = reach(order, latest) / interval;
            spans.push(start..start + 2 * (half as usize + 3) + 2);
        }
        let sums = self.over_bins("stacking", spans[method.order].end, |bin, traces, sums| {
            for (own, span) in events.iter().zip(&spans) {
                let like = if method.has_primary_moveout { &events[0] } else { own };
                if let Some((event, like)) = own[bin].zip(like[bin]) {
                    moveout.stack_around(traces, event, like, aview_mut1(&mut sums[span.clone()]));
                }
            }
            Ok(())
        })?;
        let isolated = |(order, (events, span)): (usize, (Vec<Option<Event>>, Range<usize>))| {
            let fold = sums.column(span.end - 1);
            let traces =
                sums.slice(s![.., span.start..span.end - 1]).as_standard_layout().into_owned();
            let mut section = Section { traces, starts: vec![f64::NAN; events.len()], interval };
            for (bin, event) in events.iter().enumerate().filter(|(bin, _)| fold[*bin] > 0.0) {
                section.starts[bin] =
                    event.expect("only events are stacked").time - 0.5 * section.duration();
                section.traces.row_mut(bin).mapv_inplace(|sum| sum / fold[bin]);
                let reach = reach(order, primaries[bin].time);
                section.isolate(bin, reach, method.settings.is_envelope);
            }
            Isolated { section, events, fold: fold.iter().map(|&count| count.into()).collect() }
        };
        Ok(events.into_iter().zip(spans.clone()).enumerate().map(isolated).collect())
    }

    /// Collective. Every rank gets the `width` sums that `add` makes of each bin's traces.
    fn over_bins(
        &self,
        stage: &str,
        width: usize,
        add: impl Fn(usize, &[Trace], &mut [f32]) -> Result<()> + Sync,
    ) -> Result<Array2<f32>> {
        let (maker, midpoints) = (&self.maker, &self.method.midpoints);
        let shots = &self.executor.experiment.survey.shots;
        let traces: usize = shots.iter().map(|shot| shot.receivers.len()).sum();
        let each = (TRACES * shots.len()).div_ceil(traces);
        let (bins, batches) = (midpoints.x.len(), shots.len().div_ceil(each));
        let pass = (stage, STACKING);
        let sums = self.executor.sum_over(pass, batches, bins * width, |batch, team| {
            let numbers = batch * each..shots.len().min((batch + 1) * each);
            let gathers: Vec<Gather> =
                numbers.clone().map(|shot| self.traces.gather(shot)).collect::<Result<_>>()?;
            let mut sorted = BTreeMap::<usize, Vec<_>>::new();
            for (shot, gather) in numbers.zip(&gathers) {
                for (receiver, values) in gather.rows().into_iter().enumerate() {
                    let bin =
                        midpoints.bin(midpoint(&shots[shot], shots[shot].receivers[receiver]));
                    if bin % team.members() == team.member() && values.iter().any(|&it| it != 0.0) {
                        sorted.entry(bin).or_default().push((shot, receiver, values));
                    }
                }
            }
            let run = |(bin, raw): (usize, Vec<_>)| {
                let traces: Vec<Trace> = raw.into_iter().map(|one| maker.trace(bin, one)).collect();
                let mut values = vec![0.0; width];
                add(bin, &traces, &mut values)?;
                Ok(Run { first: bin * width, scale: 1.0, values })
            };
            Ok(Contribution { runs: sorted.into_par_iter().map(run).collect::<Result<_>>()? })
        })?;
        let mut all = Vec::with_capacity(bins * width);
        for first in (0..bins * width).step_by(1 << 16) {
            let part = sums.everywhere(first..(bins * width).min(first + (1 << 16)));
            all.extend(part.into_iter().map(|sum| sum as f32));
        }
        Ok(Array2::from_shape_vec((bins, width), all).expect("one row a bin"))
    }
}

/// Of all the passes over the traces, by a trial of a few.
pub fn seconds(method: &Multiples, experiment: &Experiment, below: &Overburden) -> f64 {
    let (survey, samples) = (&experiment.survey, method.samples(experiment));
    let (maker, planning) = stopwatch::timed(|| TraceMaker::new(experiment, method, below));
    let (shot, raw) = (survey.shots.len() / 2, stopwatch::scrambled_gather(1, survey.time.samples));
    let (all, fold) = (
        survey.shots[shot].receivers.len(),
        survey.traces().div_ceil(method.midpoints.x.len()).min(8),
    );
    let trace =
        |number: usize| maker.trace(0, (shot, (2 * number + 1) * all / (2 * fold), raw.row(0)));
    let making = stopwatch::seconds(|| trace(0));
    let (traces, mut sums) = (Vec::from_iter((0..fold).map(trace)), vec![0.0; 2 * samples]);
    let moveout =
        Moveout { interval: method.interval(experiment), widest: method.widest, spreading: 1.0 };
    let stacking =
        stopwatch::seconds(|| moveout.stack_all(&traces, below, 0, &mut sums)) / fold as f64;
    let [passes, stacks] = match method.settings.target {
        Target::Reflector => [2.0, 1.0],
        Target::Scatterers => [(method.order + 1) as f64; 2],
    };
    let sums = forecast::summing(experiment, (2 * samples * method.midpoints.x.len()) as f64);
    let count = survey.traces() as f64;
    // The stack's envelope takes two more filters, each planned and run on every bin.
    let enveloping = 2.0 * (planning + method.midpoints.x.len() as f64 * making);
    planning
        + enveloping
        + passes * (forecast::reading(experiment) + count * making)
        + stacks * (count * stacking + 2.0 * sums)
}
