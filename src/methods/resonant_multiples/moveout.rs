//! Brings the traces of a bin to zero offset, and adds them. At an offset `h`,
//!
//! ```text
//! T_N(h)^2 = T_N^2 + (h cos((N + 1) a) / v)^2
//! ```

use ndarray::{ArrayViewMut1, s};

use super::horizon::Event;
use super::overburden::Overburden;
use super::section::between;

/// A trace that starts as the pulse leaves.
pub struct Trace {
    pub values: Vec<f32>,
    pub offset: f64,
    /// From the bin's mean midpoint to its own.
    pub stray: f64,
    /// The vertical time from the surface to its source, and to its receiver, together.
    pub submerged: f64,
}

#[derive(Clone, Copy)]
pub struct Moveout {
    pub interval: f64,
    /// The tangent of the widest angle of incidence that is stacked.
    pub widest: f64,
    /// Amplitudes fall as the time to this power.
    pub spreading: f64,
}

impl Moveout {
    /// Corrects every sample as if it came from a level reflector, after `order` bounces. Near
    /// offsets count the most, since a dip misaligns them least. `sums` has the stack, and then its weights.
    pub fn stack_all(&self, traces: &[Trace], below: &Overburden, order: usize, sums: &mut [f32]) {
        let (stack, weights) = sums.split_at_mut(sums.len() / 2);
        for (sample, (sum, weights)) in stack.iter_mut().zip(weights).enumerate().skip(1) {
            let time = sample as f64 * self.interval;
            let velocity = below.rms_velocity(time / (order + 1) as f64);
            for trace in traces {
                let (across, down) = (trace.offset / velocity, time - trace.submerged);
                let nearness = 1.0 - (across / (self.widest * down)).powi(2);
                if down > 0.0 && nearness > 0.0 {
                    let weight = nearness.powi(4);
                    let arrival = (across * across + down * down).sqrt();
                    *sum += weight as f32 * between(&trace.values, arrival / self.interval);
                    *weights += weight as f32;
                }
            }
        }
    }

    /// Shifts whole traces, so that the pulse is not stretched, and adds the window around `event`.
    /// The shifts are those of `like`. The last of `sums` counts the traces.
    pub fn stack_around(
        &self,
        traces: &[Trace],
        event: Event,
        like: Event,
        mut sums: ArrayViewMut1<f32>,
    ) {
        let samples = sums.len() - 1;
        for trace in traces {
            let arrival = event.time + delay(trace, like);
            let centre = arrival / self.interval;
            let is_near = trace.offset <= self.widest * event.velocity * event.time;
            if !is_near || centre >= trace.values.len() as f64 {
                continue;
            }
            let gain = (arrival / event.time).powf(self.spreading) as f32;
            let first = centre - (samples / 2) as f64;
            for (sample, sum) in sums.slice_mut(s![..samples]).iter_mut().enumerate() {
                *sum += gain * between(&trace.values, first + sample as f64);
            }
            sums[samples] += 1.0;
        }
    }
}

/// How much later a trace has an event than the bin's zero-offset trace does.
fn delay(trace: &Trace, event: Event) -> f64 {
    let cosine = (1.0 - (0.5 * event.slope * event.velocity).powi(2)).sqrt();
    let down = event.time + event.slope * trace.stray - cosine * trace.submerged;
    down.hypot(trace.offset * cosine / event.velocity) - event.time
}
