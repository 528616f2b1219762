//! The weight of a path, by its angles.

use crate::methods::tfm::block::smooth;

/// Cosines between which a path fades as it grazes an element or a face: 72 and 87 degrees.
const STEEP: f32 = 0.3;
pub const GRAZING: f32 = 0.05;

#[derive(Clone, Copy)]
pub struct Taper {
    /// See [`Probe::widest_sine`](crate::methods::tfm::probe::Probe::widest_sine).
    pub widest_sine: Option<f32>,
}

impl Taper {
    pub const NONE: Self = Self { widest_sine: None };

    /// By the cosine between the path and the element's normal.
    #[inline(always)]
    pub fn at_element(self, cosine: f32) -> f32 {
        let Some(widest) = self.widest_sine else { return 1.0 };
        let square = 1.0 - cosine * cosine;
        let sine = if square > 0.0 { square } else { 0.0 }.sqrt();
        smooth(2.0 - sine * (2.0 / widest)) * Self::at_face(cosine)
    }

    /// By the cosine between the path and the normal of the last face that it meets. Past the critical
    /// angle, the quickest path creeps along that face, and carries next to nothing.
    #[inline(always)]
    pub fn at_face(cosine: f32) -> f32 {
        smooth((cosine - GRAZING) * (1.0 / (STEEP - GRAZING)))
    }
}
