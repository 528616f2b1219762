//! An array as a survey's traces: a full or half matrix of sources and receivers.

use std::collections::HashMap;
use std::sync::Mutex;

use ndarray::{Array3, s};

use super::array::{Array, Cube};
use super::attributes::Dimension;
use super::traces::{Pairs, TraceFile, TraceOptions, require_finite};
use super::units::seconds;
use super::variables::Variables;
use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::{Gather, Recording};

const MOST_STATIONS: usize = 1_000_000;
const MOST_SAMPLES: usize = 10_000_000;

/// A shot is read in blocks of about so many, since each is copied a few times on its way.
const SAMPLES_AT_ONCE: usize = 1 << 19;

/// A compressed frame of up to so many samples is unpacked once, and held.
const MOST_HELD: usize = 1 << 26;

/// For each shot, where each of its traces lies along the array's axes of sources and receivers.
pub type Rows = Vec<Vec<[usize; 2]>>;

/// An array whose file has said how to read it.
pub fn laid_out(
    variables: &Variables,
    axes: &[&str],
    rows: Rows,
    options: &TraceOptions,
) -> Result<TraceFile> {
    let (name, array) = variables.chosen(options.variable.as_deref(), "data.variable")?;
    let (links, mut array) = (array.links()?, array.clone());
    if options.zeroes_missing {
        array.zero_missing_values();
    }
    let holds_all = |cube: &Cube| {
        let [planes, traces, samples] = cube.shape;
        samples <= MOST_SAMPLES
            && rows.iter().flatten().all(|&[plane, row]| plane < planes && row < traces)
    };
    let cube = array.arranged(axes, ["source", "receiver", "time"]).filter(holds_all).ok_or_else(
        || {
            let cause = format!(
                "{name:?} has the shape {:?}, which is not that of its capture",
                array.shape
            );
            array.input.refuse(cause, "Repair the file, or set data.axes")
        },
    )?;
    let counts = rows.iter().map(Vec::len).collect();
    let file = Matrix::new(cube, 0, Places::Ragged(rows), options)?.into_file(counts);
    Ok(TraceFile {
        variable: Some(name.clone()),
        warnings: links.warnings,
        companions: links.files,
        ..file
    })
}

pub fn traces(variables: &Variables, options: &TraceOptions) -> Result<TraceFile> {
    let variable @ (name, array) =
        variables.chosen(options.variable.as_deref(), "data.variable")?;
    let (links, dimensions, mut array) = (array.links()?, array.dimensions(), array.clone());
    if options.zeroes_missing {
        array.zero_missing_values();
    }
    let mut warnings = links.warnings;
    warnings
        .extend(variables.doubt(variable, "data.variable").filter(|_| options.variable.is_none()));
    let named = named_axes(&dimensions, options);
    if let Some((named, given)) = named.as_ref().zip(options.axes.as_ref())
        && (named != given && named.len() == given.len())
    {
        let remark = format!("its axes are named as if they were {named:?}, but data.axes is used");
        warnings.push(array.input.warning(remark));
    }
    let as_named = TraceOptions { axes: options.axes.clone().or(named), ..options.clone() };
    let (axes, cube) = arrange(&array, variables.is_matlab, &as_named)?;
    let is_reordered =
        arrange(&array, variables.is_matlab, options).is_ok_and(|(own, _)| own != axes);
    let time = dimensions.iter().position(is_time).filter(|_| dimensions.len() == axes.len());
    if is_reordered || options.axes.is_none() && time.is_some_and(|time| axes[time] != "time") {
        let names = Vec::from_iter(dimensions.iter().map(|axis| &axis.name));
        warnings.push(array.input.warning(format!(
            "its axes are named {names:?}, and are read as {axes:?}. Set data.axes to settle that"
        )));
    }
    let [planes, rows, samples] = cube.shape;
    let most_rows = if options.pairs.is_some() { 100 * MOST_STATIONS } else { MOST_STATIONS };
    if planes > MOST_STATIONS || rows > most_rows || samples > MOST_SAMPLES {
        return Err(cube.refuse(
            format!("it reads as {planes} shots of {rows} traces of {samples} samples"),
            format!("Check data.axes: the limits are {MOST_STATIONS} stations and {MOST_SAMPLES} samples"),
        ));
    }
    let (counts, places) = match &options.pairs {
        None => ([planes, rows], Places::Grid),
        Some(Pairs::Listed(names)) => listed(&cube, variables, names)?,
        Some(pairs) => regular(&cube, pairs, options.counts)?,
    };
    let matrix = Matrix::new(cube, counts[1], places, options)?;
    let is_half = matrix.is_half();
    if let Places::Listed { rows, .. } = &matrix.places
        && let missing @ 1.. = counts[0] * counts[1] - rows.len()
    {
        let remark =
            format!("{missing} pairs of source and receiver have no trace, and read as zeros");
        warnings.push(array.input.warning(remark));
    }
    let variable = Some(name.clone()).filter(|name| !name.is_empty());
    let bare = matrix.into_file(vec![counts[1]; counts[0]]);
    let (axes, companions) = (Some(axes), links.files);
    let mut file = TraceFile { warnings, variable, axes, is_half, companions, ..bare };
    if let Some(time) = dimensions.iter().find(|it| is_time(it) && it.coordinates.len() == samples)
    {
        set_times(&mut file, time, &array, options);
    }
    let moved = file.start.filter(|&start| start != 0.0 && !options.has_start);
    file.warnings.extend(moved.map(|start| {
        array.input.warning(format!(
            "its times put the first sample at {start} s. Set survey.start to that if it is right, \
             or to 0"
        ))
    }));
    file.is_reread = is_reordered || moved.is_some() || array.rescaling().is_some();
    Ok(file)
}

