//! What tasks `locate` and `noise-study` read, and `image.velocity_scan`.

use crate::deck::Section;
use crate::error::Result;
use crate::experiment::{Point, TimeAxis};
use crate::imaging::Method;
use crate::imaging::points::{Count, Unknowns};
use crate::run::analysis::{Analysis, GAP_AXES, Search, Study};
use crate::run::job::{Data, Imaging, Task};
use crate::setup::bounds::Extent;
use crate::setup::noise;
use crate::signal::Wavelet;
use crate::wave::Solver;

/// The default taus rise by half octaves from this share of the pulse's period.
const LEAST_TAU: f64 = 1.0 / 400.0;
const TAUS: i32 = 16;

const MOST_IN_A_LIST: usize = 200;

/// An element wider than so many wavelengths is more likely a slip of units.
const WIDEST_ELEMENT: f64 = 20.0;

/// `wavelength` is the pulse's, in the slowest medium.
pub fn load(
    top: &Section,
    task: &mut Task,
    wavelet: &Wavelet,
    time: &TimeAxis,
    wavelength: f64,
) -> Result<Option<Analysis>> {
    let [image, locate] = ["image", "locate"].map(|name| top.section(name));
    match (top.get("task"), task) {
        (Some("locate"), Task::Image { imaging, .. }) => {
            image.set_aside(&["method", "refine", "mask", "gate", "tau_res", "window"]);
            imaging.method = Method::Rtm;
            imaging.grids.truncate(1);
            Ok(Some(Analysis::Locate(search(top, wavelength)?)))
        }
        (Some("noise-study"), Task::Image { data, imaging }) => Ok(Some(Analysis::NoiseStudy(
            study(top, (data, imaging), (wavelet, time), search(top, wavelength)?)?,
        ))),
        (_, Task::Image { .. }) if image.get::<Vec<f64>>("tau_res").is_some() => Err(image.refuse(
            "tau_res",
            "a list is for task \"noise-study\"",
            "Give one time, or \"auto\"",
        )),
        _ => {
            locate.set_aside(&[""]);
            Ok(None)
        }
    }
}

/// Whether the task fits points, and takes its elements' width from `image.element`.
pub fn reads_element(top: &Section) -> bool {
    matches!(top.get("task"), Some("locate" | "noise-study"))
        && top.section("image").has("element")
        && !top.section("locate").has("element_width")
}

fn search(top: &Section, wavelength: f64) -> Result<Search> {
    let section = top.section("locate");
    section.default("fit", Vec::<String>::new());
    let fit: Vec<&str> = section.get("fit").unwrap_or_default();
    let [velocity, delay, pulse] = ["velocity", "delay", "pulse"].map(|name| fit.contains(&name));
    let most = section.count_or("most", 12);
    Ok(Search {
        count: section.unless("count", "auto").map_or(Count::AtMost(most), Count::Exactly),
        unknowns: Unknowns { velocity, delay: delay && !pulse, pulse },
        element_width: element_width(top, wavelength)?,
    })
}

fn element_width(top: &Section, wavelength: f64) -> Result<f64> {
    let [locate, element] = [top.section("locate"), top.section("image").section("element")];
    let (section, name, width) = if reads_element(top) {
        if element.or("baffle", "rigid") == "soft" {
            element.warn("baffle", "points are fitted with a rigid one");
        }
        (element.clone(), "width", element.need("width", "the width of one element")?)
    } else {
        (locate.clone(), "element_width", locate.or("element_width", 0.0))
    };
    if width > WIDEST_ELEMENT * wavelength {
        let cause = format!("{width} m is over {WIDEST_ELEMENT} wavelengths");
        return Err(section.refuse(name, cause, "Give it in metres, or with a unit: \"0.85 mm\""));
    }
    Ok(width)
}

