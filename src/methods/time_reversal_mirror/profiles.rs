//! The mirror's profiles and their widths, as written and drawn.

use ndarray::{Array2, s};
use serde_json::json;

use super::pictures::{mirror_picture, normalised, profile_picture};
use super::settings::Mirror;
use super::stacking::Stacked;
use crate::digits::significant;
use crate::experiment::ArrayGroup;
use crate::products::Products;
use crate::setup::Experiment;
use crate::signal::profile::{peak, width};

/// The four mirrors, in their order.
const NAMES: [&str; 4] = ["time_reversal_mirror", "direct", "low_passed", "direct_low_passed"];

pub fn publish(
    experiment: &Experiment,
    method: &Mirror,
    mirrors: Vec<Array2<f64>>,
    stacked: &Stacked,
    products: &mut Products,
) {
    let mut along = vec![0.0];
    for pair in method.positions.windows(2) {
        along.push(along[along.len() - 1] + pair[0].distance(pair[1]));
    }
    let mirror = normalised(mirrors[0].view());
    products.draw(move |scene| mirror_picture(mirror.view(), scene.title));

    let strongest = [peak(mirrors[0].diag()).unwrap_or(along.len() / 2)];
    let shortest_wavelength = method.velocity / method.band.high;
    let mut profiles = Vec::new();
    for &position in if method.profiles.is_empty() { &strongest[..] } else { &method.profiles } {
        let rows: Vec<Vec<f64>> =
            mirrors.iter().map(|mirror| mirror.row(position).to_vec()).collect();
        let distances = along.clone();
        products.draw(move |scene| profile_picture(&distances, &rows, position + 1, scene.title));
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
        let line = format!("Width at position {}: {own} (direct wave: {direct})", position + 1);
        products.findings.lines.push(line);
        if !stacked.is_clear_of_pilot[position] {
            products.findings.warnings.extend(erasure(method, position));
        }
        if profiles.is_empty() {
            products.findings.width = widths[0];
        }
        let summit = peak(mirrors[0].row(position));
        // Positions count from one. A width is null if its profile does not fall to half on both sides.
        profiles.push(json!({
            "position": position + 1,
            "peak": summit.map(|summit| summit + 1),
            "peak_at": summit.map(|summit| method.positions[summit].written(experiment.survey.space)),
            "width": widths[0],
            "direct_width": widths[1],
            "low_passed_width": widths[2],
            "direct_low_passed_width": widths[3],
        }));
    }
    let section = json!({ "shortest_wavelength": shortest_wavelength, "profiles": profiles });
    products.findings.sections.insert("mirror", section);
    products.groups.extend(groups(method, &along, mirrors, stacked));
}

fn erasure(method: &Mirror, position: usize) -> Option<String> {
    let key = if method.steps.normalise { &method.keys.normalise } else { &method.keys.statics };
    (method.before.is_some() && (method.steps.statics || method.steps.normalise)).then(|| {
        format!(
            "{}: at position {}, little repeatable signal is left outside the direct arrival's window. Either nothing \
             changed, or statics and normalisation have erased it: a wave that arrives with the direct one looks like a \
             change in the shot's time and strength. If the source is repeatable, set image.statics and image.normalise to false.",
            key.place(),
            position + 1,
        )
    })
}

fn groups(
    method: &Mirror,
    along: &[f64],
    mirrors: Vec<Array2<f64>>,
    stacked: &Stacked,
) -> [ArrayGroup; 2] {
    let group = |path| ArrayGroup::new(path).axis("position", "m", along.into());
    let mut image = group("image").axis("trial", "m", along.into());
    for (name, mirror) in NAMES.into_iter().zip(mirrors) {
        image = image.array(name, "1", &["position", "trial"], mirror);
    }
    let mut records = group("records").counted("repeat", 1..=method.most_repeats);
    let kinds =
        [("shift_before", "s"), ("gain_before", "1"), ("shift_after", "s"), ("gain_after", "1")];
    for (number, (name, units)) in kinds.into_iter().enumerate() {
        let values = stacked.corrections.slice(s![.., number / 2, .., number % 2]);
        records = records.array(name, units, &["position", "repeat"], values.to_owned());
    }
    [image, records]
}
