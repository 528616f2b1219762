//! The variables of Skjelvareid's Synaptus: its scans, and the full matrices of its array.

use super::capture::{Capture, Fields, is_meant, positive};
use crate::error::Result;
use crate::experiment::{Acquisition, Point, Shot};
use crate::formats::traces::TraceOptions;
use crate::formats::variables::Variables;

const MOST_POSITIONS: usize = 1_000_000;

/// `ptx` or `ptxy`: one probe, moved along a line or over a plane from x = y = 0.
pub fn scan(variables: &Variables, options: &TraceOptions) -> Result<Option<Capture>> {
    let fields = Fields { variables, prefix: String::new() };
    let found = ["ptx", "ptxy"].into_iter().filter_map(|name| variables.like(name));
    let found = { found }.find(|(name, _)| is_meant(name, options));
    let (Some((variable, array)), Some(rate)) = (found, fields.positive("fs")?) else {
        return Ok(None);
    };
    let (axes, counts) = match array.shape[..] {
        [_, xs] => (vec!["time", "source"], [xs, 1]),
        [_, xs, ys] => (vec!["time", "source", "receiver"], [xs, ys]),
        _ => return Ok(None),
    };
    let mut capture = Capture { variable: variable.clone(), axes, ..Capture::default() };
    (capture.interval, capture.start) = (Some(rate.recip()), fields.number("tDelay")?);
    let steps =
        [fields.positive("xStep")?, fields.positive("yStep")?.or((counts[1] == 1).then_some(0.0))];
    if let [Some(x_step), Some(y_step)] = steps
        && counts[0].saturating_mul(counts[1]) <= MOST_POSITIONS
    {
        for [x, y] in (0..counts[0]).flat_map(|x| (0..counts[1]).map(move |y| [x, y])) {
            let source = Point::new(x as f64 * x_step, y as f64 * y_step, 0.0);
            capture.shots.push(Shot { source, receivers: [source].into() });
            capture.rows.push(vec![[x, y]]);
        }
    }
    let sizes =
        |name| Ok(Vec::from_iter(fields.numbers(name)?.into_iter().flatten().map_while(positive)));
    let (velocities, thicknesses): (Vec<f64>, Vec<f64>) = (sizes("cc")?, sizes("thick")?);
    let band = fields.number("fLow")?.zip(fields.positive("fHigh")?);
    capture.acquisition = Acquisition {
        convention: Some("Synaptus"),
        frequency: fields.positive("fc")?,
        band: band.filter(|&(low, high)| (0.0..high).contains(&low)).map(Into::into),
        velocity: velocities.first().copied(),
        ..Acquisition::default()
    };
    match velocities[..] {
        [] | [_] => {}
        [_, ref lower @ ..] if thicknesses.len() >= lower.len() => {
            let top = |layer: usize| [thicknesses[..=layer].iter().sum(), lower[layer]];
            capture.acquisition.layers = (0..lower.len()).map(top).collect();
        }
        [water, part, ref deeper @ ..] => {
            (capture.acquisition.couplant, capture.acquisition.velocity) =
                (Some(water), Some(part));
            capture.remarks.extend((!deeper.is_empty()).then(|| {
                "it gives more layers than thicknesses, so only its first two are used. Give the rest as medium.shapes".into()
            }));
        }
    }
    Ok(Some(capture))
}

/// `data`, with its times in microseconds. It says nothing of the elements.
pub fn array(variables: &Variables, options: &TraceOptions) -> Result<Option<Capture>> {
    let fields = Fields { variables, prefix: String::new() };
    let found = variables.like("data").filter(|(name, _)| is_meant(name, options));
    let (Some((variable, _)), Some(_)) = (found, fields.shape("nTotElem")) else { return Ok(None) };
    let (Some(megahertz), Some(start)) = (fields.positive("fs")?, fields.number("MWB")?) else {
        return Ok(None);
    };
    let velocity = fields.positive("cp")?;
    Ok(Some(Capture {
        variable: variable.clone(),
        interval: Some(1e-6 / megahertz),
        start: Some(1e-6 * start),
        acquisition: Acquisition {
            convention: Some("Synaptus"),
            velocity,
            ..Acquisition::default()
        },
        ..Capture::default()
    }))
}
