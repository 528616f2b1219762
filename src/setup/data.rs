//! Where an experiment's traces come from.

use super::keys::{DataKeys, DirectWaveKind};
use super::medium::Assumed;
use super::traces::Traces;
use super::{bounds, treatment};
use crate::error::Result;
use crate::experiment::{Recording, Survey};
use crate::signal::Wavelet;
use crate::wave::Solver;

#[expect(clippy::large_enum_variant, reason = "an experiment has only one")]
pub enum Data {
    Recorded {
        recording: Box<dyn Recording>,
        direct_wave: DirectWave,
    },
    /// A scattered field is the field in `truth` less that in the assumed medium, both by the truth's solver.
    Modelled {
        truth: Solver,
    },
    /// The method has read them itself, and they are no traces.
    Spectra,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DirectWave {
    Absent,
    /// Zeroes each trace until a pulse that travels straight at `velocity` has passed.
    Mute {
        velocity: f64,
    },
    Subtract,
}

impl Data {
    pub fn truth(&self) -> Option<&Solver> {
        if let Self::Modelled { truth } = self { Some(truth) } else { None }
    }

    /// The velocity with which a recorded direct wave is muted, if it is.
    pub fn mute_velocity(&self) -> Option<f64> {
        if let DirectWave::Mute { velocity } = self.direct_wave() { Some(velocity) } else { None }
    }

    pub fn direct_wave(&self) -> DirectWave {
        if let Self::Recorded { direct_wave, .. } = self {
            *direct_wave
        } else {
            DirectWave::Absent
        }
    }
}

pub fn recorded(
    section: &DataKeys,
    Traces { file, .. }: Traces,
    assumed: &Assumed,
    survey: &Survey,
    wavelet: &Wavelet,
) -> Result<Data> {
    let direct_wave = match section.direct_wave.or_default() {
        DirectWaveKind::Mute => {
            let slowest = assumed.slowest_at(bounds::stations(survey).map(|station| station.at))?;
            DirectWave::Mute { velocity: section.mute_velocity.or(slowest) }
        }
        DirectWaveKind::Absent => DirectWave::Absent,
        DirectWaveKind::Subtract => DirectWave::Subtract,
    };
    let recording = treatment::treated(section, file.recording, assumed, survey, wavelet)?;
    Ok(Data::Recorded { recording, direct_wave })
}
