//! `image.velocity_scan`: the factor on the medium's velocities that focuses the image best.

use ndarray::ArrayView3;
use serde_json::json;

use super::envelope::Envelopes;
use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Grid, Point, Space};
use crate::imaging::executor::Shots;
use crate::imaging::peaks::peaks;
use crate::imaging::traces::Traces;
use crate::products::Products;
use crate::report::graphs::{Chart, Curve, GraphScale, Quantity, Spacing, Stroke};
use crate::run::job::{Job, Task};

pub struct Scan {
    pub scale: f64,
    scales: Vec<f64>,
    /// At each of the scales, over the best.
    focus: Vec<f64>,
}

impl Scan {
    /// Collective. `None` unless the deck asks for a scan.
    pub fn run<'a>(job: &'a Job, shots: &'a Shots<'a>, memory: u64) -> Result<Option<Self>> {
        let (Task::Image { data, imaging }, [first, second, ..]) =
            (&job.task, &job.velocity_scan[..])
        else {
            return Ok(None);
        };
        let (traces, envelopes) = (
            Traces::prepare(job, data, imaging, shots)?,
            Envelopes { job, imaging, shots, memory },
        );
        let focus = |(number, &scale): (usize, &f64)| {
            let image =
                envelopes.image(&format!("scan-{number}"), &job.world.scaled(scale), |shot| {
                    traces.gather(shot)
                })?;
            // Every spot grows with the wavelength, however well it is focused.
            Ok(concentration(image.values("envelope"))
                * scale.powi(job.survey.space.dimensions() as i32))
        };
        let focus: Vec<f64> =
            job.velocity_scan.iter().enumerate().map(focus).collect::<Result<_>>()?;
        let most = focus.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let focus: Vec<f64> = focus.iter().map(|focus| focus / most).collect();

        let values: Vec<f32> = focus.iter().map(|&focus| focus as f32).collect();
        let line = Grid {
            space: Space::Plane,
            origin: Point::new(*first, 0.0, 0.0),
            spacing: second - first,
            shape: [values.len(), 1, 1],
        };
        let best = peaks(
            &line,
            ArrayView3::from_shape(line.shape, &values).expect("one value a node"),
            0.0,
        );
        Ok(Some(Self {
            scale: best.first().map_or(1.0, |peak| peak.at.x),
            scales: job.velocity_scan.clone(),
            focus,
        }))
    }

    pub fn report(self, job: &Job, products: &mut Products) {
        let (Self { scale, scales, focus }, findings) = (self, &mut products.findings);
        if focus[0].max(focus[focus.len() - 1]) == 1.0 {
            let place = job.places.of("image.velocity_scan");
            findings.warnings.push(format!(
                "{place}: the focus is best at the scan's end, {}. Scan further that way.",
                significant(scale)
            ));
        }
        findings.lines.insert(0, format!("The focus is best with the velocities times {scale:.4}"));
        findings
            .sections
            .insert("velocity_scan", json!({ "scale": scale, "scales": scales, "focus": focus }));
        products.draw(move |scene| {
            let dots = scales.iter().zip(&focus).map(|(&scale, &focus)| [scale, focus]);
            let curves = vec![
                Curve::through("scanned", Stroke::Measured, dots),
                Curve::through("chosen", Stroke::Line, [[scale, 0.0], [scale, 1.0]]),
            ];
            let range = Spacing::Between(scales[0], scales[scales.len() - 1]);
            let axes = [
                GraphScale("factor on the velocities", Quantity::Plain, range),
                GraphScale("focus", Quantity::Plain, Spacing::Even),
            ];
            Chart::lone(scene.title, "Velocity scan".into(), axes, curves)
                .picture("velocity_scan.png")
        });
    }
}

/// `sum e^4 / (sum e^2)^2`: one over the count of nodes that the energy fills.
fn concentration(envelope: &[f32]) -> f64 {
    let sum = |power: i32| envelope.iter().map(|&value| f64::from(value).powi(power)).sum::<f64>();
    sum(4) / sum(2).powi(2).max(f64::MIN_POSITIVE)
}
