//! The trace identification code, in bytes 29-30: the standard's, and those of Seismic Unix.

use crate::formats::component::Component;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Live(Component),
    /// It may be a wave in time, though its code does not say so.
    Doubtful,
    Dead,
    /// A time break, a sweep, a source's signature or the like.
    Auxiliary,
    /// What it holds instead of a wave in time.
    Untimed(&'static str),
}

impl Kind {
    pub fn of(code: i16) -> Self {
        use Component::*;
        match code {
            // Revision 2 adds this to the code of an interpolated trace.
            16384.. => Self::of(code - 16384),
            0 | 1 | 11 => Self::Live(Pressure),
            2 | 3 => Self::Dead,
            4..=10 | 18..=21 => Self::Auxiliary,
            12 | 143 => Self::Live(Vertical),
            13 | 145 => Self::Live(CrossLine),
            14 | 144 => Self::Live(InLine),
            15 => Self::Live(RotatedVertical),
            16 | 147 => Self::Live(Transverse),
            17 | 146 => Self::Live(Radial),
            22..=24 => Self::Untimed("pairs of time, depth or velocity"),
            25 | 130 => Self::Untimed("samples in depth"),
            // Gravity, electric and magnetic fields, and rotation.
            26..=41 => Self::Live(Other),
            110..=112 | 114 | 116..=119 | 121 | 122 | 126 | 127 => Self::Untimed("spectra"),
            113 | 115 | 124 | 125 => Self::Untimed("complex traces, or their phase or frequency"),
            201 | 202 => Self::Untimed("packed samples, for suunpack1 or suunpack2"),
            _ => Self::Doubtful,
        }
    }
}