fn is_time(dimension: &Dimension) -> bool {
    matches!(&*dimension.name, "time" | "times" | "t" | "nt" | "twt" | "sample" | "samples")
}

/// The axes, if one is named for time and the names tell any two others apart.
fn named_axes(dimensions: &[Dimension], options: &TraceOptions) -> Option<Vec<String>> {
    let begins =
        |axis: &Dimension, starts: &[&str]| starts.iter().any(|it| axis.name.starts_with(it));
    let is_source = |axis| begins(axis, &["source", "shot", "src", "tx", "transmit"]);
    // Beside another axis of stations, a record is a shot. Alone, it may be a trace.
    let is_shot = |axis| is_source(axis) || begins(axis, &["record"]);
    let is_receiver = |axis| {
        !is_shot(axis)
            && begins(
                axis,
                &["rec", "rx", "channel", "station", "sensor", "geophone", "hydrophone"],
            )
    };
    let others = Vec::from_iter(dimensions.iter().filter(|axis| !is_time(axis)));
    let roles = match others[..] {
        _ if others.len() + 1 != dimensions.len() => return None,
        [_] if options.pairs.is_some() => vec!["pair"],
        [only] if is_source(only) => vec!["source"],
        [_] => vec!["receiver"],
        [_, _] if options.pairs.is_some() && others.iter().any(|it| it.coordinates.len() == 1) => {
            return None;
        }
        [one, other] => {
            match (is_shot(one) || is_receiver(other), is_receiver(one) || is_shot(other)) {
                (true, false) => vec!["source", "receiver"],
                (false, true) => vec!["receiver", "source"],
                _ => return None,
            }
        }
        _ => return None,
    };
    let mut roles = roles.into_iter();
    let role = |axis| if is_time(axis) { Some("time") } else { roles.next() };
    dimensions.iter().map(role).map(|role| role.map(String::from)).collect()
}

/// Takes the interval and the start from the coordinates along time.
fn set_times(file: &mut TraceFile, time: &Dimension, array: &Array, options: &TraceOptions) {
    let unit = time.unit.as_deref().unwrap_or_default();
    // A date says nothing of when the source fired.
    let (unit, is_dated) =
        unit.split_once(" since ").map_or((unit, false), |(unit, _)| (unit, true));
    let remark = match (time.sampling().filter(|[_, step]| *step > 0.0), seconds(unit)) {
        (Some([first, step]), Some(unit)) => {
            file.interval = Ok(tidy(step * unit));
            file.start = (!is_dated).then(|| tidy(first * unit));
            return;
        }
        (Some([first, _]), None) if first == 0.0 || options.has_start => return,
        (Some([first, _]), None) => {
            format!("its times begin at {first}, in no known unit. Set survey.start")
        }
        (None, _) => "its times do not rise evenly, but are read as if they did".into(),
    };
    file.warnings.push(array.input.warning(remark));
}

