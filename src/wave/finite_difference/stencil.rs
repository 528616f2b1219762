//! The weights of the difference operators, and what follows from them.

use std::f64::consts::PI;

/// The reach of the widest stencil, that of order 16.
pub const MAX_RADIUS: usize = 8;

/// The second difference along one axis, in units of the spacing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stencil {
    pub radius: usize,
    /// Weight `j` applies `j` cells to either side.
    pub second_derivative: [f64; MAX_RADIUS + 1],
}

impl Stencil {
    /// Taylor's weights for an even `order`.
    pub fn new(order: usize) -> Self {
        let radius = order / 2;
        let mut second_derivative = [0.0; MAX_RADIUS + 1];
        let mut binomials = -1.0;
        for j in 1..=radius {
            binomials *= -((radius + 1 - j) as f64) / (radius + j) as f64;
            second_derivative[j] = 2.0 * binomials / (j * j) as f64;
            second_derivative[0] -= 2.0 * second_derivative[j];
        }
        Self { radius, second_derivative }
    }

    /// Adds `amount * sin(k / 2)^(2 power)` to the square of the apparent wavenumber.
    pub fn plus(mut self, power: usize, amount: f64) -> Self {
        let central: f64 = (1..=power).map(|j| 1.0 - 0.5 / j as f64).product();
        let mut weight = -amount * central;
        for j in 0..=power {
            self.second_derivative[j] += weight;
            weight *= -((power - j) as f64) / (power + j + 1) as f64;
        }
        self
    }

    /// Makes every weight a multiple of `quantum`, and keeps the stencil exact for parabolas.
    ///
    /// Weights rounded one by one would not sum to zero, and a constant field could then grow.
    pub fn rounded_to(mut self, quantum: f64) -> Self {
        self.second_derivative[1] = 1.0;
        for j in 2..=self.radius {
            self.second_derivative[j] = (self.second_derivative[j] / quantum).round() * quantum;
            self.second_derivative[1] -= (j * j) as f64 * self.second_derivative[j];
        }
        self.second_derivative[0] = -2.0 * self.second_derivative[1..].iter().sum::<f64>();
        self
    }

    /// The first difference `D` for which the second is exactly `-transpose(D) D`. Weight `j`
    /// applies `j` cells ahead.
    ///
    /// Stretching between those two factors keeps the PML symmetric and stable, and
    /// lets it reach no further than the stencil does.
    pub fn first_derivative(&self) -> [f64; MAX_RADIUS + 1] {
        // Dividing out the plain difference leaves a short autocorrelation, whose minimum-phase
        // root this iteration finds.
        let autocorrelation = |lag: usize| -> f64 {
            (lag + 1..=self.radius).map(|j| (j - lag) as f64 * self.second_derivative[j]).sum()
        };
        let mut root = [0.0; MAX_RADIUS + 1];
        for _ in 0..100 {
            for lag in 0..self.radius {
                let known: f64 = (1..self.radius - lag).map(|i| root[i] * root[i + lag]).sum();
                let rest = autocorrelation(lag) - known;
                root[lag] = if lag == 0 { rest.sqrt() } else { rest / root[0] };
            }
        }
        std::array::from_fn(|j| if j == 0 { -root[0] } else { root[j - 1] - root[j] })
    }

    /// How many cells ahead of its first node the first difference is centred.
    pub fn first_derivative_offset(&self) -> f64 {
        let weights = self.first_derivative().into_iter().enumerate();
        weights.map(|(j, weight)| 0.5 * weight * (j * j) as f64).sum()
    }

    /// The wavenumber that the stencil takes `wavenumber` for, both in radians per cell.
    pub fn apparent(&self, wavenumber: f64) -> f64 {
        let term = |j: usize| {
            4.0 * self.second_derivative[j] * (0.5 * j as f64 * wavenumber).sin().powi(2)
        };
        (1..=self.radius).map(term).sum::<f64>().sqrt()
    }

    /// The CFL limit: the Courant number `v dt / h` at which the scheme turns unstable.
    pub fn courant_limit(&self, dimensions: usize) -> f64 {
        2.0 / (self.apparent(PI) * (dimensions as f64).sqrt())
    }

    /// The share by which a wave of so many `cells` a wavelength is too slow along an axis.
    pub fn speed_error(&self, cells: f64) -> f64 {
        let wavenumber = 2.0 * PI / cells;
        1.0 - self.apparent(wavenumber.min(PI)) / wavenumber
    }

    /// The [`Stencil::speed_error`] of greatest size, among waves of at least so many `cells`.
    pub fn worst_speed_error(&self, cells: f64) -> f64 {
        let errors = (1..=32).map(|share| self.speed_error(cells * 32.0 / f64::from(share)));
        errors.fold(0.0, |worst, error| if error.abs() > f64::abs(worst) { error } else { worst })
    }

    /// The fewest cells a wavelength that keep [`Stencil::worst_speed_error`] under `error`.
    pub fn cells_for(&self, error: f64) -> f64 {
        let suffice = |&tenths: &i32| self.worst_speed_error(0.1 * f64::from(tenths)).abs() < error;
        let tenths = (20..).find(suffice);
        0.1 * f64::from(tenths.unwrap_or(i32::MAX))
    }

    /// The highest group velocity on the grid over the true one, when `v dt / h` is `courant`.
    pub fn top_group_speed(&self, courant: f64) -> f64 {
        const SAMPLES: u32 = 64;
        let step = PI / f64::from(SAMPLES);
        let turn = |i: u32| 2.0 * (0.5 * courant * self.apparent(f64::from(i) * step)).asin();
        (0..SAMPLES).map(|i| (turn(i + 1) - turn(i)) / (step * courant)).fold(1.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn order_eight_has_the_textbook_weights() {
        let expected = [-205.0 / 72.0, 8.0 / 5.0, -1.0 / 5.0, 8.0 / 315.0, -1.0 / 560.0];
        for (weight, expected) in Stencil::new(8).second_derivative.iter().zip(expected) {
            assert!((weight - expected).abs() < 1e-14);
        }
        assert!((Stencil::new(2).courant_limit(2) - 0.5_f64.sqrt()).abs() < 1e-14);
    }

    #[test]
    fn first_derivative_times_its_transpose_is_the_second() {
        for order in (2..=16).step_by(2) {
            let stencil = Stencil::new(order);
            let first = stencil.first_derivative();
            for lag in 0..=MAX_RADIUS {
                let product: f64 = first.iter().zip(&first[lag..]).map(|(a, b)| a * b).sum();
                assert!((product + stencil.second_derivative[lag]).abs() < 1e-14, "order {order}");
            }
        }
    }
}
