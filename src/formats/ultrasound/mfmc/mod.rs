//! The multi-frame full matrix capture format (MFMC), version 2: probes, laws and sequences in HDF5.
//!
//! Positions are the file's global ones. They are turned only if the probe would else look upwards,
//! or lie aslant of x.

mod groups;

use super::capture::{Capture, is_meant, positive};
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Acquisition, Plane, Point, Spread};
use crate::formats::traces::TraceOptions;
use crate::formats::variables::Variables;
use groups::{Member, Sequence, is_a, numbers};

const DATA: &str = "MFMC_DATA";
/// Directions that differ by less, in radians, are one.
const SAME_DIRECTION: f64 = 1e-4;

pub fn read(variables: &Variables, options: &TraceOptions) -> Result<Option<Capture>> {
    let mut all = variables.by_size();
    all.retain(|(name, _)| name.ends_with(&format!("/{DATA}")) && is_meant(name, options));
    let Some((variable, array)) = all.first() else { return Ok(None) };
    let Some(group) = array
        .dataset()
        .and_then(|it| it.file().ok()?.group(&variable[..variable.len() - DATA.len()]).ok())
    else {
        return Ok(None);
    };
    let (&[frames, count, _], true) = (&array.shape[..], is_a(&group, "SEQUENCE")) else {
        return Ok(None);
    };
    array.require_written()?;
    let mut capture = Capture { variable: variable.clone(), ..Capture::default() };
    capture.quadrature = variables.like(&format!("{variable}_IM")).map(|it| it.0.clone());
    capture.remarks.extend((all.len() > 1).then(|| {
        format!(
            "it has {} sequences, and {variable:?} is used. Set data.variable to choose",
            all.len()
        )
    }));
    let described = Sequence::read(group, [frames, count])
        .and_then(|it| describe(&it, options.frame, &mut capture));
    described.map_err(|fault| {
        let cure = "Repair the file, or describe the traces with survey.sources, survey.receivers and data.pairs";
        variables.input.refuse(format!("as MFMC, it cannot be used: {fault}"), cure)
    })?;
    Ok(Some(capture))
}

/// The probes of a sequence where they stand.
struct Placed<'a> {
    sequence: &'a Sequence,
    /// Our x, y and z, in the file's global coordinates.
    axes: [Point; 3],
}

impl<'a> Placed<'a> {
    fn new(sequence: &'a Sequence) -> Self {
        let [_, x, y] = sequence.poses[sequence.placements[0] * sequence.probes.len()];
        let down = Point::DOWN * 1_f64.copysign(x.cross(y).z);
        let along = Point { z: 0.0, ..x * 1_f64.copysign(x.x) };
        let along =
            if along.y.abs() > SAME_DIRECTION { along.unit() } else { Point::new(1.0, 0.0, 0.0) };
        Self { sequence, axes: [along, down.cross(along), down] }
    }

    fn pose(&self, placement: usize, probe: usize) -> [Point; 3] {
        let pose = self.sequence.poses[placement * self.sequence.probes.len() + probe];
        pose.map(|vector| self.axes.map(|axis| axis.dot(vector)).into())
    }

    /// A vector of a probe's own.
    fn turned(&self, placement: usize, probe: usize, own: Point) -> Point {
        let [_, x, y] = self.pose(placement, probe);
        x * own.x + y * own.y + x.cross(y) * own.z
    }

    /// To a nanometre, so that a line of elements has one y.
    fn point(&self, placement: usize, probe: usize, own: Point) -> Point {
        let at = self.pose(placement, probe)[0] + self.turned(placement, probe, own);
        at.coordinates().map(|it| (it * 1e9).round() / 1e9 + 0.0).into()
    }

    fn element(&self, placement: usize, member: Member) -> Point {
        self.point(
            placement,
            member.probe,
            self.sequence.probes[member.probe].elements[member.element],
        )
    }

    /// From one list of placements to another, if every probe has moved alike and none has turned.
    fn shift(&self, from: &[usize], to: &[usize]) -> Option<Point> {
        let shift = self.pose(to[0], 0)[0] - self.pose(from[0], 0)[0];
        let is_alike = |(&from, &to), probe| {
            let [before, after] = [from, to].map(|placement| self.pose(placement, probe));
            (after[0] - before[0]).distance(shift) < 1e-6
                && (1..3).all(|axis| after[axis].distance(before[axis]) < SAME_DIRECTION)
        };
        let mut pairs = from.iter().zip(to);
        pairs
            .all(|pair| (0..self.sequence.probes.len()).all(|probe| is_alike(pair, probe)))
            .then_some(shift)
    }

    fn wedge(&self, placement: usize, remarks: &mut Vec<String>) -> Option<Plane> {
        let [point, normal] = self.sequence.probes[0].wedge?;
        let at = self.point(placement, 0, point);
        let [stated, mirrored] = [normal, Point { x: -normal.x, ..normal }]
            .map(|it| self.turned(placement, 0, it).unit());
        let is_level = |normal: Point| normal.x.hypot(normal.y) < SAME_DIRECTION;
        if is_level(mirrored) && !is_level(stated) {
            remarks.push(format!(
                "the probe is tilted by its wedge's angle, but WEDGE_SURFACE_NORMAL leans the other way, which would tilt the part by {} degrees. The part is taken as level; medium.surface overrules that",
                significant(stated.z.abs().acos().to_degrees())
            ));
        }
        if is_level(stated) || is_level(mirrored) {
            return Some(Plane::level(at.z));
        }
        let slopes = [-stated.x / stated.z, -stated.y / stated.z];
        (stated.z.abs() > 0.1)
            .then_some(Plane { depth: at.z - slopes[0] * at.x - slopes[1] * at.y, slopes })
    }
}

