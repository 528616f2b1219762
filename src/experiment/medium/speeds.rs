//! The bounds on a medium's velocities that a solver plans with.

/// The range of a medium's velocities on a grid.
#[derive(Clone, Debug, PartialEq)]
pub struct Speeds {
    pub slowest: f64,
    pub fastest: f64,
    /// For each axis, the highest velocity on the plane at each index.
    pub fastest_on_plane: [Vec<f32>; 3],
}

impl Speeds {
    /// Bounds that hold for both of two media on one grid.
    pub fn covering(mut self, other: &Self) -> Self {
        let others = other.fastest_on_plane.iter().flatten();
        for (own, other) in self.fastest_on_plane.iter_mut().flatten().zip(others) {
            *own = own.max(*other);
        }
        self.slowest = self.slowest.min(other.slowest);
        self.fastest = self.fastest.max(other.fastest);
        self
    }

    pub fn scale(&mut self, factor: f64) {
        (self.slowest, self.fastest) = (self.slowest * factor, self.fastest * factor);
        self.fastest_on_plane.iter_mut().flatten().for_each(|speed| *speed *= factor as f32);
    }
}
