//! The echoes of point targets in the Born approximation, and the normal equations of their misfit:
//!
//! ```text
//! d(s, r, w) = -w^2 W(w) exp(-i w delay) gain(w) sum over targets of strength G(s, x, w) G(x, r, w)
//! ```
//!
//! The gain is one, unless the pulse is unknown. Then it is solved for at each frequency. A target
//! whose dipole is fitted adds `-dipole grad G(s, x, w) . grad G(x, r, w) / w^2` to the sum.

use std::f64::consts::TAU;
use std::iter::zip;

use ndarray::{Array1, Array2};
use num_complex::Complex64;

use super::dipole::Dipole;
use super::echoes::Echoes;
use super::green::{Green, Response};
use super::guess::{Guess, Parameters};
use crate::error::Result;
use crate::signal::ramp;

const TRACES_AT_ONCE: usize = 512;

/// One frequency's share of the misfit, and of its expansion to second order.
pub struct Bin {
    /// The sum of `|data - model|^2`, and of `|model|^2`.
    pub misfit: f64,
    pub energy: f64,
    /// The Gauss-Newton Hessian `J' J` and minus the gradient, `J' (data - model)`, of half the misfit.
    /// The gain is eliminated if it is unknown.
    pub hessian: Array2<f64>,
    pub descent: Array1<f64>,
}

/// The product of a trace's residual with some change of an echo, and its variance from noise alone.
#[derive(Clone, Copy, Default)]
pub struct Score {
    pub value: f64,
    pub variance: f64,
}

/// The targets' paths to the stations.
pub struct Paths<'a> {
    echoes: &'a Echoes,
    parameters: Parameters,
    responses: Vec<Response>,
    /// One for each target, or none.
    dipoles: Vec<Dipole>,
    /// For each target and trace, how much of the echo falls within the record.
    recorded: Vec<Vec<f64>>,
    /// All that stands before the gain, at each frequency.
    pulse: Vec<Complex64>,
    delay: f64,
}

impl<'a> Paths<'a> {
    pub fn new(
        green: &mut Green,
        echoes: &'a Echoes,
        guess: &Guess,
        parameters: Parameters,
    ) -> Result<Self> {
        let unknowns = parameters.unknowns;
        let responses =
            guess.targets.iter().map(|target| green.at(target.at, guess.scale, unknowns.velocity));
        let responses: Vec<Response> = responses.collect::<Result<_>>()?;
        let dipoles = guess.targets.iter().filter(|_| unknowns.dipole);
        let dipoles = dipoles.map(|it| Dipole::new(green, it, guess.scale, unknowns.velocity));
        let dipoles = dipoles.collect::<Result<_>>()?;
        let (layout, wavelet) = (&echoes.layout, green.wavelet);
        let (pulse, half) = (wavelet.support(), 0.5 / wavelet.peak_frequency());
        let share = |delay: f64| {
            let time = delay + guess.delay + 0.5 * (pulse.start + pulse.end);
            let inside = (time - layout.time.start).min(layout.time.end() - time);
            if inside > half { 1.0 } else { ramp(inside, -half, half) }
        };
        let recorded = |Response { delays, .. }: &Response| {
            let of_trace = |(&[source, receiver], &is_live): (&[usize; 2], &bool)| {
                if is_live { share(delays[source] + delays[receiver]) } else { 0.0 }
            };
            zip(&layout.pairs, &echoes.is_live).map(of_trace).collect()
        };
        let pulse = |&f: &f64| {
            -(TAU * f).powi(2) * wavelet.spectrum(f) * Complex64::cis(-TAU * f * guess.delay)
        };
        let recorded = responses.iter().map(recorded).collect();
        let pulse = layout.frequencies.iter().map(pulse).collect();
        Ok(Self { echoes, parameters, responses, dipoles, recorded, pulse, delay: guess.delay })
    }

    /// Shows `add` each parameter that the dipoles give a derivative in, and that derivative, on a trace.
    fn dipole_derivatives(
        &self,
        frequency: usize,
        trace: usize,
        mut add: impl FnMut(usize, Complex64),
    ) {
        let order = self.parameters;
        for (target, dipole) in self.dipoles.iter().enumerate() {
            let echo = |response: &Response| self.dipole_echo(response, target, frequency, trace);
            add(order.dipole(target), echo(&self.responses[target]));
            for (part, derivative) in dipole.derivatives(echo).enumerate() {
                let row =
                    if part < order.axes { order.coordinate(target, part) } else { order.scale() };
                add(row, derivative);
            }
        }
    }

    /// Of a unit dipole that has this `response`, as far as the trace holds it.
    fn dipole_echo(
        &self,
        response: &Response,
        target: usize,
        frequency: usize,
        trace: usize,
    ) -> Complex64 {
        let layout = &self.echoes.layout;
        let [out, back] = layout.pairs[trace].map(|it| &response.values[[frequency, it]]);
        let product: Complex64 =
            (1..=self.parameters.axes).map(|part| out[part] * back[part]).sum();
        product * (-self.recorded[target][trace] / (TAU * layout.frequencies[frequency]).powi(2))
    }