/// `chosen` is the one frame that is wanted.
fn describe(sequence: &Sequence, chosen: Option<usize>, capture: &mut Capture) -> hdf5::Result<()> {
    let (placed, group) = (Placed::new(sequence), &sequence.group);
    let frames = Vec::from_iter(sequence.placements.chunks(sequence.scans.len()));
    let first = frames[chosen.unwrap_or(0).min(frames.len() - 1)];
    // One A-scan at each of many places is a scan, and its frames are the traces of one image.
    let is_scan = first.len() == 1 && frames.iter().any(|it| *it != first);
    capture.axes = vec![if is_scan { "source" } else { "frame" }, "receiver", "time"];
    let traces: Vec<([usize; 2], usize)> = match is_scan {
        true => frames.iter().enumerate().map(|(frame, it)| ([frame, 0], it[0])).collect(),
        false => first.iter().enumerate().map(|(row, &placement)| ([0, row], placement)).collect(),
    };
    let has_laws = sequence.scans.iter().any(|&[transmit, _]| {
        sequence.laws[transmit].len() > 1
            || sequence.laws[transmit].iter().any(|it| it.delay != 0.0)
    });
    let (mut stations, mut shots, mut pairs) =
        (Spread::default(), std::collections::BTreeMap::new(), Vec::new());
    // In the probes' own order, so that a half matrix shows as one.
    for (probe, own) in sequence.probes.iter().enumerate().filter(|_| !is_scan) {
        own.elements.iter().for_each(|&at| _ = stations.add(placed.point(first[0], probe, at)));
    }
    for (row, placement) in traces {
        let [transmit, receive] = sequence.scans[row[1]];
        let receiver = match (&sequence.laws[transmit][..], &sequence.laws[receive][..]) {
            ([], _) | (_, []) => continue,
            (_, &[only]) if only.delay == 0.0 => stations.add(placed.element(placement, only)),
            _ => return Err("a law of reception delays or sums its elements, so the A-scans are already beamformed".into()),
        };
        let next = shots.len();
        let source = match has_laws {
            true => *shots.entry((transmit, placement)).or_insert(next),
            false => stations.add(placed.element(placement, sequence.laws[transmit][0])),
        };
        pairs.push(([source, receiver], row));
    }
    if pairs.is_empty() {
        return Err("no A-scan has a live element at both ends".into());
    }
    let mut laws = vec![Vec::new(); shots.len()];
    for ((transmit, placement), shot) in shots {
        laws[shot] = sequence.laws[transmit]
            .iter()
            .map(|&it| (placed.element(placement, it), it.delay))
            .collect();
    }
    // A law stands at its middle, after the receivers.
    let mut stations = stations.stations;
    pairs.iter_mut().filter(|_| has_laws).for_each(|([source, _], _)| *source += stations.len());
    stations.extend(laws.iter().map(|law| Point::mean(&Vec::from_iter(law.iter().map(|it| it.0)))));
    capture.lay_out(&stations, pairs);

    let shifts = frames
        .iter()
        .filter(|_| !is_scan && chosen.is_none())
        .map(|frame| placed.shift(first, frame));
    let shifts: Vec<Point> = shifts
        .collect::<Option<_>>()
        .ok_or("the probe turns from frame to frame, so data.frame must choose one")?;
    capture.interval =
        numbers(group, "TIME_STEP")?.first().copied().filter(|&it| positive(1e6 * it).is_some());
    capture.start = numbers(group, "START_TIME")?.first().copied().filter(|it| it.is_finite());
    // Shear and then longitudinal, though some writers turn them round.
    let velocities = |name| {
        Ok::<_, hdf5::Error>(
            match Vec::from_iter(numbers(group, name)?.into_iter().map(positive))[..] {
                [Some(one), Some(other)] => [Some(one.min(other)), Some(one.max(other))],
                [shear, longitudinal] => [shear, longitudinal],
                [only] => [None, only],
                _ => [None; 2],
            },
        )
    };
    let (part, probe) = (velocities("SPECIMEN_VELOCITY")?, &sequence.probes[0]);
    let surface = placed.wedge(first[0], &mut capture.remarks);
    let is_in_contact =
        surface.is_some_and(|it| stations.iter().all(|&at| (it.depth_at(at) - at.z).abs() < 1e-6));
    let frequency = probe.frequency.and_then(positive);
    let across = probe.half_axes.iter().map(|half| 2.0 * half.x.hypot(half.z)).fold(0.0, f64::max);
    capture.acquisition = Acquisition {
        convention: Some("MFMC"),
        frequency,
        bandwidth: probe
            .bandwidth
            .zip(frequency)
            .map(|(hertz, centre)| hertz / centre)
            .filter(|it| (0.01..=2.0).contains(it)),
        velocity: part[1],
        shear_velocity: part[0],
        couplant: velocities("WEDGE_VELOCITY")?[1].filter(|_| !is_in_contact),
        surface: surface.filter(|_| !is_in_contact),
        element_width: positive(across),
        laws,
        shifts: if shifts.iter().any(|it| it.length() > 0.0) { shifts } else { Vec::new() },
        ..Acquisition::default()
    };
    Ok(())
}
