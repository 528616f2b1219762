//! `locate.toml`: the run's own deck, made over into one that fits a point target to its strongest flaw.

use toml::{Table, Value};

use super::listing::{IndicationList, Listed};
use super::region::round;
use super::view::View;
use crate::digits::{tidy, to_digits};
use crate::experiment::{Plane, Point, Space};
use crate::imaging::indications::Kind;
use crate::setup::Experiment;

pub const FILE: &str = "locate.toml";
/// The flaws whose regions it lists.
const MOST_FLAWS: usize = 100;
/// In wavelengths: a region's room around its flaw.
const ROOM: f64 = 2.0;
/// The rays of a layered medium get at most about so many nodes.
const MOST_NODES: f64 = 2e6;

/// `deck` has its defaults filled in. The error says why `locate` cannot follow.
pub fn deck(
    deck: &str,
    experiment: &Experiment,
    listing: &IndicationList,
    is_mounted: bool,
) -> Result<Option<String>, &'static str> {
    let (IndicationList { rig, part, .. }, space) = (listing, listing.grid.space);
    let flaws = listing.all.iter().enumerate().filter(|(_, it)| it.judged.kind == Kind::Flaw);
    let is_direct = |it: &Listed| listing.views[it.view] == View::direct();
    let (direct, others): (Vec<_>, Vec<_>) = flaws.partition(|(_, it)| is_direct(it));
    let (Some(&(_, strongest)), Ok(mut deck)) = (direct.first(), deck.parse::<Table>()) else {
        return if others.is_empty() {
            Ok(None)
        } else {
            Err("it follows direct longitudinal waves, and no flaw shows in the view L-L")
        };
    };
    if !rig.pairs.firings.is_empty() {
        return Err("it needs each element to fire alone");
    }
    let planes: Vec<_> = part
        .faces
        .iter()
        .map(|face| face.plane().filter(|it| it.slopes[1] == 0.0))
        .collect::<Option<_>>()
        .ok_or("it follows only faces that are planes, and level along y")?;
    let written = |at: Point| Value::from(Vec::from_iter(at.written(space).into_iter().map(tidy)));
    let shift =
        |it: &Listed| experiment.acquisition.shifts.get(it.frame).copied().unwrap_or_default();
    let corners = |it: &Listed| {
        let at = it.judged.indication.at;
        let wavelength = part.velocities[part.layer_at(at)] / rig.frequency;
        let (spacing, sizes) = (round(wavelength / 8.0), it.judged.indication.size);
        let reach =
            Point::from([0, 1, 2].map(|axis| sizes[axis].unwrap_or(0.0) + ROOM * wavelength));
        let reach = Point { y: if space == Space::Plane { 0.0 } else { reach.y }, ..reach };
        (
            [at - reach, at + reach]
                .map(|it| Point::from(it.coordinates().map(|it| (it / spacing).round() * spacing))),
            spacing,
        )
    };
    let region = |it: &Listed| {
        let ([from, to], spacing) = corners(it);
        table([("from", written(from)), ("to", written(to)), ("spacing", spacing.into())])
    };
    let mut notes = String::from(
        "# Fits a point target to the strongest flaw. For another, add its setting to the command:\n",
    );
    for (number, flaw) in direct.iter().take(MOST_FLAWS) {
        let frame = (experiment.acquisition.frames > 1)
            .then(|| format!(" --set data.frame={}", flaw.frame + 1));
        notes += &format!(
            "#   indication {}: --set 'image.region={}'{}\n",
            number + 1,
            region(flaw),
            frame.unwrap_or_default()
        );
    }
    let mut set = |section: &str, key: &str, value: Option<Value>| {
        if let Value::Table(section) = deck.entry(section).or_insert(Table::new().into()) {
            _ = match value {
                Some(value) => section.insert(key.into(), value),
                None => section.remove(key),
            };
        }
    };
    for key in ["shear_velocity", "back_wall", "thickness", "couplant", "surface"] {
        set("medium", key, None);
    }
    if experiment.acquisition.frames > 1 {
        set("data", "frame", Some((strongest.frame as i64 + 1).into()));
    }
    if rig.delay != experiment.wavelet.peak_time() {
        set("wavelet", "delay", Some(to_digits(rig.delay, 6).into()));
    }
    if is_mounted {
        let shots = &experiment.survey.shots;
        if shots.iter().any(|shot| shot.receivers != shots[0].receivers) {
            return Err("it has no wedge, and this probe's receivers move");
        }
        set("survey", "wedge", None);
        set(
            "survey",
            "sources",
            Some(Value::Array(shots.iter().map(|it| written(it.source)).collect())),
        );
        set(
            "survey",
            "receivers",
            Some(Value::Array(shots[0].receivers.iter().map(|&it| written(it)).collect())),
        );
    }
    if rig.rays.is_none() {
        set("medium", "velocity", Some(to_digits(part.velocities[0], 6).into()));
    }
    if !planes.is_empty() {
        let stations =
            direct.iter().flat_map(|(_, it)| rig.probe.places().map(move |at| at + shift(it)));
        let [low, high] =
            Point::bounds(stations.chain(direct.iter().flat_map(|(_, it)| corners(it).0)));
        let wavelength =
            part.velocities.iter().fold(f64::MAX, |least, it| it.min(least)) / rig.frequency;
        let room = 4.0 * ROOM * part.velocity() / rig.frequency;
        let lengths = (high - low).written(space).into_iter().map(|it| it + 2.0 * room);
        let affordable = (lengths.clone().product::<f64>() / MOST_NODES)
            .powf((space.dimensions() as f64).recip());
        let spacing = round(affordable.max(0.2 * wavelength));
        let layer = |(plane, &velocity): (&Plane, &f64)| {
            table([
                ("kind", "layer".into()),
                ("depth", plane.depth.into()),
                ("slope", plane.slopes[0].into()),
                ("velocity", velocity.into()),
            ])
        };
        set(
            "medium",
            "origin",
            Some(written(Point::from(
                (low - [room; 3].into()).coordinates().map(|it| (it / spacing).floor() * spacing),
            ))),
        );
        set(
            "medium",
            "shape",
            Some(Vec::from_iter(lengths.map(|it| (it / spacing) as i64 + 3)).into()),
        );
        set("medium", "spacing", Some(spacing.into()));
        set(
            "medium",
            "shapes",
            Some(Value::Array(planes.iter().zip(&part.velocities[1..]).map(layer).collect())),
        );
        set("solver", "kind", Some("rays".into()));
    }
    // A flaw is seldom a point, nor the pulse the nominal one, and more targets would fit only that.
    set("locate", "count", Some(1.into()));
    if experiment.data.truth().is_none() {
        set("locate", "fit", Some(vec!["pulse"].into()));
    }
    deck.insert("task".into(), "locate".into());
    deck.insert("image".into(), table([("region", region(strongest))]));
    Ok(Some(notes + &sections(&deck)))
}

fn table<const N: usize>(entries: [(&str, Value); N]) -> Value {
    Value::Table(entries.into_iter().map(|(key, value)| (key.into(), value)).collect())
}

/// With one line for each key of a section.
fn sections(deck: &Table) -> String {
    let lines = |table: &Table, is_nested: bool| {
        String::from_iter(
            table
                .iter()
                .filter(|it| is_nested || !it.1.is_table())
                .map(|(key, value)| format!("{key} = {value}\n")),
        )
    };
    let section = |(name, value): (&String, &Value)| {
        Some(format!("\n[{name}]\n{}", lines(value.as_table()?, true)))
    };
    lines(deck, false) + &String::from_iter(deck.iter().filter_map(section))
}
