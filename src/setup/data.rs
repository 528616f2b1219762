//! Where an experiment's traces come from.

use super::keys::DirectWaveKind;
use super::medium::Site;
use super::treatment;
use crate::error::Result;
use crate::experiment::Recording;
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
        match self {
            Self::Recorded { direct_wave, .. } => *direct_wave,
            _ => DirectWave::Absent,
        }
    }
}

pub fn recorded(site: Site, raw: Box<dyn Recording>, wavelet: &Wavelet) -> Result<Data> {
    let keys = &site.keys.data;
    let direct_wave = match keys.direct_wave.or_default() {
        DirectWaveKind::Mute => {
            DirectWave::Mute { velocity: keys.mute_velocity.or(treatment::slowest(site)?) }
        }
        DirectWaveKind::Absent => DirectWave::Absent,
        DirectWaveKind::Subtract => DirectWave::Subtract,
    };
    Ok(Data::Recorded { recording: treatment::treated(site, raw, wavelet)?, direct_wave })
}
