//! `[data]`.

use ndarray::s;

use super::bounds;
use super::medium::Assumed;
use crate::deck::Section;
use crate::error::Result;
use crate::experiment::{Gather, Recording, Space, Survey};
use crate::formats::{TraceFile, TraceOptions, open_traces};
use crate::task::job::{Data, DirectWave};

/// An open file of traces.
pub struct Traces {
    pub name: String,
    pub file: TraceFile,
}

pub fn open(section: &Section, space: Space) -> Result<Traces> {
    let path = section.file("file")?.ok_or_else(|| section.missing("file", "the traces' path"))?;
    let options = TraceOptions {
        space,
        coordinate_scale: section.get("coordinate_scale"),
        source_depth: section.get("source_depth"),
        receiver_depth: section.get("receiver_depth"),
    };
    let file = open_traces(&path, &options)?;
    section.pass_on(file.warnings.iter().cloned());
    Ok(Traces { name: path.display().to_string(), file })
}

pub fn recorded(
    section: &Section,
    Traces { file, .. }: Traces,
    assumed: &Assumed,
    survey: &Survey,
) -> Result<Data> {
    let direct_wave = match section.or("direct_wave", "absent") {
        "mute" => {
            let slowest = assumed.slowest_at(bounds::stations(survey).map(|station| station.at))?;
            DirectWave::Mute { velocity: section.or("mute_velocity", slowest) }
        }
        other => {
            section.set_aside(&["mute_velocity"]);
            if other == "subtract" { DirectWave::Subtract } else { DirectWave::Absent }
        }
    };
    let samples = survey.time.samples;
    let recording = if samples < file.samples {
        Box::new(Shortened { whole: file.recording, samples })
    } else {
        file.recording
    };
    Ok(Data::Recorded { recording, direct_wave })
}

/// The first `samples` of each trace.
struct Shortened {
    whole: Box<dyn Recording>,
    samples: usize,
}

impl Recording for Shortened {
    fn gather(&self, shot: usize) -> Result<Gather> {
        Ok(self.whole.gather(shot)?.slice(s![.., ..self.samples]).as_standard_layout().into_owned())
    }
}
