//! Points as vectors.

use std::ops::{Add, Mul, Sub};

use super::Point;

impl Point {
    pub const DOWN: Self = Self::new(0.0, 0.0, 1.0);

    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y + self.z * other.z
    }

    pub fn cross(self, other: Self) -> Self {
        Self::new(
            self.y * other.z - self.z * other.y,
            self.z * other.x - self.x * other.z,
            self.x * other.y - self.y * other.x,
        )
    }

    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    pub fn unit(self) -> Self {
        self * self.length().recip()
    }

    pub fn mean(points: &[Self]) -> Self {
        points.iter().fold(Self::default(), |sum, &at| sum + at) * (points.len() as f64).recip()
    }

    /// The lowest and the highest corner of the box around some points.
    pub fn bounds(points: impl IntoIterator<Item = Self>) -> [Self; 2] {
        let widen = |[low, high]: [Self; 2], at: Self| {
            let low = Self::new(low.x.min(at.x), low.y.min(at.y), low.z.min(at.z));
            [low, Self::new(high.x.max(at.x), high.y.max(at.y), high.z.max(at.z))]
        };
        points.into_iter().fold([[f64::MAX; 3].into(), [f64::MIN; 3].into()], widen)
    }
}

impl Add for Point {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y, self.z + other.z)
    }
}

impl Sub for Point {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y, self.z - other.z)
    }
}

impl Mul<f64> for Point {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor, self.z * factor)
    }
}
