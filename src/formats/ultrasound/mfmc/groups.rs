//! The groups of an MFMC file, as they are stored. A vector is three numbers in a row.

use std::collections::HashMap;

use hdf5::{Group, ObjectReference1, ReferencedObject, Result};

use crate::experiment::Point;
use crate::formats::attributes::{text, values};
use crate::formats::ultrasound::capture::is_a_place;

const MOST_VALUES: usize = 100_000_000;

/// In its own coordinates.
pub struct Probe {
    pub elements: Vec<Point>,
    pub dead: Vec<f64>,
    /// From the first element's centre to the tips of its two axes.
    pub half_axes: Vec<Point>,
    pub frequency: Option<f64>,
    pub bandwidth: Option<f64>,
    /// A point of the wedge's working surface, and its normal.
    pub wedge: Option<[Point; 2]>,
}

/// An element that counts in a law.
#[derive(Clone, Copy)]
pub struct Member {
    pub probe: usize,
    pub element: usize,
    pub delay: f64,
}

pub struct Sequence {
    pub group: Group,
    pub probes: Vec<Probe>,
    pub laws: Vec<Vec<Member>>,
    /// Each A-scan's law of transmission, and of reception.
    pub scans: Vec<[usize; 2]>,
    /// For each placement and probe: its origin, and its x and y directions.
    pub poses: Vec<[Point; 3]>,
    /// For each frame and A-scan, from 0.
    pub placements: Vec<usize>,
}

pub fn is_a(group: &Group, kind: &str) -> bool {
    text(group, "TYPE").is_some_and(|it| it == kind)
}

/// Of an attribute or a dataset, since writers differ. Empty if there is neither.
pub fn numbers(group: &Group, name: &str) -> Result<Vec<f64>> {
    match (values(group, name), group.dataset(name)) {
        (Some(values), _) => Ok(values),
        (_, Ok(dataset)) if dataset.size() > MOST_VALUES => {
            Err(format!("{name} is far too long").into())
        }
        (_, Ok(dataset)) => dataset.read_raw(),
        _ => Ok(Vec::new()),
    }
}

fn vectors(group: &Group, name: &str) -> Result<Vec<Point>> {
    let numbers = numbers(group, name)?;
    let (rows, rest) = numbers.as_chunks::<3>();
    let all = Vec::from_iter(rows.iter().map(|&row| Point::from(row)));
    let is_sound = rest.is_empty() && all.iter().all(|&at| is_a_place(at));
    is_sound.then_some(all).ok_or_else(|| format!("{name} is no list of vectors").into())
}

/// Counts from 1, and from 0 once it is read.
fn indices(group: &Group, name: &str, count: usize) -> Result<Vec<usize>> {
    let index = |number: f64| match number.fract() == 0.0 && (1.0..=count as f64).contains(&number)
    {
        true => Ok(number as usize - 1),
        false => Err(format!("{name} holds {number}, which is not from 1 to {count}").into()),
    };
    numbers(group, name)?.into_iter().map(index).collect()
}

/// The number of the group to which each reference leads, which `meet` gives to one not yet `known`.
/// They are known by address, which is far quicker to compare than the groups.
fn referred(
    group: &Group,
    name: &str,
    mut meet: impl FnMut(Group) -> Result<usize>,
    known: &mut HashMap<String, usize>,
) -> Result<Vec<usize>> {
    let dataset = group.dataset(name).map_err(|_| format!("{} has no {name}", group.name()))?;
    if dataset.size() > MOST_VALUES {
        return Err(format!("{name} is far too long").into());
    }
    let number = |reference: &ObjectReference1| {
        let address = format!("{reference:?}");
        if let Some(&number) = known.get(&address) {
            return Ok(number);
        }
        let ReferencedObject::Group(other) = dataset.dereference(reference)? else {
            return Err(format!("{name} refers to something that is no group").into());
        };
        let number = meet(other)?;
        known.insert(address, number);
        Ok(number)
    };
    dataset.read_raw()?.iter().map(number).collect()
}

