//! What sets the size of a point's image.

use crate::experiment::Point;

#[derive(Clone, Copy)]
pub struct Aperture {
    /// Of the box around the stations.
    pub corners: [Point; 2],
    pub wavelength: f64,
    /// How much further than straight the waves go each way.
    pub detour: f64,
}

impl Aperture {
    pub fn span(&self) -> f64 {
        self.corners[0].distance(self.corners[1])
    }

    /// About how wide a point images, at best.
    pub fn spot(&self, at: Point) -> f64 {
        let ([low, high], own) = (self.corners.map(Point::coordinates), at.coordinates());
        let nearest = [0, 1, 2].map(|axis| own[axis].clamp(low[axis], high[axis]));
        let range = at.distance(nearest.into()) + self.detour;
        self.wavelength * (range / self.span().max(self.wavelength)).max(1.0)
    }
}
