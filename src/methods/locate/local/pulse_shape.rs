//! Learns an unknown or a wrong pulse from the windows of lone targets, so that reflectors do no harm.
//!
//! The length of a wavenumber stands for a frequency. The ratio of a window's spectrum to its point's,
//! against that length, is therefore the fault of the pulse, but for the point's own strength and range.

use std::array::from_fn;
use std::f64::consts::TAU;
use std::iter::zip;

use num_complex::Complex64;

use super::count::{CUT, GOOD};
use super::dealer::Dealer;
use super::fit::Fitter;
use super::window::FINE;
use super::{Finds, Scene, Target};
use crate::error::Result;

/// The fault is found at so many frequencies, this share of the RMS bandwidth apart.
const NODES: usize = 13;
const STEP: f64 = 0.4;
/// The strongest so many targets are used.
const MOST_USED: usize = 16;
/// Two faults are alike if their correlation is over this. That of a close pair is unlike the rest.
const ALIKE: f64 = 0.9;

/// A pulse stays if its correlation with the echoes is over this: the deck's, and one that was learnt.
const RIGHT: [f64; 2] = [0.95, 0.995];

/// A factor on the pulse's spectrum at each node, with an RMS of one.
type Fault = [Complex64; NODES];

/// From the mean frequency, in RMS bandwidths.
fn offset(node: usize) -> f64 {
    STEP * (node as f64 - 0.5 * (NODES - 1) as f64)
}

/// Weighted as the pulse's own energy is.
fn correlation(one: &Fault, other: &Fault) -> Complex64 {
    let weight = |node: usize| (-0.5 * offset(node).powi(2)).exp();
    let products = (0..NODES).map(|node| weight(node) * one[node].conj() * other[node]);
    products.sum::<Complex64>() / (0..NODES).map(weight).sum::<f64>()
}

fn normalised(fault: Fault) -> Fault {
    let size = correlation(&fault, &fault).re.sqrt();
    fault.map(|value| value / size)
}

impl Scene {
    /// Collective. The record holds what the `targets` leave. Returns whether the pulse was changed.
    pub fn learn_pulse(
        &mut self,
        dealer: &mut Dealer,
        targets: &[Target],
        is_asked: bool,
        finds: &mut Finds,
    ) -> Result<bool> {
        let mut lone = self.groups(targets);
        lone.retain(|group| group.len() == 1);
        lone.truncate(MOST_USED);
        let found = dealer.map("pulses", &lone, |group| {
            self.fault(group)
                .map(|(fault, is_good)| (fault.map(|value| [value.re, value.im]), is_good))
        })?;
        let complex = |fault: [[f64; 2]; NODES]| fault.map(|[re, im]| Complex64::new(re, im));
        let found =
            Vec::from_iter(found.into_iter().flatten().map(|(it, is_good)| (complex(it), is_good)));
        // What points do not explain with any pulse may be a larger body. It counts if another is like it.
        let is_shared = |one: &Fault| {
            found.iter().filter(|(it, _)| correlation(one, it).re.abs() > ALIKE).count() > 1
        };
        let trusted = found.iter().filter(|(it, is_good)| is_asked || *is_good || is_shared(it));
        let faults = Vec::from_iter(trusted.map(|(fault, _)| *fault));

        // The one that is most like the others. The pulse in use has a say too, but for its phase.
        let support = |one: &Fault| {
            let others = faults.iter().map(|other| correlation(one, other).re.powi(2));
            others.sum::<f64>() + correlation(one, &[Complex64::ONE; NODES]).norm_sqr()
        };
        let Some(usual) = faults.iter().max_by(|a, b| support(a).total_cmp(&support(b))) else {
            return Ok(false);
        };
        let mut sum = [Complex64::ZERO; NODES];
        for fault in &faults {
            let likeness = correlation(usual, fault).re;
            if likeness.abs() > ALIKE {
                zip(&mut sum, fault).for_each(|(sum, value)| *sum += likeness * value);
            }
        }
        // Its sign is the one nearer to that of the pulse in use.
        let likeness = correlation(&[Complex64::ONE; NODES], &normalised(sum)).re;
        if !is_asked && likeness.abs() > RIGHT[usize::from(finds.has_learnt_pulse)] {
            return Ok(false);
        }
        finds.has_learnt_pulse = true;
        let (mean, pulse) = (normalised(sum.map(|it| it * likeness.signum())), &self.record.pulse);
        let factor = |frequency: f64| {
            let at = ((frequency - pulse.frequency) / pulse.spread - offset(0)) / STEP;
            let at = at.clamp(0.0, NODES as f64 - 1.001);
            mean[at as usize] * (1.0 - at.fract()) + mean[at as usize + 1] * at.fract()
        };
        let reshaped = pulse.times(factor, self.record.time.interval);
        self.take_out(targets, -1.0);
        self.record.pulse = reshaped;
        self.take_out(targets, 1.0);
        Ok(true)
    }

    /// And whether the point then fits well.
    fn fault(&self, lone: &[Target]) -> Option<(Fault, bool)> {
        let (window, pulse) = (self.window(lone, FINE)?, &self.record.pulse);
        let (mut fitter, view) = (Fitter::new(&window, self.paths.space.axes()), &window.view);
        let fit = self.restored(&mut fitter, lone);
        let free = fitter.with_any_pulse(&fit);
        if fitter.given(Vec::new(), Vec::new()).cost - free.cost < CUT.ln() {
            return None;
        }

        let slownesses = view.looks.iter().map(|look| {
            let [out, back] = self.record.traces[look.trace].stations;
            look.share * (view.legs[out].slowness + view.legs[back].slowness).norm()
        });
        let (per_hertz, model) =
            (TAU * slownesses.sum::<f64>(), fitter.model(&fit.points, &fit.strengths));
        let ratios: Fault = from_fn(|node| {
            let (mut overlap, mut energy) = (Complex64::ZERO, f64::MIN_POSITIVE);
            for (bin, wavenumber) in window.wavenumbers.iter().enumerate() {
                let frequency = view.to_cells.tr_mul(wavenumber).norm() / per_hertz;
                let away = ((frequency - pulse.frequency) / pulse.spread - offset(node)) / STEP;
                let weight = free.weights[bin] / (1.0 + away * away).powi(4);
                overlap += weight * model[bin].conj() * fitter.data[bin];
                energy += weight * model[bin].norm_sqr();
            }
            overlap / energy
        });
        // A phase that grows with the frequency belongs to the point's range.
        let next: Fault = from_fn(|node| ratios.get(node + 1).copied().unwrap_or_default());
        let slope = correlation(&ratios, &next).arg() / STEP;
        let turn =
            |node: usize| Complex64::cis(-slope * (offset(node) + pulse.frequency / pulse.spread));
        Some((normalised(from_fn(|node| ratios[node] * turn(node))), fitter.misfit(&free) < GOOD))
    }
}
