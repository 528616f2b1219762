//! What a file of ultrasound says besides its traces, their stations and their times.

use super::Point;

#[derive(Clone, Debug, Default)]
pub struct Acquisition {
    /// The convention that the file follows. `None` if it follows none, and so says nothing.
    pub convention: Option<&'static str>,
    /// The middle of the pulse's spectrum, and its width at -6 dB as a share of that.
    pub frequency: Option<f64>,
    pub bandwidth: Option<f64>,
    /// The frequencies that are worth imaging.
    pub band: Option<[f64; 2]>,
    /// Of the part, or of the top one of several layers.
    pub velocity: Option<f64>,
    pub shear_velocity: Option<f64>,
    /// The velocity of a wedge or of water between the probe and the part, and the part's surface.
    pub couplant: Option<f64>,
    pub surface: Option<Plane>,
    /// Whether the probe is said to be away from the part, whatever lies between.
    pub stands_off: bool,
    /// The depth of the top of each further layer, and its velocity.
    pub layers: Vec<[f64; 2]>,
    pub element_width: Option<f64>,
    /// One for each shot, or none if each is fired by its source alone.
    pub laws: Vec<Law>,
    /// Of the whole survey in the file.
    pub frames: usize,
    /// How far the probe has moved in each frame since the first. Empty if it stays.
    pub shifts: Vec<Point>,
}

/// The elements that fire in one shot, each with its delay.
pub type Law = Vec<(Point, f64)>;

/// `z = depth + slopes[0] x + slopes[1] y`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plane {
    pub depth: f64,
    pub slopes: [f64; 2],
}

impl Plane {
    pub fn level(depth: f64) -> Self {
        Self { depth, slopes: [0.0; 2] }
    }

    pub fn depth_at(self, at: Point) -> f64 {
        self.depth + self.slopes[0] * at.x + self.slopes[1] * at.y
    }

    /// Of unit length, and pointing down.
    pub fn normal(self) -> Point {
        Point::new(-self.slopes[0], -self.slopes[1], 1.0).unit()
    }
}
