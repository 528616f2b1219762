//! Back-propagation of recorded pressure `p` (Gelius, Asgedom and Tygel, "A simple analysis of
//! diffraction-limited imaging and super resolution").
//!
//! ```text
//! full:      b = sum (G* dp/dn - dG*/dn p) dS
//! far field: b = -2ik sum G* p dS
//! matched:   b = sum G* p dS
//! ```
//!
//! Inside a closed array the first two turn a unit source into `G - G*`, and a sink adds `G*` back.

use std::f64::consts::TAU;

use multiversion::multiversion;
use num_complex::Complex64;

use crate::experiment::Point;
use crate::imaging::array::matrices::Responses;
use crate::imaging::array::surface::{Form, Surface};
use crate::signal::Vector;
use crate::signal::sparse::SparseMatrix;

impl Surface {
    /// Which receiver sends back what a `station` has `heard`, and as what, so that `b = sum G* sent`.
    fn sent(
        &self,
        stations: &[Point],
        (station, heard): (usize, Complex64),
        frequency: f64,
    ) -> (usize, Complex64) {
        if self.form != Form::Full {
            return (station, heard * self.weight(station, frequency));
        }
        // Between two layers h apart, the bracket is (G*_inner p_outer - G*_outer p_inner) / h.
        // With sin(kh) / k for h, that is exact for a wave that crosses them squarely.
        let half = stations.len() / 2;
        let (facing, sign) =
            if station < half { (station + half, -1.0) } else { (station - half, 1.0) };
        let wavenumber = TAU * frequency / self.velocities[station % half];
        let gap = (wavenumber * stations[station].distance(stations[facing])).sin() / wavenumber;
        (facing, heard * (sign * 0.5 * (self.areas[station] + self.areas[facing]) / gap))
    }
}

/// What the receivers send for one shot.
enum Sent {
    All(Vector),
    /// Each value after its receiver's number.
    Few(Vec<(usize, Complex64)>),
}

/// Whether a shot has so few of the survey's `receivers` that a list of its `own` is the quicker.
fn are_few(own: usize, receivers: usize) -> bool {
    3 * own < receivers
}

/// The room that a shot takes at one frequency, in complex numbers.
pub fn room(own: usize, receivers: usize) -> usize {
    6 + if are_few(own, receivers) { own * 3 / 2 } else { receivers }
}

fn vector(length: usize, values: impl Iterator<Item = (usize, Complex64)>) -> Vector {
    let mut vector = Vector::zeros(length);
    values.for_each(|(at, value)| (vector.re[at], vector.im[at]) = (value.re, value.im));
    vector
}

pub struct Backpropagator {
    frequencies: Vec<Frequency>,
}

struct Frequency {
    /// What the receivers send for all shots together, and for each if the image needs it.
    together: Vector,
    shots: Vec<Sent>,
    /// The source's spectrum, and that conjugated over its energy in the band.
    wavelet: Complex64,
    inverse: Complex64,
    /// What takes this frequency to each snapshot's time.
    to_times: Vec<Complex64>,
}

/// The Green's vectors of one image point, for each frequency.
pub struct GreensVectors<'a> {
    pub receivers: &'a [Vector],
    /// To image what the sources light up. `None` images the sources themselves.
    pub sources: Option<&'a [Vector]>,
    /// The vectors of a single station, and its strength.
    pub sink: Option<(&'a [Vector], f64)>,
}

impl Backpropagator {
    /// `spectrum` pairs each frequency, in rising order, with the wavelet there.
    pub fn new(
        responses: &Responses,
        surface: &Surface,
        spectrum: &[(f64, Complex64)],
        times: &[f64],
    ) -> Self {
        let energy: f64 = spectrum.iter().map(|(_, wavelet)| wavelet.norm_sqr()).sum();
        let at = |(index, matrix): (usize, SparseMatrix)| {
            let (hertz, wavelet) = spectrum[index];
            let send = |heard| surface.sent(&responses.receivers, heard, hertz);
            let shot = |(own, heard): (&[usize], &[Complex64])| {
                let sent = own.iter().copied().zip(heard.iter().copied()).map(send);
                match are_few(own.len(), matrix.width) {
                    true => Sent::Few(sent.collect()),
                    false => Sent::All(vector(matrix.width, sent)),
                }
            };
            let mut together = vec![Complex64::ZERO; matrix.width];
            matrix.entries().for_each(|([_, receiver], heard)| together[receiver] += heard);
            let (below, above) = (index.saturating_sub(1), (index + 1).min(spectrum.len() - 1));
            let step = match above - below {
                0 => 1.0,
                steps => (spectrum[above].0 - spectrum[below].0) / steps as f64,
            };
            let to_time = |time: &f64| 2.0 * step * Complex64::cis(TAU * hertz * time);
            Frequency {
                together: vector(matrix.width, together.into_iter().enumerate().map(send)),
                shots: matrix.each_row().map(shot).collect(),
                wavelet,
                inverse: wavelet.conj() / energy,
                to_times: times.iter().map(to_time).collect(),
            }
        };
        Self { frequencies: responses.matrices().enumerate().map(at).collect() }
    }

    /// The complex image at one point. Adds the field there to each snapshot.
    pub fn at(&self, vectors: &GreensVectors, snapshots: &mut [f64]) -> Complex64 {
        focus(&self.frequencies, vectors, snapshots)
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn focus(frequencies: &[Frequency], vectors: &GreensVectors, snapshots: &mut [f64]) -> Complex64 {
    let mut image = Complex64::ZERO;
    for (index, (frequency, green)) in frequencies.iter().zip(vectors.receivers).enumerate() {
        let mut field = green.inner(&frequency.together);
        if let Some((sink, strength)) = vectors.sink {
            field += strength * frequency.wavelet * sink[index].get(0).conj();
        }
        for (snapshot, to_time) in snapshots.iter_mut().zip(&frequency.to_times) {
            *snapshot += (field * to_time).re;
        }
        if let Some(sources) = vectors.sources {
            field = Complex64::ZERO;
            // Subtracted, so that the matched form is positive where the truth is faster.
            for (shot, sent) in frequency.shots.iter().enumerate() {
                let back = match sent {
                    Sent::All(sent) => green.inner(sent),
                    Sent::Few(sent) => {
                        sent.iter().map(|&(at, sent)| green.get(at).conj() * sent).sum()
                    }
                };
                field -= sources[index].get(shot).conj() * back;
            }
        }
        image += frequency.inverse * field;
    }
    image
}
