//! `model.snapshots`: the field on a grid, at some times.
//!
//! Each node is a receiver, so a snapshot is as exact as a trace, with any solver and on any split.

use ndarray::{Array5, ArrayView3, Axis, s};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::deck::forms::{Count, Duration, Instant, List};
use crate::deck::{Key, Section};
use crate::digits::to_digits;
use crate::error::Result;
use crate::experiment::{AXES, ArrayGroup, Grid, Map, Point, Shot, Space, TimeAxis, Transducers};
use crate::imaging::array::PICTURES;
use crate::imaging::revision::MODELLING;
use crate::imaging::{Executor, region};
use crate::products::{Products, Scene};
use crate::report::colour::{ColourScale, quantile};
use crate::report::figure::{Figure, Plot};
use crate::report::section::{Sections, cells_of};
use crate::report::{Picture, Unit, animation};
use crate::setup::Experiment;
use crate::setup::keys::RegionKeys;
use crate::wave::{Demand, Modeller};

const USUAL_COUNT: f64 = 24.0;
const MOST_COUNT: f64 = 1e5;
const MOST_PLAYED: usize = 40;

/// The nodes of one solve hold about so many samples between them.
const SAMPLES_AT_ONCE: usize = 1 << 25;

#[derive(Deserialize, JsonSchema)]
pub struct SnapshotKeys {
    from: Key<Instant>,
    to: Key<Instant>,
    interval: Key<Duration>,
    shots: Key<List<Count>>,
    region: Section<RegionKeys>,
}

pub struct Snapshots {
    grid: Grid,
    times: TimeAxis,
    /// Counted from 0.
    shots: Vec<usize>,
    /// The samples that are modelled from one snapshot to the next, so that nothing is filtered out.
    stride: usize,
    /// The nodes of one solve.
    batch: usize,
}

impl Snapshots {
    pub fn load(keys: &Section<SnapshotKeys>, experiment: &Experiment) -> Result<Option<Self>> {
        let Experiment { survey, wavelet, assumed, .. } = experiment;
        if !keys.is_set() {
            return Ok(None);
        }
        let (from, to) = (keys.from.or(survey.time.start), keys.to.or(survey.time.end()));
        if from > to {
            return Err(keys
                .to
                .refuse(format!("{to} s is before {from} s"), "Give the first time in `from`"));
        }
        let interval =
            keys.interval.or(to_digits((to - from).max(survey.time.interval) / USUAL_COUNT, 1));
        let count = ((to - from) / interval + 1e-6).floor() + 1.0;
        if count > MOST_COUNT {
            let cure = format!("Check its units: there may be {MOST_COUNT:e}");
            return Err(keys.interval.refuse(format!("there would be {count} snapshots"), cure));
        }
        let (listed, all) = (keys.shots.or(vec![1 + survey.shots.len() / 2]), survey.shots.len());
        if listed.is_empty() || !listed.is_sorted_by(|a, b| a < b) || listed[listed.len() - 1] > all
        {
            let cure = format!("Give numbers from 1 to {all}, in order");
            return Err(keys.shots.refuse(format!("{listed:?} are not shots of the survey"), cure));
        }
        let shots = Vec::from_iter(listed.iter().map(|number| number - 1));
        let is_stepped = experiment.data.truth().is_some_and(|truth| truth.grid().is_some());
        let mut grid = region::of_keys(&keys.region, assumed, is_stepped)?.0;
        // A volume takes too many solves to be the default.
        if grid.space == Space::Volume && !keys.region.from.is_set() && !keys.region.to.is_set() {
            let y = grid.nearest_inside(survey.shots[shots[0]].source).y;
            grid = Grid {
                origin: Point { y, ..grid.origin },
                shape: [grid.shape[0], 1, grid.shape[2]],
                ..grid
            };
            keys.region.from.default(grid.origin.written(grid.space));
            keys.region.to.default(grid.end().written(grid.space));
        }
        let finest = 0.25 / wavelet.band_above(1e-3).high;
        let (stride, interval) =
            if count > 1.0 { ((interval / finest).ceil(), interval) } else { (1.0, finest) };
        if count * stride > 1e7 {
            let cause = format!("{to} s is over a million periods from {from} s");
            return Err(keys.to.refuse(cause, "Check its units"));
        }
        let times = TimeAxis { start: from, interval, samples: count as usize };
        let mut plan = Self { grid, times, shots, stride: stride as usize, batch: 0 };
        let steps = plan.modeller(experiment)?.stepping().map_or(0, |steps| steps.samples);
        plan.batch = (SAMPLES_AT_ONCE / (steps + 4 * plan.record().samples)).clamp(1, grid.nodes());
        Ok(Some(plan))
    }

    fn record(&self) -> TimeAxis {
        let samples = (self.times.samples - 1) * self.stride + 2;
        TimeAxis { interval: self.times.interval / self.stride as f64, samples, ..self.times }
    }

    fn modeller(&self, experiment: &Experiment) -> Result<Box<dyn Modeller>> {
        let truth = experiment.data.truth().expect("this task models its traces");
        experiment.field(
            &truth.with_transducers(pressure(experiment)),
            experiment.needs.field,
            self.record(),
        )
    }

    fn batches(&self) -> usize {
        self.grid.nodes().div_ceil(self.batch)
    }

    fn values(&self) -> u64 {
        (self.grid.nodes() as u64).saturating_mul((self.times.samples * self.shots.len()) as u64)
    }

    /// Bytes in the journal and in the results.
    pub fn disk(&self) -> u64 {
        self.values().saturating_mul(12)
    }

