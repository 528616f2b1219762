//! The traces of a deck's `data.file` as they are stored, with all that their file says of them.

use ndarray::Axis;

use super::session::{Monitor, Session};
use crate::error::{Error, Result};
use crate::experiment::{Labelled, LabelledGroup, Recording, Shot, Space, TimeAxis, padded};
use crate::formats::{TraceFile, TraceOptions, open_traces};
use crate::run::check_memory;
use crate::setup::keys::Keys;
use crate::setup::traces::trace_options;

impl Session {
    /// The imaginary parts of complex traces are an array of their own, `quadrature`.
    pub fn read_traces(&self, monitor: &Monitor) -> Result<LabelledGroup> {
        self.work(monitor, |cluster, options| {
            let deck = options.source.deck()?;
            let keys: Keys = deck.settings();
            let paths = keys.data.file.files()?;
            if paths.is_empty() {
                return Err(keys.data.file.missing("the traces' path"));
            }
            // In 3D the stations stay where the file has them.
            let reading = TraceOptions { is_complex: true, ..trace_options(&keys, Space::Volume)? };
            let file = open_traces(&paths, &reading)?;
            keys.data.gain.entry.ignore();
            if let Some((_, place)) = deck.reading.unused().first() {
                let cause = "this does not say how to read a file";
                return Err(Error::bad_input(place, cause, "Remove it. A run can apply it"));
            }
            file.warnings.iter().for_each(|warning| (options.warn)(warning));
            let frames = if reading.frame.is_some() { 1 } else { file.acquisition.frames.max(1) };
            let cure = "Read one frame or fewer files, or give its path to a run";
            check_memory(paths[0].display(), bytes(&file, frames), cluster.memory_share(), cure)?;
            let mut group = described(&file, frames);
            let parts =
                [("traces", Some(&file.recording)), ("quadrature", file.quadrature.as_ref())];
            for (name, recording) in parts.into_iter().filter_map(|(name, it)| Some((name, it?))) {
                group.add(name, traces(&file, &**recording, frames, monitor)?);
            }
            Ok(group)
        })
    }
}

fn shape(file: &TraceFile, frames: usize) -> [usize; 4] {
    let most = file.receivers_per_shot.iter().copied().max().unwrap_or(0);
    [frames, file.receivers_per_shot.len(), most, file.samples]
}

/// With the copy that the caller gets.
fn bytes(file: &TraceFile, frames: usize) -> u64 {
    let each = 2 * size_of::<f32>() as u64;
    shape(file, frames).into_iter().fold(each, |bytes, length| bytes.saturating_mul(length as u64))
}

fn traces(file: &TraceFile, of: &dyn Recording, frames: usize, by: &Monitor) -> Result<Labelled> {
    let shape @ [_, shots, most, samples] = shape(file, frames);
    let all = padded([frames * shots, most, samples], |number| match by.is_stopped() {
        true => Err(Error::abandoned_shot()),
        false => of.in_frame(number / shots, number % shots),
    })?;
    let all = all.into_shape_with_order(shape).expect("as many");
    let axes = ["frame", "source", "receiver", "time"];
    Ok(match frames {
        1 => Labelled::new(&axes[1..], "1", all.remove_axis(Axis(0))),
        _ => Labelled::new(&axes, "1", all),
    })
}

fn described(file: &TraceFile, frames: usize) -> LabelledGroup {
    let (mut group, stated) = (LabelledGroup::default(), &file.acquisition);
    if let Ok(interval) = file.interval {
        let (start, samples) = (file.start.unwrap_or(0.0), file.samples);
        group.add_times(&TimeAxis { start, interval, samples });
    }
    if let Some(shots) = &file.shots {
        let is_flat = |it: &Shot| it.receivers.iter().chain([&it.source]).all(|at| at.y == 0.0);
        let space = if shots.iter().all(is_flat) { Space::Plane } else { Space::Volume };
        group.add_stations(space, shots);
    }
    if frames > 1 {
        group.add_axis("frame", "1", 1..=frames as i64);
    }
    let figures = [
        ("frequency", stated.frequency),
        ("velocity", stated.velocity),
        ("shear_velocity", stated.shear_velocity),
        ("element_width", stated.element_width),
    ];
    group.attributes.extend(figures.into_iter().filter_map(|(name, it)| Some((name.into(), it?))));
    group
}
