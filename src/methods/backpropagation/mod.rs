//! Method `backpropagation`.

pub mod field;

use num_complex::Complex64;

use crate::digits::significant;
use crate::error::Result;
use crate::experiment::Image;
use crate::imaging::array::job::{Backpropagation, Scan};
use crate::imaging::array::responses::responses;
use crate::imaging::array::scan::{Pass, publish};
use crate::imaging::array::{Context, greens};
use crate::output::Output;
use crate::output::summary::Findings;
use crate::report;
use field::Paths;

const IMAGES: [&str; 3] = ["backpropagation", "real_part", "imaginary_part"];

impl Backpropagation {
    #[rustfmt::skip]
    pub const SNAPSHOTS: [&str; 12] = [
        "snapshot_0", "snapshot_1", "snapshot_2", "snapshot_3", "snapshot_4", "snapshot_5",
        "snapshot_6", "snapshot_7", "snapshot_8", "snapshot_9", "snapshot_10", "snapshot_11",
    ];
}

/// Collective.
pub fn run(
    context: Context,
    scan: &Scan,
    method: &Backpropagation,
    mut output: Option<&mut Output>,
) -> Result<Findings> {
    let (job, stations) = (context.job, &scan.receivers.stations);
    let wavelet =
        |hertz| if scan.measured.is_some() { Complex64::ONE } else { job.wavelet.spectrum(hertz) };
    let spectrum: Vec<_> = scan.frequencies.iter().map(|&hertz| (hertz, wavelet(hertz))).collect();
    let responses = responses(context, scan, output.as_deref_mut())?;
    let sent = field::Backpropagation::new(&responses, &method.surface, &spectrum, &method.times);
    drop(responses);

    // The sources' vectors or the sink's follow the receivers'. No deck has both.
    let mut sets = vec![(greens::of_array(context, scan, "greens", stations)?, stations.len())];
    if let Some(sources) = method.own_sources(&job.survey, stations) {
        sets.push((greens::of_array(context, scan, "source-greens", &sources)?, sources.len()));
    }
    if let Some(sink) = method.sink {
        sets.push((greens::of_points(context, scan, "sink-greens", &[sink.at], sink.radius)?, 1));
    }
    let greens: Vec<_> =
        sets.iter().map(|(greens, stations)| (greens.as_ref(), *stations)).collect();
    let maps = [&IMAGES[..], &Backpropagation::SNAPSHOTS[..method.times.len()]].concat();
    let pass = Pass { name: IMAGES[0], maps: &maps, greens: &greens };
    let images = pass.run(context, scan, |sets, found| {
        let last = &sets[sets.len() - 1][..];
        let paths = Paths {
            receivers: &sets[0],
            sources: (!method.of_sources).then_some(last),
            sink: method.sink.map(|sink| (last, sink.strength)),
        };
        let (parts, snapshots) = found.split_at_mut(IMAGES.len());
        let image = sent.at(&paths, snapshots);
        parts.copy_from_slice(&[image.norm(), image.re, image.im]);
    })?;
    let Some(output) = output else { return Ok(Findings::default()) };

    let findings = publish(job, scan, &images, output)?;
    for (number, name) in maps.iter().enumerate() {
        let alone =
            |image: &Image| Image { grid: image.grid, maps: vec![image.maps[number].clone()] };
        let mut words: Vec<String> = job.title.iter().cloned().collect();
        if let Some(&time) =
            number.checked_sub(IMAGES.len()).map(|snapshot| &method.times[snapshot])
        {
            output.results.set_image_attribute(&format!("{name}_time"), time)?;
            words.push(format!("t = {} s", significant(time)));
        }
        let images: Vec<Image> = images.iter().map(alone).collect();
        output.pictures.extend(report::image_pictures(&images, Some(&words.join(", ")))?);
    }
    Ok(findings)
}
