//! Method `backpropagation`.

pub mod field;

use num_complex::Complex64;

use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{ArrayGroup, Look, Role};
use crate::imaging::array::job::{Backpropagation, Scan};
use crate::imaging::array::responses::responses;
use crate::imaging::array::scan::{Pass, publish};
use crate::imaging::array::{Context, greens};
use crate::products::{Products, Scene};
use crate::report::{Picture, map_picture};
use field::Paths;

const PART: Look = Look { role: Role::Part, ..Look::RESULT };
const IMAGES: [(&str, Look); 3] =
    [("backpropagation", Look::RESULT), ("real_part", PART), ("imaginary_part", PART)];

impl Backpropagation {
    #[rustfmt::skip]
    pub const SNAPSHOTS: [&str; 12] = [
        "snapshot_0", "snapshot_1", "snapshot_2", "snapshot_3", "snapshot_4", "snapshot_5",
        "snapshot_6", "snapshot_7", "snapshot_8", "snapshot_9", "snapshot_10", "snapshot_11",
    ];
}

/// Collective.
pub fn run<'a>(
    context: Context<'a, 'a>,
    scan: &Scan,
    method: &Backpropagation,
) -> Result<Products<'a>> {
    let (job, stations) = (context.job, &scan.receivers.stations);
    let wavelet =
        |hertz| if scan.measured.is_some() { Complex64::ONE } else { job.wavelet.spectrum(hertz) };
    let spectrum: Vec<_> = scan.frequencies.iter().map(|&hertz| (hertz, wavelet(hertz))).collect();
    let mut products = Products::default();
    let responses = responses(context, scan, &mut products)?;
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
    let snapshots = || Backpropagation::SNAPSHOTS.into_iter().zip(method.times.iter().copied());
    let looks = snapshots().map(|(name, time)| (name, Look { time: Some(time), ..Look::RESULT }));
    let maps = Vec::from_iter(IMAGES.into_iter().chain(looks));
    let pass = Pass { name: IMAGES[0].0, maps: &maps, greens: &greens };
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
    if !context.shots.is_root() {
        return Ok(Products::default());
    }

    publish(job, scan, images, &mut products);
    let timed = |group: ArrayGroup, (name, time)| group.attribute(&format!("{name}_time"), time);
    products.groups.push(snapshots().fold(ArrayGroup::new("image"), timed));
    products.draw_several(pictures);
    Ok(products)
}

/// Each map on every grid, with a snapshot's time in its title.
fn pictures(&Scene { images, title, .. }: &Scene) -> Result<Vec<Picture>> {
    let mut pictures = Vec::new();
    for (number, map) in images[0].maps.iter().enumerate() {
        let time = map.look.time.map(|time| format!("t = {} s", significant(time)));
        let title = Vec::from_iter(title.into_iter().chain(time.as_deref())).join(", ");
        for (index, image) in images.iter().enumerate() {
            pictures.push(map_picture(images, index, &image.maps[number], Some(&title))?);
        }
    }
    Ok(pictures)
}