    /// A shot that is heard at one batch of the nodes.
    fn heard(&self, source: Point, batch: usize) -> Shot {
        let (first, depth) = (batch * self.batch, self.grid.shape[2]);
        let nodes = first..(first + self.batch).min(self.grid.nodes());
        Shot {
            source,
            receivers: nodes.map(|it| self.grid.point_in_row(it / depth, it % depth)).collect(),
        }
    }

    pub fn demand(&self, experiment: &Experiment, members: usize) -> Result<Demand> {
        let source = experiment.survey.shots[self.shots[0]].source;
        let one = self
            .modeller(experiment)?
            .demand(&self.heard(source, (self.batches() - 1) / 2), members);
        let solves = (self.batches() * self.shots.len()) as u64;
        let played = 4 * (self.grid.nodes() * (2 + MOST_PLAYED.min(self.times.samples))) as u64;
        let held =
            Demand::default().plus_memory(self.values().min(1 << 56) * 8 + played + PICTURES);
        Ok(Demand { updates: one.updates.saturating_mul(solves), ..one }.then(held))
    }

    pub fn seconds(&self, experiment: &Experiment) -> Result<f64> {
        let source = experiment.survey.shots[self.shots[0]].source;
        let one =
            self.modeller(experiment)?.seconds(&self.heard(source, (self.batches() - 1) / 2))?;
        Ok((self.batches() * self.shots.len()) as f64 * one)
    }

    /// Collective.
    pub fn run<'a>(&'a self, executor: &Executor, products: &mut Products<'a>) -> Result<()> {
        let (experiment, batches, count) =
            (executor.experiment, self.batches(), self.times.samples);
        let mut modeller = executor.agree(self.modeller(experiment))?;
        let kept =
            executor.keep(("snapshots", MODELLING), self.shots.len() * batches, |item, team| {
                let shot = self.shots[item / batches];
                modeller.select(shot);
                let traces = modeller.record(
                    &self.heard(experiment.survey.shots[shot].source, item % batches),
                    team,
                )?;
                Ok(traces
                    .slice(s![.., ..=(count - 1) * self.stride;self.stride])
                    .iter()
                    .copied()
                    .collect())
            })?;
        drop(modeller);
        executor.cluster().on_root(|| {
            let [nx, ny, nz] = self.grid.shape;
            let mut field = Array5::<f64>::zeros((self.shots.len(), count, nx, ny, nz));
            for item in 0..self.shots.len() * batches {
                for (node, history) in
                    (item % batches * self.batch..).zip(kept.read(item)?.chunks(count))
                {
                    let own = field.slice_mut(s![
                        item / batches,
                        ..,
                        node / (ny * nz),
                        node / nz % ny,
                        node % nz
                    ]);
                    own.into_iter().zip(history).for_each(|(slot, &value)| *slot = value.into());
                }
            }
            let every = count.div_ceil(MOST_PLAYED);
            let frame = |values: ArrayView3<f64>| {
                Map::on(&self.grid, "field", "1", values.iter().map(|&it| it as f32).collect())
            };
            let frames =
                Vec::from_iter(field.slice(s![0, ..;every, .., .., ..]).outer_iter().map(frame));
            products.draw(move |scene| self.picture(&frames, every, scene));
            products.groups.push(self.arrays(field, pressure(experiment).units(self.grid.space)));
            Ok(())
        })
    }

    fn arrays(&self, field: Array5<f64>, units: &'static str) -> ArrayGroup {
        let times = (0..self.times.samples).map(|sample| self.times.time(sample)).collect();
        let mut group = ArrayGroup::new("snapshots")
            .counted("source", self.shots.iter().copied())
            .axis("time", "s", times);
        let mut names = vec!["source", "time"];
        for &axis in self.grid.space.axes() {
            group = group.axis(AXES[axis], "m", self.grid.coordinates(axis));
            names.push(AXES[axis]);
        }
        match self.grid.space {
            Space::Plane => group.array("field", units, &names, field.remove_axis(Axis(3))),
            Space::Volume => group.array("field", units, &names, field),
        }
    }

    /// The frames are one snapshot in `every`, of the first shot.
    fn picture(&self, frames: &[Map], every: usize, scene: &Scene) -> Result<Picture> {
        let strong = |map: &Map| quantile(map.values.iter().map(f32::abs), 0.995);
        let most = quantile(frames.iter().map(strong), 1.0);
        // The early frames, near the source, are clipped.
        let limit = quantile(frames.iter().map(strong), 0.6).max(0.1 * most);
        let through = self.grid.nearest_inside(scene.survey.shots[self.shots[0]].source);
        let unit = Unit::of_time(self.times.end().abs().max(self.times.interval));
        let draw = |(number, map): (usize, &Map)| {
            let (layers, view) = (vec![(&self.grid, map)], cells_of(&self.grid));
            let panels = Sections { layers, view, through, bold: false, patches: Vec::new() }
                .panels([620, 400]);
            let scale = ColourScale::signed("pressure", "", limit).greyed(scene.style.is_grey);
            let rows =
                vec![vec![Plot { panels, scale: ColourScale { clipped: [true; 2], ..scale } }]];
            let time = unit.write(self.times.time(number * every), 0.1 * self.times.interval);
            let heading = format!("Shot {} at {time}", self.shots[0] + 1);
            Figure { title: scene.title, heading, rows, legend: Vec::new() }.picture(String::new())
        };
        // It loops, so it can begin with a frame that is worth seeing as a still.
        let turns = (0..frames.len()).map(|turn| (turn + frames.len() / 3) % frames.len());
        animation("snapshots.png", turns.map(|number| draw((number, &frames[number]))))
    }
}

/// Snapshots are of the pressure, whatever the receivers record.
fn pressure(experiment: &Experiment) -> Transducers {
    Transducers { geophone: None, ..experiment.solver.transducers() }
}