/// The deck's axes, or else time last or time first: whichever gives the deck's counts.
fn arrange(array: &Array, is_matlab: bool, options: &TraceOptions) -> Result<(Vec<String>, Cube)> {
    let is_list = options.pairs.is_some()
        && match &options.axes {
            Some(axes) if axes.iter().any(|axis| axis == "frame") => axes.len() < 4,
            _ => array.long_axes().len() < 3,
        };
    let wanted = ["source", if is_list { "pair" } else { "receiver" }, "time"];
    let usual = &wanted[usize::from(is_list || array.shape.len() < 3)..];
    let mut orders = match &options.axes {
        Some(axes) => vec![axes.iter().map(String::as_str).collect()],
        None => vec![usual.to_vec(), usual.iter().rev().copied().collect()],
    };
    let long = array.long_axes();
    let ends = [long.first(), long.last()].map(|axis| axis.map(|&axis| array.shape[axis]));
    if is_matlab && (long.len() < 3 || ends[0] > ends[1]) {
        orders.reverse();
    }
    let mut readings: Vec<(Vec<String>, Cube)> = (orders.iter())
        .filter(|order| order.contains(&"time"))
        .filter_map(|order| Some((order, array.arranged(order, wanted)?)))
        .map(|(order, cube)| (order.iter().map(|&name| name.into()).collect(), cube))
        .collect();
    if readings.is_empty() {
        return Err(array.input.refuse(
            format!("its shape is {:?}, which cannot be indexed {:?}", array.shape, orders[0]),
            format!("Set data.axes to name each axis as one of {wanted:?}"),
        ));
    }
    let fits = |[planes, rows, _]: [usize; 3]| match (options.counts, &options.pairs) {
        ([Some(sources), Some(receivers)], Some(Pairs::Full)) => {
            planes * rows == sources * receivers
        }
        ([Some(sources), _], Some(_)) if is_list => rows == sources * (sources + 1) / 2,
        ([sources, receivers], _) => {
            sources.is_none_or(|count| count == planes)
                && receivers.is_none_or(|count| count == rows)
        }
    };
    let best = readings.iter().position(|(_, cube)| fits(cube.shape)).unwrap_or(0);
    Ok(readings.swap_remove(best))
}

enum Places {
    Grid,
    Ragged(Rows),
    /// A list of traces with the receiver fastest.
    Full,
    Half {
        upper: bool,
    },
    Listed {
        rows: HashMap<[usize; 2], usize>,
        is_half: bool,
    },
}

fn regular(cube: &Cube, pairs: &Pairs, counts: [Option<usize>; 2]) -> Result<([usize; 2], Places)> {
    let [planes, rows, _] = cube.shape;
    let half = Places::Half { upper: *pairs == Pairs::Upper };
    let (side, receivers) = ((2 * rows).isqrt(), counts[1].unwrap_or(rows.isqrt()));
    match pairs {
        Pairs::Full if planes > 1 => Ok(([planes, rows], Places::Grid)),
        Pairs::Full if rows % receivers == 0 => Ok(([rows / receivers, receivers], Places::Full)),
        Pairs::Upper | Pairs::Lower if planes == rows => Ok(([rows, rows], half)),
        Pairs::Upper | Pairs::Lower if planes == 1 && side * (side + 1) == 2 * rows => {
            Ok(([side, side], half))
        }
        _ => Err(cube.refuse(
            format!("its {} traces do not make the matrix that data.pairs names", planes * rows),
            "Check data.pairs, data.axes and the number of receivers",
        )),
    }
}

fn listed(cube: &Cube, variables: &Variables, names: &[String; 2]) -> Result<([usize; 2], Places)> {
    let mut numbers = Vec::new();
    for name in names {
        let (_, array) = variables.named(name, "data.pairs")?;
        let refuse = |cause| cube.refuse(cause, "Check data.pairs and data.axes");
        if cube.shape[0] > 1 || array.values() != cube.shape[1] as f64 {
            let (shape, traces) = (&array.shape, cube.shape[1]);
            return Err(refuse(format!("{name} has the shape {shape:?}, for {traces} traces")));
        }
        let values = array.whole::<f64>()?;
        let is_number = |at: &&f64| at.fract() == 0.0 && (0.0..=MOST_STATIONS as f64).contains(*at);
        if let Some(value) = values.iter().find(|value| !is_number(value)) {
            return Err(refuse(format!("{name} holds {value}, which numbers no station")));
        }
        numbers.push(values.iter().map(|&value| value as usize).collect::<Vec<_>>());
    }
    let first = usize::from(!numbers.iter().any(|numbers| numbers.contains(&0)));
    let counts = [0, 1].map(|role| numbers[role].iter().max().map_or(0, |last| last + 1 - first));
    if counts[0] * counts[1] > 1000 * numbers[0].len() {
        let cause = format!("its {} traces are numbered up to {counts:?}", numbers[0].len());
        return Err(cube.refuse(cause, "Number the sources and the receivers from 1, with no gaps"));
    }
    let mut rows = HashMap::new();
    for (row, (source, receiver)) in numbers[0].iter().zip(&numbers[1]).enumerate() {
        if rows.insert([source - first, receiver - first], row).is_some() {
            let cause = format!("source {source} and receiver {receiver} have several traces");
            return Err(cube.refuse(cause, "Keep one trace for each pair, or average them"));
        }
    }
    let is_half = rows.keys().all(|[a, b]| a <= b) || rows.keys().all(|[a, b]| a >= b);
    let is_half = is_half && counts[0].abs_diff(counts[1]) <= 1 && counts[0].min(counts[1]) > 1;
    if !is_half {
        return Ok((counts, Places::Listed { rows, is_half }));
    }
    let mirrored: Vec<_> = rows.iter().map(|(&[a, b], &row)| ([b, a], row)).collect();
    rows.extend(mirrored);
    Ok(([counts[0].max(counts[1]); 2], Places::Listed { rows, is_half }))
}

