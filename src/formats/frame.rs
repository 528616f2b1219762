//! A 3D model's rectangle of columns, turned on the map.

/// Its two axes may be so far from square, as a cosine.
const SKEW: f64 = 0.01;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MapFrame {
    /// The first column, on the map.
    first: [f64; 2],
    /// From there to the last column along the model's x, and along its y.
    sides: [[f64; 2]; 2],
}

impl MapFrame {
    /// `positions` come in lines of `per_line` along y. Each may have been rounded by `resolution`.
    pub(super) fn fit(positions: &[[f64; 2]], per_line: usize, resolution: f64) -> Option<Self> {
        let lines = positions.len().checked_div(per_line)?;
        if lines < 2 || per_line < 2 || lines * per_line != positions.len() {
            return None;
        }
        let first = positions[0];
        let side = |last: usize| [0, 1].map(|axis| positions[last][axis] - first[axis]);
        let frame = Self { first, sides: [side((lines - 1) * per_line), side(per_line - 1)] };
        let ([a, b], [length, width]) = (frame.sides, frame.lengths());
        let cell = (length / (lines - 1) as f64).min(width / (per_line - 1) as f64);
        // A header may hold NaN, on which `clamp` would panic.
        let slack = (3.0 * resolution).max(0.01 * cell).min(0.25 * cell);
        let is_in_place = |(number, at): (usize, &[f64; 2])| {
            let x = (number / per_line) as f64 / (lines - 1) as f64;
            let y = (number % per_line) as f64 / (per_line - 1) as f64;
            (0..2).all(|axis| (first[axis] + x * a[axis] + y * b[axis] - at[axis]).abs() <= slack)
        };
        let is_square = (a[0] * b[0] + a[1] * b[1]).abs() < SKEW * length * width;
        (is_square && positions.iter().enumerate().all(is_in_place)).then_some(frame)
    }

    /// From the map's x to the model's, towards the map's y.
    pub fn degrees(&self) -> f64 {
        self.sides[0][1].atan2(self.sides[0][0]).to_degrees()
    }

    /// Along the model's x and y.
    pub fn lengths(&self) -> [f64; 2] {
        self.sides.map(|[east, north]| east.hypot(north))
    }

    /// How far a place on the map is from the first column, along the model's x and y.
    pub fn measure(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let ([a, b], [length, width]) = (self.sides, self.lengths());
        let (east, north, area) = (x - self.first[0], y - self.first[1], a[0] * b[1] - a[1] * b[0]);
        [length * (east * b[1] - north * b[0]) / area, width * (north * a[0] - east * a[1]) / area]
    }
}
