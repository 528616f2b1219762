//! The assumed velocities straight below a midpoint.

/// Layers of one thickness from the surface down. The last has no end.
pub struct Overburden {
    thickness: f64,
    layers: Vec<Layer>,
}

struct Layer {
    velocity: f64,
    /// The two-way time to its top, and the integral of the squared velocity over that time.
    time: f64,
    squares: f64,
}

impl Overburden {
    pub fn new(thickness: f64, velocities: impl IntoIterator<Item = f64>) -> Self {
        let (mut time, mut squares) = (0.0, 0.0);
        let layer = |velocity: f64| {
            let layer = Layer { velocity, time, squares };
            time += 2.0 * thickness / velocity;
            squares += 2.0 * thickness * velocity;
            layer
        };
        Self { thickness, layers: velocities.into_iter().map(layer).collect() }
    }

    /// The two-way time to a depth below the surface.
    pub fn time_to(&self, depth: f64) -> f64 {
        let number = ((depth / self.thickness) as usize).min(self.layers.len() - 1);
        let layer = &self.layers[number];
        layer.time + 2.0 * (depth - number as f64 * self.thickness) / layer.velocity
    }

    fn layer_at(&self, time: f64) -> &Layer {
        &self.layers[self.layers.partition_point(|layer| layer.time < time).saturating_sub(1)]
    }

    /// Where a wave turns back that takes this two-way time.
    pub fn velocity(&self, time: f64) -> f64 {
        self.layer_at(time).velocity
    }

    /// The root-mean-square velocity on the way there, which sets the moveout.
    pub fn rms_velocity(&self, time: f64) -> f64 {
        let layer = self.layer_at(time);
        if time <= 0.0 {
            return layer.velocity;
        }
        ((layer.squares + layer.velocity.powi(2) * (time - layer.time)) / time).sqrt()
    }
}