struct Matrix {
    cube: Cube,
    receivers: usize,
    places: Places,
    is_reversed: bool,
    /// The one frame that is read, if the others are not.
    chosen: Option<usize>,
    held: Mutex<Option<(usize, Array3<f32>)>>,
}

impl Matrix {
    fn new(cube: Cube, receivers: usize, places: Places, options: &TraceOptions) -> Result<Self> {
        if let Some(frame) = options.frame.filter(|&frame| frame >= cube.frames()) {
            let cure = format!(
                "Set data.frame from 1 to {}. In a plain array, data.axes says which axis is \"frame\"",
                cube.frames()
            );
            return Err(cube.refuse(format!("it has no frame {}", frame + 1), cure));
        }
        let is_reversed = options.is_reversed == Some(true);
        Ok(Self {
            cube,
            receivers,
            places,
            is_reversed,
            chosen: options.frame,
            held: Mutex::default(),
        })
    }

    fn into_file(self, counts: Vec<usize>) -> TraceFile {
        let frames = if self.chosen.is_some() { 1 } else { self.cube.frames() };
        let mut file = TraceFile::bare(counts, self.cube.shape[2], Box::new(self));
        file.acquisition.frames = frames;
        file
    }

    fn block(
        &self,
        frame: usize,
        plane: usize,
        rows: std::ops::Range<usize>,
    ) -> Result<Array3<f32>> {
        let [planes, traces, samples] = self.cube.shape;
        let is_small = planes.saturating_mul(traces).saturating_mul(samples) <= MOST_HELD;
        if !(matches!(self.places, Places::Ragged(_)) && is_small && self.cube.is_compressed()) {
            return self.cube.block_in(frame, plane..plane + 1, rows);
        }
        let mut held = self.held.lock().expect("no reader panics");
        let whole = match held.take().filter(|it| it.0 == frame) {
            Some((_, whole)) => whole,
            None => self.cube.block_in(frame, 0..planes, 0..traces)?,
        };
        Ok(held.insert((frame, whole)).1.slice(s![plane..=plane, rows, ..]).to_owned())
    }

    fn is_half(&self) -> bool {
        matches!(self.places, Places::Half { .. } | Places::Listed { is_half: true, .. })
    }

    /// A trace's indices on the cube's first two axes.
    fn place(&self, source: usize, receiver: usize) -> Option<[usize; 2]> {
        let (low, high) = (source.min(receiver), source.max(receiver));
        let is_list = self.cube.shape[0] == 1;
        Some(match self.places {
            Places::Grid => [source, receiver],
            Places::Ragged(ref rows) => rows[source][receiver],
            Places::Full => [0, source * self.receivers + receiver],
            Places::Half { upper: true } if is_list => {
                [0, low * self.receivers + high - low * (low + 1) / 2]
            }
            Places::Half { upper: false } if is_list => [0, high * (high + 1) / 2 + low],
            Places::Half { upper: true } => [low, high],
            Places::Half { upper: false } => [high, low],
            Places::Listed { ref rows, .. } => [0, *rows.get(&[source, receiver])?],
        })
    }
}

impl Recording for Matrix {
    fn in_frame(&self, frame: usize, shot: usize) -> Result<Gather> {
        let frame = self.chosen.unwrap_or(frame);
        let receivers =
            if let Places::Ragged(rows) = &self.places { rows[shot].len() } else { self.receivers };
        let places = (0..receivers).filter_map(|at| Some((at, self.place(shot, at)?)));
        let places: Vec<_> = places.collect();
        let mut gather = Gather::zeros((receivers, self.cube.shape[2]));
        let runs = places.chunk_by(|&(at, [plane, row]), &next| next == (at + 1, [plane, row + 1]));
        for run in
            runs.flat_map(|run| run.chunks(SAMPLES_AT_ONCE.div_ceil(self.cube.shape[2].max(1))))
        {
            let (at, [plane, row]) = run[0];
            let block = self.block(frame, plane, row..row + run.len())?;
            gather.slice_mut(s![at..at + run.len(), ..]).assign(&block.slice(s![0, .., ..]));
        }
        if self.is_reversed {
            gather *= -1.0;
        }
        require_finite(self.cube.input(), gather, |at| {
            let within = (self.cube.frames() > 1).then(|| format!(" of frame {}", frame + 1));
            format!("trace {} of shot {}{}", at + 1, shot + 1, within.unwrap_or_default())
        })
    }
}
