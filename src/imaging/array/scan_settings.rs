//! The keys of MUSIC and of back-propagation.

use super::job::{ArrayMethod, Backpropagation, Focus, Music, Scan, Sink};
use super::settings::Setting;
use super::spectra::Spectra;
use super::surface;
use crate::digits::tidy;
use crate::error::Result;
use crate::experiment::{Point, Spread};
use crate::imaging::settings::{self, Scene};
use crate::methods::backpropagation::field::Form;
use crate::run::job::Data;
use crate::setup::bounds::Extent;
use crate::signal::Band;
use crate::wave::greens::Element;

const MUSIC_FREQUENCIES: usize = 20;

pub fn music(setting: &Setting, spectra: Option<Spectra>) -> Result<ArrayMethod> {
    let image = &setting.image;
    let (scan, region) = scan(setting, spectra, MUSIC_FREQUENCIES)?;
    let rank: Option<usize> = image.unless("rank", "auto");
    let sources = Spread::of_sources(setting.survey).stations.len();
    let (receivers, least) = (scan.receivers.stations.len(), rank.unwrap_or(1));
    if sources < least || receivers <= least {
        return Err(image.refuse(
            "rank",
            format!("rank {least} needs {least} sources and {} receivers, and the survey has {sources} and {receivers}", least + 1),
            "Lower the rank, or add stations",
        ));
    }
    let focus = match image.unless("focus", "auto") {
        Some(point) => Focus::At(inside(setting, "focus", point, &region)?),
        None if image.get("focus") == Some("none") => Focus::NoImage,
        None => Focus::HighestPeak,
    };
    Ok(ArrayMethod::Music(scan, Music { rank, focus }))
}

pub fn backpropagation(setting: &Setting, spectra: Option<Spectra>) -> Result<ArrayMethod> {
    let (image, time, band) = (&setting.image, setting.survey.time, setting.band);
    // At this step in frequency, the field repeats no sooner than the record lasts.
    let first = time.start.min(setting.wavelet.support().start);
    let (scan, region) = scan(
        setting,
        spectra,
        ((band.high - band.low) * (time.end() - first)).ceil() as usize + 1,
    )?;
    let of_sources = image.or("target", "scatterers") == "sources";
    if image.get("target") == Some("reflector") {
        let cure = "Give \"scatterers\" or \"sources\"";
        return Err(image.refuse("target", "back-propagation follows no reflector", cure));
    }
    image.default("times", Vec::<f64>::new());
    let times: Vec<f64> = image.get("times").unwrap_or_default();
    if times.len() > Backpropagation::SNAPSHOTS.len() {
        let cure = format!("Give at most {}", Backpropagation::SNAPSHOTS.len());
        return Err(image.refuse("times", format!("there are {} snapshots", times.len()), cure));
    }
    if let Some(beyond) =
        times.iter().find(|at| scan.measured.is_none() && !(first..=time.end()).contains(at))
    {
        let cure = format!("Give times from {} to {} s", tidy(first), tidy(time.end()));
        return Err(image.refuse("times", format!("{beyond} s is outside the record"), cure));
    }
    let section = image.section("sink");
    if section.exists() && !of_sources {
        let cause = "a sink cancels a source whose place and pulse are known";
        return Err(section.refuse("", cause, "Set image.target = \"sources\", or remove it"));
    }
    let sink = || {
        let at = inside(setting, "sink.at", section.need("at", "its position")?, &region)?;
        let radius = section.or("radius", scan.grids[0].spacing);
        Ok(Sink { at, radius, strength: section.or("strength", 1.0) })
    };
    let sink = section.exists().then(sink).transpose()?;
    let stations = &scan.receivers.stations;
    let surface = surface::load(setting, "receivers", stations, "matched")?;
    if surface.form == Form::Full {
        let shortest = setting.world.slowest() / scan.frequencies[scan.frequencies.len() - 1];
        surface::check_layers(image, stations, shortest, region.centre())?;
    }
    Ok(ArrayMethod::Backpropagation(scan, Backpropagation { surface, of_sources, times, sink }))
}

fn inside(setting: &Setting, key: &str, point: Point, region: &Extent) -> Result<Point> {
    let refuse = |position| {
        setting.image.refuse(
            key,
            format!("it is at {position}"),
            "Move it inside, or widen image.region",
        )
    };
    region.outside(point).map_or(Ok(point), |position| Err(refuse(position)))
}

/// Without other keys, traces are taken at `usual` frequencies across the band.
fn scan(setting: &Setting, spectra: Option<Spectra>, usual: usize) -> Result<(Scan, Extent)> {
    let Setting { image, assumed, world, .. } = setting;
    let scene = Scene { assumed, world, truth: setting.data.and_then(Data::truth) };
    let (grids, region) = settings::grids(image, &scene)?;
    let (measure_at, measure_within) =
        settings::measure(&image.section("measure"), &scene, &region, setting.wavelet)?;
    let table_rows = spectra.as_ref().map_or(0, |spectra| spectra.table_rows);
    let (frequencies, measured) = match spectra {
        Some(spectra) => (spectra.frequencies, Some(spectra.responses)),
        None => (frequencies(setting, usual)?, None),
    };
    let (receivers, section) = (Spread::of_receivers(setting.survey), image.section("element"));
    let element = || {
        Ok(Element {
            width: section.need("width", "the width of one element")?,
            soft_baffle: section.or("baffle", "rigid") == "soft",
            velocity: assumed.slowest_at(receivers.stations.iter().copied())?,
        })
    };
    let element = section.exists().then(element).transpose()?;
    Ok((
        Scan {
            frequencies,
            receivers,
            measured,
            table_rows,
            element,
            grids,
            measure_at,
            measure_within,
        },
        region,
    ))
}

fn frequencies(
    Setting { image, wavelet, survey, band, .. }: &Setting,
    usual: usize,
) -> Result<Vec<f64>> {
    let Some(mut listed) = image.get::<Vec<f64>>("frequencies") else {
        // The middle of each of so many equal parts of the band.
        let (count, Band { low, high }) = (image.count_or("frequency_count", usual), band);
        return Ok((0..count)
            .map(|part| low + (high - low) * (part as f64 + 0.5) / count as f64)
            .collect());
    };
    image.set_aside(&["band", "frequency_count"]);
    listed.sort_by(f64::total_cmp);
    listed.dedup();
    let emitted = wavelet.band_above(0.01);
    let held = emitted.low..emitted.high.min(survey.time.nyquist());
    let cause = match listed.iter().find(|frequency| !held.contains(frequency)) {
        Some(frequency) => format!("{frequency} Hz is outside the data"),
        None if listed.is_empty() => "the list is empty".into(),
        None => return Ok(listed),
    };
    let [low, high] = [held.start, held.end].map(|frequency| frequency as f32);
    let cure = format!(
        "Give frequencies from {low} to {high} Hz, where the wavelet has 1% of its peak and the sampling holds it"
    );
    Err(image.refuse("frequencies", cause, cure))
}
