//! A medium with every velocity multiplied by one factor.

use super::{Background, Medium};
use crate::experiment::Shape;

impl Medium {
    pub fn scale(&mut self, factor: f64) {
        match &mut self.background {
            Background::Linear { velocity, gradient } => {
                (*velocity, *gradient) = (*velocity * factor, *gradient * factor)
            }
            Background::File { scale, .. } => *scale *= factor,
        }
        for shape in &mut self.shapes {
            match shape {
                Shape::Layer { velocity, .. } | Shape::Box { velocity, .. } => *velocity *= factor,
                Shape::Reflector { contrast, .. } => *contrast *= factor,
                Shape::Lens { .. } => {}
            }
        }
        self.scatterers.iter_mut().for_each(|scatterer| scatterer.velocity *= factor);
    }
}