impl Probe {
    fn read(group: &Group) -> Result<Self> {
        let first = |name| Ok::<_, hdf5::Error>(vectors(group, name)?.first().copied());
        // Writers fill what they do not know with NaN.
        let optional = |name| first(name).ok().flatten();
        let normal = optional("WEDGE_SURFACE_NORMAL").filter(|it| it.length() > 0.0);
        Ok(Self {
            elements: vectors(group, "ELEMENT_POSITION")?,
            dead: numbers(group, "DEAD_ELEMENT")?,
            half_axes: ["ELEMENT_MINOR", "ELEMENT_MAJOR"]
                .into_iter()
                .filter_map(optional)
                .collect(),
            frequency: numbers(group, "CENTRE_FREQUENCY")?.first().copied(),
            bandwidth: numbers(group, "BANDWIDTH")?.first().copied(),
            wedge: optional("WEDGE_SURFACE_POINT").zip(normal).map(Into::into),
        })
    }
}

impl Sequence {
    /// Its data have so many frames and A-scans.
    pub fn read(group: Group, [frames, count]: [usize; 2]) -> Result<Self> {
        let (mut probes, mut known_probes) = (Vec::new(), HashMap::new());
        let add_probe = |probe: Group| {
            probes.push(Probe::read(&probe)?);
            Ok(probes.len() - 1)
        };
        referred(&group, "PROBE_LIST", add_probe, &mut known_probes)?;
        let (mut laws, mut known_laws) = (Vec::new(), HashMap::new());
        let mut add_law = |law: Group| {
            let unlisted = |_| Err("a law has a probe that is not in PROBE_LIST".into());
            let owners = referred(&law, "PROBE", unlisted, &mut known_probes)?;
            laws.push(members(&law, &owners, &probes)?);
            Ok(laws.len() - 1)
        };
        let transmit = referred(&group, "TRANSMIT_LAW", &mut add_law, &mut known_laws)?;
        let receive = referred(&group, "RECEIVE_LAW", &mut add_law, &mut known_laws)?;
        if transmit.len() != count || receive.len() != count || probes.is_empty() {
            return Err(format!("its {count} A-scans do not each have a probe and two laws").into());
        }
        let [origins, xs, ys] = ["PROBE_POSITION", "PROBE_X_DIRECTION", "PROBE_Y_DIRECTION"]
            .map(|name| vectors(&group, name));
        let (origins, xs, ys) = (origins?, xs?, ys?);
        let mut poses = Vec::from_iter(
            origins.iter().zip(&xs).zip(&ys).map(|((&at, x), y)| [at, x.unit(), y.unit()]),
        );
        if poses.len() != origins.len()
            || poses.iter().any(|[_, x, y]| !(0.5..).contains(&x.cross(*y).length()))
        {
            return Err(
                "the probe's x and y directions do not span a plane at each position".into()
            );
        }
        if poses.is_empty() {
            poses = vec![
                [Point::default(), Point::new(1.0, 0.0, 0.0), Point::new(0.0, 1.0, 0.0)];
                probes.len()
            ];
        }
        let placements = indices(&group, "PROBE_PLACEMENT_INDEX", poses.len() / probes.len())?;
        if Some(placements.len()) != frames.checked_mul(count) {
            return Err(
                "PROBE_PLACEMENT_INDEX does not give a placement for each A-scan of each frame"
                    .into(),
            );
        }
        let scans = transmit.into_iter().zip(receive).map(Into::into).collect();
        Ok(Self { group, probes, laws, scans, poses, placements })
    }
}

/// Those that have a weight, and are not dead.
fn members(law: &Group, owners: &[usize], probes: &[Probe]) -> Result<Vec<Member>> {
    let most = probes.iter().map(|probe| probe.elements.len()).max().unwrap_or(0);
    let (delays, weights) = (numbers(law, "DELAY")?, numbers(law, "WEIGHTING")?);
    if weights.iter().any(|&weight| weight < 0.0) {
        return Err(
            "a law has negative weights, as in a coded capture, which must be decoded first".into(),
        );
    }
    let mut members = Vec::new();
    for (entry, element) in indices(law, "ELEMENT", most)?.into_iter().enumerate() {
        let probe = owners.get(entry).or(owners.first()).copied();
        let probe = probe.filter(|&it| element < probes[it].elements.len());
        let probe = probe.ok_or("a law has an element that its probe lacks")?;
        let delay = delays.get(entry).copied().unwrap_or(0.0);
        let is_dead = probes[probe].dead.get(element).is_some_and(|&flag| flag != 0.0);
        if weights.get(entry) != Some(&0.0) && delay.is_finite() && !is_dead {
            members.push(Member { probe, element, delay });
        }
    }
    Ok(members)
}
