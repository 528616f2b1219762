//! MUSIC (Gelius, Asgedom and Tygel, "A simple analysis of diffraction-limited imaging and super
//! resolution").
//!
//! Whatever lights them, `L` points send the receivers only mixtures of their own `L` Green's vectors.
//! With `U` a basis of those mixtures and `g` the unit Green's vector of a trial point,
//!
//! ```text
//! music          = 1 / mean over w of (1 - |U^H g|^2)
//! matched filter = root of the mean over w of |s U^H g|^2
//! signal space   = Re mean over w of s G^H u exp(-i arg(G0^H u))
//! ```
//!
//! `s` and `u` are the singular value and vector, and `G0` is the Green's vector of the focus. With
//! several points, `u` is the unit vector of the signal space that is nearest to `G0`.

use multiversion::multiversion;
use num_complex::Complex64;

use super::subspace::Subspace;
use crate::signal::Vector;

/// Rounding leaves about this much of a vector outside any space.
const LEAST_RESIDUAL: f64 = 1e-15;

/// The two share their inner products. Each argument has one item a frequency.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn music_and_matched_filter(subspaces: &[Subspace], greens: &[Vector]) -> [f64; 2] {
    let (mut residual, mut power) = (0.0, 0.0);
    for (subspace, green) in subspaces.iter().zip(greens) {
        let (mut inside, mut weighted) = (0.0, 0.0);
        for (vector, value) in subspace.basis.iter().zip(&subspace.values) {
            let share = vector.inner(green).norm_sqr();
            inside += share;
            weighted += value * value * share;
        }
        let energy = green.energy().max(f64::MIN_POSITIVE);
        residual += 1.0 - inside / energy;
        power += weighted / energy;
    }
    let count = greens.len() as f64;
    [1.0 / (residual / count).max(LEAST_RESIDUAL), (power / count).sqrt()]
}

/// What to send back at each frequency so that all are in phase at the point whose vectors are `focus`.
pub fn phased(subspaces: &[Subspace], focus: &[Vector]) -> Vec<Vector> {
    let phase = |(subspace, focus): (&Subspace, &Vector)| {
        let shares: Vec<Complex64> = subspace.basis.iter().map(|u| u.inner(focus)).collect();
        let length = shares.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        let entry = |station| {
            let terms = subspace.basis.iter().zip(&subspace.values).zip(&shares);
            let sum: Complex64 =
                terms.map(|((u, value), share)| u.get(station) * value * share).sum();
            if length > 0.0 { sum / length } else { sum }
        };
        (0..focus.re.len()).map(entry).collect()
    };
    subspaces.iter().zip(focus).map(phase).collect()
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn signal_space(phased: &[Vector], greens: &[Vector]) -> f64 {
    let mut sum = 0.0;
    for (sent, green) in phased.iter().zip(greens) {
        sum += green.inner(sent).re;
    }
    sum / greens.len() as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn singular_vectors_of_arbitrary_phase_focus_only_once_they_are_phased() {
        let green = |f: usize| -> Vector {
            (0..16).map(|station| 0.25 * Complex64::cis((f * station) as f64 * 0.37)).collect()
        };
        let greens: Vec<Vector> = (1..=80).map(green).collect();
        let trial = |seed: usize| {
            let turned = |(f, green): (usize, &Vector)| {
                let phase = Complex64::cis((f.pow(3) + seed * f * f) as f64);
                let ratio = ((f + 1) as f64 / 20.0).powi(2);
                let basis = vec![(0..16).map(|station| green.get(station) * phase).collect()];
                Subspace { values: vec![ratio * ratio * (-ratio).exp()], basis }
            };
            let subspaces: Vec<Subspace> = greens.iter().enumerate().map(turned).collect();
            let peak = signal_space(&phased(&subspaces, &greens), &greens);
            let full: f64 = subspaces.iter().map(|subspace| subspace.values[0]).sum();
            assert!((peak * 80.0 / full - 1.0).abs() < 1e-12);
            let raw =
                |it: &Subspace| (0..16).map(|at| it.basis[0].get(at) * it.values[0]).collect();
            signal_space(&subspaces.iter().map(raw).collect::<Vec<_>>(), &greens).abs() / peak
        };
        let mut left: Vec<f64> = (0..31).map(trial).collect();
        left.sort_by(f64::total_cmp);
        assert!(left[15] < 0.3, "{left:?}");
    }
}
