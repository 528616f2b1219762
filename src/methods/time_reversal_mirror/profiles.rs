//! The mirror's profiles and their widths, as written and drawn.

use ndarray::{Array2, s};
use serde::Serialize;

use super::Stacked;
use crate::digits::significant;
use crate::error::Result;
use crate::formats::{NamedArray, Scale};
use crate::imaging::array::Context;
use crate::imaging::array::job::Mirror;
use crate::output::Output;
use crate::output::summary::Findings;
use crate::report;
use crate::signal::profile::{peak, width};

/// The four mirrors, in their order.
const NAMES: [&str; 4] = ["time_reversal_mirror", "direct", "low_passed", "direct_low_passed"];

#[derive(Serialize)]
pub struct MirrorFindings {
    shortest_wavelength: f64,
    profiles: Vec<Profile>,
}

/// Positions count from one. A width is null if its profile does not fall to half on both sides.
#[derive(Serialize)]
struct Profile {
    position: usize,
    peak: Option<usize>,
    peak_at: Option<Vec<f64>>,
    width: Option<f64>,
    direct_width: Option<f64>,
    low_passed_width: Option<f64>,
    direct_low_passed_width: Option<f64>,
}

pub fn publish(
    context: Context,
    method: &Mirror,
    mirrors: &[Array2<f64>],
    stacked: &Stacked,
    output: &mut Output,
) -> Result<Findings> {
    let (job, title) = (context.job, context.job.title.as_deref());
    let mut along = vec![0.0];
    method
        .positions
        .windows(2)
        .for_each(|pair| along.push(along[along.len() - 1] + pair[0].distance(pair[1])));
    write(method, &along, mirrors, stacked, output)?;
    output.pictures.push(report::mirror_picture(mirrors[0].view(), title)?);

    let strongest = [peak(mirrors[0].diag()).unwrap_or(along.len() / 2)];
    let shortest_wavelength = method.velocity / context.array.band.high;
    let (mut findings, mut profiles) = (Findings::default(), Vec::new());
    for &position in if method.profiles.is_empty() { &strongest[..] } else { &method.profiles } {
        let rows: Vec<Vec<f64>> =
            mirrors.iter().map(|mirror| mirror.row(position).to_vec()).collect();
        output.pictures.push(report::profile_picture(&along, &rows, position + 1, title)?);
        let widths = [0, 1, 2, 3].map(|which| {
            let profile = mirrors[which].row(position);
            width(profile, &along, peak(profile)?)
        });
        let [own, direct] = [widths[0], widths[1]].map(|width| match width {
            Some(width) => format!(
                "{} m, or {:.2} of the shortest wavelength",
                significant(width),
                width / shortest_wavelength
            ),
            None => "not found within the line".into(),
        });
        findings
            .lines
            .push(format!("Width at position {}: {own} (direct wave: {direct})", position + 1));
        if !stacked.is_clear_of_pilot[position] {
            findings.warnings.extend(erasure(context, method, position));
        }
        let summit = peak(mirrors[0].row(position));
        profiles.push(Profile {
            position: position + 1,
            peak: summit.map(|summit| summit + 1),
            peak_at: summit.map(|summit| method.positions[summit].written(job.survey.space)),
            width: widths[0],
            direct_width: widths[1],
            low_passed_width: widths[2],
            direct_low_passed_width: widths[3],
        });
    }
    Ok(Findings { mirror: Some(MirrorFindings { shortest_wavelength, profiles }), ..findings })
}

fn erasure(context: Context, method: &Mirror, position: usize) -> Option<String> {
    let key = if method.steps.normalise { "image.normalise" } else { "image.statics" };
    (method.before.is_some() && (method.steps.statics || method.steps.normalise)).then(|| {
        format!(
            "{}: at position {}, little repeatable signal is left outside the direct arrival's window. Either nothing \
             changed, or statics and normalisation have erased it: a wave that arrives with the direct one looks like a \
             change in the shot's time and strength. If the source is repeatable, set image.statics and image.normalise to false.",
            context.job.places.of(key),
            position + 1,
        )
    })
}

fn write(
    method: &Mirror,
    along: &[f64],
    mirrors: &[Array2<f64>],
    stacked: &Stacked,
    output: &mut Output,
) -> Result<()> {
    let position = Scale { name: "position", units: "m", values: along };
    let axes = &["position", "trial"];
    let arrays: Vec<NamedArray> = NAMES
        .iter()
        .zip(mirrors)
        .map(|(name, mirror)| NamedArray {
            name,
            units: "1",
            axes,
            values: mirror.view().into_dyn(),
        })
        .collect();
    output.results.write_arrays(
        "image",
        &[position, Scale { name: "trial", ..position }],
        &arrays,
    )?;

    let repeats: Vec<f64> = (1..=method.most_repeats).map(|repeat| repeat as f64).collect();
    let kinds =
        [("shift_before", "s"), ("gain_before", "1"), ("shift_after", "s"), ("gain_after", "1")];
    let array = |(number, (name, units)): (usize, (&'static str, &'static str))| {
        let values = stacked.corrections.slice(s![.., number / 2, .., number % 2]).into_dyn();
        NamedArray { name, units, axes: &["position", "repeat"], values }
    };
    let arrays: Vec<NamedArray> = kinds.into_iter().enumerate().map(array).collect();
    output.results.write_arrays(
        "records",
        &[position, Scale { name: "repeat", units: "1", values: &repeats }],
        &arrays,
    )
}