fn study(
    top: &Section,
    (data, imaging): (&Data, &Imaging),
    (wavelet, time): (&Wavelet, &TimeAxis),
    search: Search,
) -> Result<Study> {
    let [image, section, truth] = ["image", "noise", "truth"].map(|name| top.section(name));
    let Method::ZeroPhase(method) = imaging.method else {
        return Err(image.refuse(
            "method",
            "a noise study measures the zero-phase masks",
            "Set it to \"zero-phase\", or leave it out",
        ));
    };
    image.set_aside(&["mask", "velocity_scan"]);
    section.set_aside(&["realisations"]);
    let region = &imaging.grids[0];
    let region = Extent {
        name: "the image region",
        corners: [region.origin, region.end()],
        spacing: region.spacing,
    };
    let bodies = data.truth().map_or(&[][..], |truth| &truth.medium.scatterers);
    let scatterers: Vec<Point> = data.truth().into_iter().flat_map(Solver::targets).collect();
    let is_chosen = image.section("measure").has("at");
    if let Some(position) =
        scatterers.iter().find_map(|&at| region.outside(at)).filter(|_| !is_chosen)
    {
        let cure = "Widen image.region, or name the targets to study in image.measure.at";
        return Err(truth.refuse("scatterers", format!("a target is at {position}"), cure));
    }
    if imaging.measure_at.is_empty() {
        let cure = "Give [truth] a scatterer, or name the target's place in image.measure.at";
        return Err(top.refuse("task", "a noise study needs a known target", cure));
    }

    let gaps = rising(&section, "gaps")?;
    if let Some(&widest) = gaps.last() {
        let (&[one], 1) = (&scatterers[..], bodies.len()) else {
            return Err(section.refuse(
                "gaps",
                "there must be just one target to split",
                "Give [truth] one scatterer",
            ));
        };
        if let Some(position) = GAP_AXES
            .iter()
            .flat_map(|&axis| one.either_side(axis, widest))
            .find_map(|at| region.outside(at))
        {
            return Err(section.refuse(
                "gaps",
                format!("a gap of {widest} m puts a target at {position}"),
                "Widen image.region, or narrow the gap",
            ));
        }
    }
    let (sigmas, mut taus) = (rising(&section, "sigma")?, rising(&image, "tau_res")?);
    if sigmas.is_empty() {
        return Err(
            section.missing("sigma", "a list of noise levels, as in sigma = [0.05, 0.1, 0.2]")
        );
    }
    if let Some(longest) = taus.last().filter(|&&longest| longest > time.end() - time.start) {
        return Err(image.refuse(
            "tau_res",
            format!("{longest} s is longer than the whole record"),
            "Give it in seconds, or with a unit: \"2 ms\"",
        ));
    }
    if taus.is_empty() {
        taus = (0..TAUS)
            .map(|step| LEAST_TAU * 2_f64.powf(0.5 * f64::from(step)) / wavelet.peak_frequency())
            .collect();
    }
    Ok(Study {
        method,
        sigmas,
        taus,
        realisations: section.count_or("realisations", 30),
        noise: noise::noise(&section, time)?,
        velocity_errors: rising(&section, "velocity_error")?,
        gaps,
        search,
        locates: section.or("locate", false),
    })
}

/// A list or a single number, sorted, with each value once.
fn rising(section: &Section, name: &str) -> Result<Vec<f64>> {
    let mut values: Vec<f64> =
        section.get(name).unwrap_or_else(|| section.get(name).into_iter().collect());
    values.sort_by(f64::total_cmp);
    values.dedup();
    if values.len() > MOST_IN_A_LIST {
        return Err(section.refuse(
            name,
            format!("{} values are too many", values.len()),
            format!("Give at most {MOST_IN_A_LIST}"),
        ));
    }
    Ok(values)
}

/// What decides a study's samples, though an image leaves it out of its identity.
pub fn physics(task: &Task, analysis: Option<&Analysis>) -> String {
    if let Task::Invert(plan) = task {
        return crate::methods::invert::settings::physics(plan);
    }
    let (Task::Image { imaging, .. }, Some(Analysis::NoiseStudy(study))) = (task, analysis) else {
        return String::new();
    };
    let gate = f64::from(study.method.gate as u8);
    let targets = imaging.measure_at.iter().flat_map(|at| at.coordinates());
    let numbers = [gate, imaging.measure_within, study.taus.len() as f64]
        .into_iter()
        .chain(study.taus.iter().copied())
        .chain(targets);
    numbers.map(|number| format!("{number:e}\n")).collect()
}

/// The evenly spaced factors on the velocities to try, or none.
pub fn velocity_scan(top: &Section) -> Result<Vec<f64>> {
    let section = top.section("image").section("velocity_scan");
    if !section.exists() || !matches!(top.get("task"), Some("image" | "locate")) {
        return Ok(Vec::new());
    }
    let [from, to]: [f64; 2] = [
        section.need("from", "the least factor, such as 0.97")?,
        section.need("to", "the greatest, such as 1.03")?,
    ];
    if from >= to {
        return Err(section.refuse(
            "",
            format!("{from} is not below {to}"),
            "Give the least factor in `from`",
        ));
    }
    let count = section.count_or("count", 7);
    Ok((0..count).map(|step| from + (to - from) * step as f64 / (count - 1) as f64).collect())
}
