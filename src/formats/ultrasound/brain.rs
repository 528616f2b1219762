//! The struct `exp_data` that the University of Bristol's BRAIN saves, and that arim reads.

use super::capture::{Capture, Fields, is_a_place, is_meant, positive};
use crate::error::Result;
use crate::experiment::{Acquisition, Point};
use crate::formats::attributes::Dimension;
use crate::formats::traces::TraceOptions;
use crate::formats::variables::Variables;

pub fn read(variables: &Variables, options: &TraceOptions) -> Result<Option<Capture>> {
    let described = |(name, _): &&(String, _)| {
        let fields = Fields { variables, prefix: name.strip_suffix("time_data")?.into() };
        let is_whole = ["tx", "rx", "time"].iter().all(|it| fields.shape(it).is_some());
        (is_whole && is_meant(name, options)).then(|| (name.clone(), fields))
    };
    let all = Vec::from_iter(variables.by_size().iter().filter_map(described));
    // Of several, the deck must name one.
    let [(variable, fields)] = &all[..] else { return Ok(None) };
    let mut capture = Capture { variable: variable.clone(), ..Capture::default() };
    let [times, sources, receivers] = ["time", "tx", "rx"].map(|name| fields.numbers(name));
    let [times, sources, receivers] = [times?, sources?, receivers?].map(Option::unwrap_or_default);
    let sizes = [times.len(), sources.len()];
    capture.axes = match *fields.shape("time_data").unwrap_or_default() {
        _ if sources.len() != receivers.len() => {
            return Err(fields.refuse("rx", "is not as long as tx"));
        }
        [a, b] if [a, b] == sizes => vec!["time", "receiver"],
        [a, b] if [b, a] == sizes => vec!["receiver", "time"],
        [a, b, _] if [a, b] == sizes => vec!["time", "receiver", "frame"],
        ref shape => {
            let fault =
                format!("has the shape {shape:?}, for {} times and {} pairs", sizes[0], sizes[1]);
            return Err(fields.refuse("time_data", &fault));
        }
    };
    match (Dimension { coordinates: times, ..Dimension::default() }).sampling() {
        Some([start, interval]) if positive(1e6 * interval).is_some() => {
            (capture.start, capture.interval) = (Some(start), Some(interval));
        }
        _ => capture
            .remarks
            .push(format!("{}time does not rise evenly, and is not used", fields.prefix)),
    }
    capture.acquisition = acquisition(fields, &mut capture.remarks)?;
    let Some(elements) = places(fields, 'c')? else { return Ok(Some(capture)) };
    let element = |name, number: f64| {
        let is_known = number.fract() == 0.0 && (1.0..=elements.len() as f64).contains(&number);
        let fault = || format!("holds {number}, and the elements run from 1 to {}", elements.len());
        is_known.then(|| number as usize - 1).ok_or_else(|| fields.refuse(name, &fault()))
    };
    let pair =
        |row: usize| Ok(([element("tx", sources[row])?, element("rx", receivers[row])?], [0, row]));
    capture.lay_out(&elements, (0..sources.len()).map(pair).collect::<Result<_>>()?);
    // In its common-source mode all the elements fire together, and are written down as one.
    if let [only] = &mut capture.shots[..]
        && elements.len() > 1
    {
        only.source = Point::mean(&elements);
        capture.acquisition.laws = vec![elements.iter().map(|&at| (at, 0.0)).collect()];
        capture.remarks.push("it has one transmission, which is taken as BRAIN's common-source mode: all the elements fire at once. If one fired alone, set survey.sources".into());
    }
    if let (Some(one), Some(other)) = (places(fields, '1')?, places(fields, '2')?) {
        let halves = [one[0], other[0]].map(|edge| edge - elements[0]);
        let along = halves.map(|half| half.x.hypot(half.z));
        capture.acquisition.element_width = positive(2.0 * along[0].max(along[1]));
    }
    Ok(Some(capture))
}

/// The elements' centres, or the middles of one of their edges.
fn places(fields: &Fields, which: char) -> Result<Option<Vec<Point>>> {
    let name = |axis: char| format!("array.el_{axis}{which}");
    let Some(xs) = fields.numbers(&name('x'))? else { return Ok(None) };
    let along = |axis| Ok(fields.numbers(&name(axis))?.unwrap_or_else(|| vec![0.0; xs.len()]));
    let (ys, zs): (Vec<f64>, Vec<f64>) = (along('y')?, along('z')?);
    let places =
        Vec::from_iter(xs.iter().zip(&ys).zip(&zs).map(|((&x, &y), &z)| Point::new(x, y, z)));
    let is_whole =
        ys.len() == xs.len() && zs.len() == xs.len() && places.iter().all(|&at| is_a_place(at));
    is_whole.then_some(Some(places)).ok_or_else(|| {
        fields.refuse(&name('x'), "and its y and z do not give a place for each element")
    })
}

fn acquisition(fields: &Fields, remarks: &mut Vec<String>) -> Result<Acquisition> {
    // The middle of the first row is the mean over all directions.
    const HARMONICS: &str = "material.vel_spherical_harmonic_coeffs";
    let harmonics = fields.numbers(HARMONICS)?.unwrap_or_default();
    let mean =
        fields.shape(HARMONICS).and_then(|shape| harmonics.get(shape.get(1).unwrap_or(&1) / 2));
    let ellipse = fields.numbers("vel_elipse")?.unwrap_or_default();
    if harmonics.iter().filter(|it| it.abs() > 1.0).count() > 1
        || ellipse.iter().any(|it| *it != ellipse[0])
    {
        remarks
            .push("its velocity depends on the direction, but one velocity is used for all".into());
    }
    let velocity = fields.positive("material_L_velocity")?.or(mean.copied().and_then(positive));
    Ok(Acquisition {
        convention: Some("BRAIN"),
        frequency: fields.positive("array.centre_freq")?,
        velocity: velocity.or(fields.positive("ph_velocity")?),
        shear_velocity: fields.positive("material_T_velocity")?,
        couplant: fields.positive("water_velocity")?,
        stands_off: fields.positive("location.standoff")?.is_some(),
        ..Acquisition::default()
    })
}
