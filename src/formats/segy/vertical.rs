//! Which header fields give a station's z. Modelling programs each have a habit of their own.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::fields::{extension, trace};
use super::header::TraceHeader;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Vertical {
    #[default]
    Standard,
    Depths,
    Heights,
    YDepth,
    YHeight,
}

/// The fields of one trace that may give z, in the file's unit.
#[derive(Clone, Copy)]
pub struct Levels {
    source_depth: f64,
    source_elevation: f64,
    receiver_depth: f64,
    receiver_elevation: f64,
    /// The source's and the receiver's.
    y: [f64; 2],
}

impl Levels {
    pub fn of(header: &TraceHeader) -> Self {
        let places = [(trace::SOURCE, extension::SOURCE), (trace::RECEIVER, extension::RECEIVER)];
        Self {
            source_depth: header.vertical(trace::SOURCE_DEPTH, extension::SOURCE_DEPTH),
            source_elevation: header.vertical(trace::SOURCE_ELEVATION, extension::SOURCE_ELEVATION),
            receiver_depth: header.extended(extension::RECEIVER_DEPTH).unwrap_or(0.0),
            receiver_elevation: header
                .vertical(trace::RECEIVER_ELEVATION, extension::RECEIVER_ELEVATION),
            y: places.map(|(standard, wide)| header.position(standard, wide)[1]),
        }
    }

    /// The source's and the receiver's z. `None` if y gives them.
    pub fn depths(&self, vertical: Vertical) -> Option<[f64; 2]> {
        let either = |first: f64, second: f64| if first != 0.0 { first } else { second };
        // A source's elevation is that of the ground above it, but a receiver's is its own.
        let receiver = either(-self.receiver_elevation, self.receiver_depth);
        match vertical {
            Vertical::Standard => Some([self.source_depth - self.source_elevation, receiver]),
            Vertical::Heights => {
                Some([-either(self.source_elevation, self.source_depth), receiver])
            }
            Vertical::Depths => Some([
                either(self.source_depth, self.source_elevation),
                either(self.receiver_depth, self.receiver_elevation),
            ]),
            Vertical::YDepth | Vertical::YHeight => None,
        }
    }
}

/// What some trace of a file has been seen to have.
#[derive(Default)]
pub struct Signs {
    source_depth_twice: bool,
    source_depth_once: bool,
    negative_source_depth: bool,
    high_station: bool,
    low_station: bool,
    pub receiver_depth_twice: bool,
    receiver_depths_differ: bool,
    has_level: bool,
    has_y: bool,
    y_unlike_depth: bool,
}

impl Signs {
    pub fn note(&mut self, levels: &Levels) {
        let &Levels { source_depth: depth, source_elevation: surface, y, .. } = levels;
        let (buried, height) = (levels.receiver_depth, levels.receiver_elevation);
        self.source_depth_twice |= depth != 0.0 && depth == -surface;
        self.source_depth_once |= depth != -surface;
        self.negative_source_depth |= depth < 0.0 && surface == 0.0;
        self.high_station |= height > 0.0 || surface > depth.max(0.0);
        self.low_station |= height < 0.0 || surface < 0.0;
        self.receiver_depth_twice |= buried != 0.0 && height != 0.0;
        self.receiver_depths_differ |= buried != 0.0 && height != 0.0 && buried != -height;
        self.has_level |= [depth, surface, buried, height] != [0.0; 4];
        self.has_y |= y != [0.0; 2];
        self.y_unlike_depth |= y != [depth, height] || surface != 0.0;
    }

    /// The habit that every trace bears out, and a remark on it, if that is not the standard's.
    pub fn habit(&self) -> Option<(Vertical, &'static str)> {
        if self.has_y && !self.y_unlike_depth {
            let remark = "each station's y repeats its depth, as DENISE writes it, so y is read as \
                          z. Set data.z_from to \"y-depth\" if that is right, or to \"standard\"";
            return Some((Vertical::YDepth, remark));
        }
        let remark = "each source's depth is given again as a negative elevation, as fdelmodc \
                      writes it, and is counted once. Set data.z_from to \"heights\" if that is \
                      right, or to \"standard\" to add the two";
        (self.source_depth_twice && !self.source_depth_once).then_some((Vertical::Heights, remark))
    }

    /// Why the standard's reading may be wrong. `is_flat_su` is for an SU file in a 2D run.
    pub fn doubt(&self, has_datum: bool, is_flat_su: bool) -> Option<&'static str> {
        Some(if self.negative_source_depth {
            "its sources have negative depths, so they lie above the datum. If those are \
             elevations, as SPECFEM3D writes them, set data.z_from = \"heights\"; if not, \"standard\""
        } else if self.high_station && !self.low_station && !has_datum {
            "its elevations are positive, so its stations lie above z = 0. If those are depths, as \
             JUDI and SOFI write them, set data.z_from = \"depths\"; if not, set survey.datum, or \
             data.z_from = \"standard\""
        } else if self.source_depth_twice && self.source_depth_once {
            "some sources have their depth again as a negative surface elevation, and the two were \
             added. If they mean the same, set data.z_from = \"heights\"; if not, \"standard\""
        } else if self.receiver_depths_differ {
            "its receivers have a depth as well as an elevation. The elevation is taken as their \
             own, and not the surface's. Set data.z_from = \"standard\" if that is right, or else \
             \"depths\" or data.receiver_depth"
        } else if is_flat_su && self.has_y && !self.has_level {
            "its stations have a y but no elevation, so all lie at the datum. If y is their height, \
             as SPECFEM2D writes it, set data.z_from = \"y-height\" and survey.datum; if not, \
             data.z_from = \"standard\""
        } else {
            return None;
        })
    }
}
