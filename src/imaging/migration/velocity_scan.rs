//! `image.velocity_scan`: the factor on the medium's velocities that focuses the image best, or flattens its gathers.

use ndarray::Array3;

use serde_json::json;

use super::gathers::{flatness, velocity_ratio};
use super::layering::is_layered;
pub use super::scan_keys::Settings;
use super::settings::{Flatness, Imaging};
use super::stacker::Stacker;

use crate::digits::significant;
use crate::error::Result;
use crate::experiment::{Grid, Point, Space, Volume};
use crate::imaging::peaks::peaks;
use crate::imaging::revision::MIGRATION;
use crate::imaging::{Calibration, Executor};
use crate::products::Products;
use crate::report::graphs::{Chart, Curve, GraphScale, Quantity, Spacing, Stroke};

#[derive(Clone)]
pub struct VelocityScan {
    place: String,
    /// The evenly spaced factors to try, or none.
    scales: Vec<f64>,
}

impl VelocityScan {
    pub fn load(Settings { image }: &Settings) -> Result<Self> {
        let (keys, mut scales) = (&image.velocity_scan, Vec::new());
        if keys.is_set() {
            let from = keys.from.need("the least factor, such as 0.97")?;
            let (to, count) = (keys.to.need("the greatest, such as 1.03")?, keys.count());
            if from >= to {
                let cause = format!("{from} is not below {to}");
                return Err(keys.refuse(cause, "Give the least factor in `from`"));
            }
            let scale = |step| from + (to - from) * step as f64 / (count - 1) as f64;
            scales.extend((0..count).map(scale));
        }
        Ok(Self { place: keys.place(), scales })
    }

    /// The migrations that it takes.
    pub fn passes(&self) -> u64 {
        2 * self.scales.len() as u64
    }

    /// Collective. It journals whatever is modelled, so the traces do not change with the medium.
    pub fn run(&self, executor: &Executor, imaging: &Imaging) -> Result<Option<Calibration>> {
        let [first, second, ..] = &self.scales[..] else { return Ok(None) };
        let (experiment, stacker) = (executor.experiment, Stacker::prepare(executor, imaging)?);
        let image = |number: usize| {
            let pass = (&*format!("scan-{number}"), MIGRATION);
            let solver = experiment.solver.scaled(self.scales[number]);
            stacker.envelope_on_root(pass, &solver, |shot| stacker.gather(shot))
        };
        let (middle, mut trial) = (self.scales.len() / 2, None);
        let gathers = match &imaging.flatness {
            Some(Flatness { gathers, is_asked, .. }) => {
                let cells = gathers.wavelength() / imaging.grids[0].spacing;
                let judge = |image: &Option<_>| {
                    let is_layered = image.as_ref().is_some_and(|it| is_layered(it, cells));
                    executor.cluster().broadcast(u8::from(is_layered)) != 0
                };
                (*is_asked || judge(trial.insert(image(middle)?))).then_some(gathers)
            }
            None => None,
        };
        let mut ratios = Vec::new();
        let focus = |(number, &scale): (usize, &f64)| {
            if let Some(gathers) = gathers {
                let (name, solver) =
                    (format!("scan-{number}-gathers"), experiment.solver.scaled(scale));
                let made = gathers.run(executor, &name, &solver, &|shot| stacker.gather(shot))?;
                ratios.push(velocity_ratio(&made));
                return Ok(flatness(&made));
            }
            let image = trial.take_if(|_| number == middle).map_or_else(|| image(number), Ok)?;
            let focus = image.map_or(0.0, |image| concentration(image.volume("envelope")));
            // Every spot grows with the wavelength, however well it is focused.
            Ok(executor.cluster().broadcast(focus)
                * scale.powi(experiment.survey.space.dimensions() as i32))
        };
        let focus: Vec<f64> = self.scales.iter().enumerate().map(focus).collect::<Result<_>>()?;
        let most = focus.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let focus: Vec<f64> = focus.iter().map(|focus| focus / most).collect();

        let (origin, shape) = (Point::new(*first, 0.0, 0.0), [focus.len(), 1, 1]);
        let line = Grid { space: Space::Plane, origin, spacing: second - first, shape };
        let values = Array3::from_shape_fn(shape, |(node, _, _)| focus[node] as f32);
        let best = peaks(&line, values.view(), 0.0);
        let mut scale = best.first().map_or(1.0, |peak| peak.at.x);
        // Flatness peaks too sharply for a parabola. The moveout that is left at the flattest factor is finer.
        if let Some(top) = focus.iter().position(|&it| it == 1.0)
            && let Some(&Some(ratio)) = ratios.get(top)
        {
            let reach =
                [top.saturating_sub(1), (top + 1).min(focus.len() - 1)].map(|at| self.scales[at]);
            scale = (self.scales[top] / ratio).clamp(reach[0], reach[1]);
        }
        let (scan, by) = (self.clone(), if gathers.is_some() { "flatness" } else { "focus" });
        let report =
            Box::new(move |products: &mut Products| scan.report(scale, (by, focus), products));
        Ok(Some(Calibration { velocity_factor: scale, report }))
    }

    /// `focus` is what it went `by` at each of the scales, over the best.
    fn report(self, scale: f64, (by, focus): (&'static str, Vec<f64>), products: &mut Products) {
        let (Self { place, scales }, findings) = (self, &mut products.findings);
        if focus[0].max(focus[focus.len() - 1]) == 1.0 {
            findings.warnings.push(format!(
                "{place}: the {by} is best at the scan's end, {}. Scan further that way.",
                significant(scale)
            ));
        }
        findings.lines.insert(0, format!("The {by} is best with the velocities times {scale:.4}"));
        let figures = json!({ "scale": scale, "scales": scales, "by": by, "focus": focus });
        findings.sections.insert("velocity_scan", figures);
        products.draw(move |scene| {
            let dots = scales.iter().zip(&focus).map(|(&scale, &focus)| [scale, focus]);
            let curves = vec![
                Curve::through("scanned", Stroke::Measured, dots),
                Curve::through("chosen", Stroke::Line, [[scale, 0.0], [scale, 1.0]]),
            ];
            let range = Spacing::Between(scales[0], scales[scales.len() - 1]);
            let axes = [
                GraphScale("factor on the velocities", Quantity::Plain, range),
                GraphScale(by, Quantity::Plain, Spacing::Even),
            ];
            Chart::lone(scene.title, "Velocity scan".into(), axes, curves)
                .picture("velocity_scan.png")
        });
    }
}

/// `sum e^4 / (sum e^2)^2`: one over the count of nodes that the energy fills.
fn concentration(envelope: &Volume) -> f64 {
    let sum = |power: i32| envelope.iter().map(|value| f64::from(value).powi(power)).sum::<f64>();
    sum(4) / sum(2).powi(2).max(f64::MIN_POSITIVE)
}