    /// The sum over targets for each trace, and the gain.
    fn model(&self, strengths: &[f64], frequency: usize) -> (Vec<Complex64>, Complex64) {
        let Echoes { layout, values, .. } = self.echoes;
        let mut model = vec![Complex64::ZERO; layout.pairs.len()];
        for ((response, recorded), strength) in zip(&self.responses, &self.recorded).zip(strengths)
        {
            let green = response.values.row(frequency);
            for ((sum, &[source, receiver]), recorded) in
                zip(&mut model, &layout.pairs).zip(recorded)
            {
                *sum += green[source][0] * green[receiver][0] * (strength * recorded);
            }
        }
        for (target, dipole) in self.dipoles.iter().enumerate() {
            for (trace, sum) in model.iter_mut().enumerate() {
                *sum += dipole.moment
                    * self.dipole_echo(&self.responses[target], target, frequency, trace);
            }
        }
        if !self.parameters.unknowns.pulse {
            return (model, Complex64::ONE);
        }
        let overlap: Complex64 =
            zip(&model, values.row(frequency)).map(|(model, data)| model.conj() * data).sum();
        let gain =
            overlap / model.iter().map(Complex64::norm_sqr).sum::<f64>() / self.pulse[frequency];
        (model, if gain.norm().is_normal() { gain } else { Complex64::ONE })
    }

    /// The data less the model, and the phase by which the pulse differs from the deck's.
    pub fn residual(&self, strengths: &[f64]) -> (Echoes, Vec<Complex64>) {
        let (mut residual, mut phases) = (self.echoes.clone(), Vec::new());
        for (frequency, mut values) in residual.values.rows_mut().into_iter().enumerate() {
            let (model, gain) = self.model(strengths, frequency);
            let (pulse, hertz) = (self.pulse[frequency], self.echoes.layout.frequencies[frequency]);
            zip(&mut values, model).for_each(|(value, model)| *value -= model * gain * pulse);
            phases.push(Complex64::cis(gain.arg() - TAU * hertz * self.delay));
        }
        (residual, phases)
    }

    /// Each station's part of [`Bin::descent`], indexed `[station, parameter]`.
    pub fn scores(&self, strengths: &[f64], frequency: usize) -> Array2<f64> {
        let order @ Parameters { axes, unknowns, .. } = self.parameters;
        let (parameters, layout) = (order.count(), &self.echoes.layout);
        let (model, gain) = self.model(strengths, frequency);
        let pulse = gain * self.pulse[frequency];
        let mut scores = Array2::zeros((layout.stations.len(), parameters));
        // What a free gain takes: the derivatives along the model, and the model's own scores.
        let mut along = vec![Complex64::ZERO; parameters];
        let mut own = vec![Complex64::ZERO; layout.stations.len()];
        let mut derivatives = along.clone();
        for (trace, &[source, receiver]) in layout.pairs.iter().enumerate() {
            derivatives.fill(Complex64::ZERO);
            for (target, response) in self.responses.iter().enumerate() {
                let [out, back] = [source, receiver].map(|it| &response.values[[frequency, it]]);
                let recorded = self.recorded[target][trace];
                let derivative = |part: usize| {
                    (out[part] * back[0] + out[0] * back[part]) * recorded * strengths[target]
                };
                derivatives[target] = out[0] * back[0] * recorded;
                (0..axes).for_each(|axis| {
                    derivatives[order.coordinate(target, axis)] = derivative(1 + axis)
                });
                if unknowns.velocity {
                    derivatives[order.scale()] += derivative(1 + axes);
                }
            }
            self.dipole_derivatives(frequency, trace, |at, value| derivatives[at] += value);
            if unknowns.delay {
                derivatives[order.delay()] =
                    -Complex64::I * TAU * layout.frequencies[frequency] * model[trace];
            }
            let residual =
                (self.echoes.values[[frequency, trace]] - model[trace] * pulse) * pulse.conj();
            zip(&mut along, &derivatives).for_each(|(sum, it)| *sum += it.conj() * model[trace]);
            for &station in &[source, receiver][..1 + usize::from(source != receiver)] {
                own[station] += model[trace].conj() * residual;
                zip(scores.row_mut(station), &derivatives)
                    .for_each(|(sum, it)| *sum += (it.conj() * residual).re);
            }
        }
        let energy: f64 = model.iter().map(Complex64::norm_sqr).sum();
        if unknowns.pulse && energy > 0.0 {
            for ((station, parameter), score) in scores.indexed_iter_mut() {
                *score -= (along[parameter] * own[station]).re / energy;
            }
        }
        scores
    }

