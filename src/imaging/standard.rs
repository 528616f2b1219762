//! Ordinary migration: `standard = sum over shots and w of Re P`, and `envelope = |sum of P|`.
//!
//! By Parseval's theorem the real part is the sum over time of the two fields' product, which every
//! solver makes. The imaginary part is the same sum with one field turned by a quarter of a period.

use std::f32::consts::FRAC_2_PI;

use crate::wave::Tile;

/// One shot's sum over w of `Im P`, by the discrete Hilbert transform.
#[inline(always)]
pub fn quadrature(incident: &[Tile], adjoint: &[Tile]) -> Tile {
    let mut total = Tile::ZERO;
    for shift in (1..incident.len()).step_by(2) {
        let (mut early, mut late) = (Tile::ZERO, Tile::ZERO);
        for ((u, later_u), (q, later_q)) in
            incident.iter().zip(&incident[shift..]).zip(adjoint.iter().zip(&adjoint[shift..]))
        {
            early += *u * *later_q;
            late += *later_u * *q;
        }
        total += (early.settled() - late.settled()) * (FRAC_2_PI / shift as f32);
    }
    total.settled()
}

pub fn envelope(standard: f32, quadrature: f64) -> f32 {
    (f64::from(standard).powi(2) + quadrature.powi(2)).sqrt() as f32
}
