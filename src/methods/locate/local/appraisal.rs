//! How far to trust each point of a window's fit.

use std::iter::zip;

use nalgebra::Matrix3;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::count::RIGHT_PULSE;
use super::fit::{Fitter, Spectrum, normal_inverse, projections};
use super::view::{Look, View};
use super::window::{FINE, Window};
use super::{Scene, Target};
use crate::methods::locate::jackknife::{Aperture, Influence};

/// Beyond this, the fit's loss of curvature is no longer small enough to be linear.
const MOST_YIELDING: f64 = 0.6;
/// Even in perfect traces, rays and windows misplace a point by about so many wavelengths.
const ACCURACY: f64 = 0.002;

#[derive(Deserialize, Serialize)]
pub struct Appraisal {
    pub target: Target,
    /// `None` if too few stations see the target.
    pub covariance: Option<[[f64; 3]; 3]>,
    pub strength_deviation: f64,
    pub unresolved_within: f64,
    /// The share of the window's weighted energy that its points leave.
    pub misfit: f64,
    /// Its move for each unit of the velocities' relative error.
    pub drift: [f64; 3],
}

impl Scene {
    /// The record holds what all the targets leave.
    pub fn appraise(&self, group: &[Target]) -> Vec<Appraisal> {
        let Some(window) = self.window(group, FINE) else { return Vec::new() };
        let (mut fitter, view) = (Fitter::new(&window, self.paths.space.axes()), &window.view);
        let fit = self.restored(&mut fitter, group);
        let mut columns = fitter.jacobian(&fit.points, &fit.strengths);
        let inverse = normal_inverse(&columns, &fit.weights);
        let curvature = 1.0 - fitter.yielding(&fit, &columns, &inverse).clamp(0.0, MOST_YIELDING);
        // Over independent bins a step would grow as one over the curvature. A station's error spreads over
        // many, and the weights follow about half of it.
        let step = |spectrum: &[Complex64]| {
            inverse.dot(&projections(&columns, spectrum, &fit.weights)) / curvature.sqrt()
        };
        let aperture = self.aperture(view);
        let steps: Vec<Vec<f64>> =
            self.by_group(&window, &aperture).map(|part| step(&part).to_vec()).collect();

        // Where the pulse is in doubt, so is its phase. The fit would move this far without it.
        let model = fitter.model(&fit.points, &fit.strengths);
        columns.push(model.iter().map(|value| value * Complex64::I).collect());
        let unlocked =
            fitter.moves(&fitter.regress(&columns, &fit.residual, &fit.weights).0, group.len());
        let is_pulse_right =
            self.trust.pulse || fit.cost - fitter.with_any_pulse(&fit).cost < RIGHT_PULSE.ln();
        let misfit = fitter.misfit(&fit);

        let of_rays = Matrix3::from_diagonal_element((ACCURACY * self.paths.wavelength).powi(2));

        let appraisal = |(number, &target): (usize, &Target)| {
            let influence = |step: &Vec<f64>| Influence {
                position: view.to_metres * fitter.moves(step, group.len())[number],
                strength: step[number],
            };
            let scatter = aperture.scatter(steps.iter().map(influence), 0.5);
            let shift = view.to_metres * unlocked[number];
            let of_pulse =
                if is_pulse_right { Matrix3::zeros() } else { shift * shift.transpose() };
            Appraisal {
                target,
                covariance: aperture
                    .widened(scatter.position)
                    .map(|own| (own + of_pulse + of_rays).into()),
                strength_deviation: scatter.strength.sqrt(),
                unresolved_within: fitter
                    .unresolved_within(&fit, number, self.trust.pulse)
                    .hypot(self.paths.mimicked_gap()),
                misfit,
                drift: aperture.drift.into(),
            }
        };
        zip(0.., group).map(appraisal).collect()
    }

    /// For each group of stations, the spectrum of the traces that they sent or received.
    fn by_group<'a>(
        &self,
        window: &'a Window,
        aperture: &Aperture,
    ) -> impl Iterator<Item = Spectrum> + use<'a> {
        let mut looks: Vec<Vec<&Look>> = vec![Vec::new(); aperture.groups()];
        for look in &window.view.looks {
            let [out, back] = self.record.traces[look.trace].stations;
            looks[aperture.group_of[out]].push(look);
            if back != out {
                looks[aperture.group_of[back]].push(look);
            }
        }
        looks.into_iter().map(|own| if own.is_empty() { Vec::new() } else { window.spectrum(own) })
    }

    fn aperture(&self, view: &View) -> Aperture {
        let sight = |look: &Look| (self.record.traces[look.trace].stations, look.share);
        Aperture::new(&self.paths, &view.legs, view.looks.iter().map(sight))
    }
}