    /// For each trace, the scores for a gain and for a delay of one target's echo. `variances` are the
    /// noise's, at each frequency.
    pub fn trace_scores(
        &self,
        strengths: &[f64],
        target: usize,
        variances: impl Iterator<Item = f64>,
    ) -> [Vec<Score>; 2] {
        let Echoes { layout, values, .. } = self.echoes;
        let mut scores = [(); 2].map(|()| vec![Score::default(); layout.pairs.len()]);
        for (frequency, variance) in variances.enumerate() {
            let (model, gain) = self.model(strengths, frequency);
            let (pulse, response) = (gain * self.pulse[frequency], &self.responses[target]);
            let turn = -Complex64::I * TAU * layout.frequencies[frequency];
            for (trace, pair) in layout.pairs.iter().enumerate() {
                let [out, back] = pair.map(|it| response.values[[frequency, it]][0]);
                let mut echo = out * back * self.recorded[target][trace] * strengths[target];
                if let Some(dipole) = self.dipoles.get(target) {
                    echo += dipole.moment * self.dipole_echo(response, target, frequency, trace);
                }
                let residual = values[[frequency, trace]] - model[trace] * pulse;
                for (scores, change) in zip(&mut scores, [echo * pulse, turn * echo * pulse]) {
                    scores[trace].value += (change.conj() * residual).re;
                    scores[trace].variance += change.norm_sqr() * variance;
                }
            }
        }
        scores
    }

    /// In every parameter if `whole`, or else in the strengths alone.
    pub fn bin(&self, strengths: &[f64], frequency: usize, whole: bool) -> Bin {
        let order @ Parameters { axes, unknowns, .. } =
            if whole { self.parameters } else { self.parameters.strengths_alone() };
        let (parameters, layout) = (order.count(), &self.echoes.layout);
        let has_gain = self.parameters.unknowns.pulse;
        let (model, gain) = self.model(strengths, frequency);
        let (pulse, data) = (gain * self.pulse[frequency], self.echoes.values.row(frequency));
        let (inverse, turn) = (pulse.inv(), -Complex64::I * TAU * layout.frequencies[frequency]);

        // Rows: each derivative, the model, the model turned by a right angle, and the residual.
        let (own, turned, residual) = (parameters, parameters + 1, parameters + 2);
        let mut products = Array2::<f64>::zeros((parameters + 3, parameters + 3));
        for (chunk, pairs) in layout.pairs.chunks(TRACES_AT_ONCE).enumerate() {
            let (first, width) = (chunk * TRACES_AT_ONCE, 2 * pairs.len());
            let mut rows = vec![0.0; (parameters + 3) * width];
            let mut add = |row: usize, trace: usize, value: Complex64| {
                rows[row * width + 2 * trace] += value.re;
                rows[row * width + 2 * trace + 1] += value.im;
            };
            for (target, (response, recorded)) in zip(&self.responses, &self.recorded).enumerate() {
                let green = response.values.row(frequency);
                for (trace, (&[source, receiver], recorded)) in
                    pairs.iter().zip(&recorded[first..]).enumerate()
                {
                    let (out, back) = (&green[source], &green[receiver]);
                    let derivative = |part: usize| {
                        (out[part] * back[0] + out[0] * back[part]) * (recorded * strengths[target])
                    };
                    add(target, trace, out[0] * back[0] * recorded);
                    (0..axes).for_each(|axis| {
                        add(order.coordinate(target, axis), trace, derivative(1 + axis))
                    });
                    if unknowns.velocity {
                        add(order.scale(), trace, derivative(1 + axes));
                    }
                }
            }
            for (trace, &model) in model[first..first + pairs.len()].iter().enumerate() {
                if whole {
                    self.dipole_derivatives(frequency, first + trace, |row, value| {
                        add(row, trace, value)
                    });
                }
                if unknowns.delay {
                    add(order.delay(), trace, turn * model);
                }
                add(own, trace, model);
                add(turned, trace, Complex64::I * model);
                add(residual, trace, data[first + trace] * inverse - model);
            }
            let rows =
                Array2::from_shape_vec((parameters + 3, width), rows).expect("made to this shape");
            products.scaled_add(pulse.norm_sqr(), &rows.dot(&rows.t()));
        }

        let energy = products[[own, own]];
        let taken_by_gain = |one: usize, other: usize| match has_gain && energy > 0.0 {
            true => [own, turned]
                .iter()
                .map(|&row| products[[one, row]] * products[[other, row]] / energy)
                .sum(),
            false => 0.0,
        };
        let mut hessian = Array2::from_shape_fn((parameters, parameters), |(one, other)| {
            products[[one, other]] - taken_by_gain(one, other)
        });
        let mut descent = Array1::from_shape_fn(parameters, |row| products[[row, residual]]);
        if has_gain && order.targets > 0 {
            // The gain can stand in for a factor on all the strengths, so the first is held.
            hessian.row_mut(0).fill(0.0);
            hessian.column_mut(0).fill(0.0);
            descent[0] = 0.0;
        }
        Bin { misfit: products[[residual, residual]], energy, hessian, descent }
    }
}
