//! The masks, on pulses whose lag is known.

use std::f64::consts::PI;

use super::broadband::Broadband;
use super::masks::{Gate, gate};
use super::per_frequency::PerFrequency;
use super::spectra::Spectra;
use crate::signal::Band;
use crate::wave::{Clock, Condition, Extent, Frames, Histories, Tile};

const FRAMES: Frames = Frames { interval: 0.004, most: 201, clock: Clock::Plain };
const ARRIVAL: f64 = 0.4;
const WINDOW: f64 = 0.03;

fn spectra(window: Option<f64>) -> Spectra {
    let extent = window.map_or(Extent::WholeRecord, |it| Extent::AroundArrival(4.0 * it));
    Spectra::new(Band { low: 2.0, high: 80.0 }, FRAMES, extent, window)
}

/// Ricker pulses of 25 Hz, each with its delay after the arrival and its height.
fn pulses(pulses: &[(f64, f64)]) -> Vec<Tile> {
    let frame = |frame: usize| {
        let pulse = |(delay, height): &(f64, f64)| {
            let phase = (PI * 25.0 * (frame as f64 * FRAMES.interval - ARRIVAL - delay)).powi(2);
            height * (1.0 - 2.0 * phase) * (-phase).exp()
        };
        Tile::splat(pulses.iter().map(pulse).sum::<f64>() as f32)
    };
    (0..FRAMES.most).map(frame).collect()
}

/// A condition's maps, summed over shots that are each given by their adjoint pulses.
fn stack(condition: &dyn Condition, shots: &[&[(f64, f64)]]) -> Vec<f64> {
    let mut sums = vec![0.0; condition.maps()];
    for shot in shots {
        let histories = Histories {
            incident: &pulses(&[(0.0, 1.0)]),
            adjoint: &pulses(shot),
            arrival: Tile::splat((ARRIVAL / FRAMES.interval) as f32),
            scale: 1.0,
            grid: 0,
            first_point: 0,
        };
        let mut maps = vec![Tile::ZERO; sums.len()];
        condition.apply(&histories, &mut Vec::new(), &mut maps);
        sums.iter_mut().zip(maps).for_each(|(sum, map)| *sum += f64::from(map.0[0]));
    }
    sums
}

fn lag(window: Option<f64>, shots: &[&[(f64, f64)]]) -> f32 {
    let spectra = spectra(window);
    let sums = stack(&Broadband(&spectra), shots);
    Broadband(&spectra).lag(&[sums[Broadband::ENERGY]], &[sums[Broadband::LAG_SQUARED]])[0]
}

/// Over the product of two pulses that coincide.
fn per_frequency(tau: f64, shots: &[&[(f64, f64)]]) -> f32 {
    let spectra = spectra(None);
    let energy = [vec![stack(&Broadband(&spectra), shots)[Broadband::ENERGY]]];
    let mask = PerFrequency { spectra: &spectra, gate: Gate::Standard, tau, energy: &energy };
    let sums = stack(&mask, shots);
    let product: f32 = pulses(&[(0.0, 1.0)]).iter().map(|tile| tile.0[0].powi(2)).sum();
    mask.image(|map| vec![sums[map]])[0] / product
}

#[test]
fn the_gate_is_half_open_at_tau_and_shut_to_what_is_not_a_number() {
    let lags = [0.0, 3.0, -4.0, 4.5, 5.0, f32::NAN];
    assert_eq!(lags.map(|lag| gate(lag, 4.0)), [1.0, 1.0, 0.5, 0.25, 0.0, 0.0]);
}

#[test]
fn the_lag_is_the_delay_between_the_pulses_whatever_their_sign() {
    for (delay, height) in [(0.0, 1.0), (0.0003, -2.0), (-0.0071, 0.01), (0.15, 1.0)] {
        let found = f64::from(lag(None, &[&[(delay, height)]]));
        assert!((found - delay.abs()).abs() < 1e-6, "{delay}: {found}");
    }
}

#[test]
fn shots_add_their_lags_in_squares_weighted_by_energy() {
    let found = lag(None, &[&[(0.003, 1.0)], &[(-0.001, 2.0)]]);
    assert!((found - ((9e-6 + 4.0 * 1e-6) / 5.0_f32).sqrt()).abs() < 1e-6, "{found}");
}

#[test]
fn the_window_hides_another_arrival_and_shortens_the_lag_by_a_sixth() {
    let both: &[_] = &[(0.002, 1.0), (0.2, 1.0)];
    assert!(lag(None, &[both]) > 0.05);
    let windowed = lag(Some(WINDOW), &[both]);
    assert!((0.0016..0.0018).contains(&windowed), "{windowed}");
}

#[test]
fn a_point_that_no_shot_lights_has_the_longest_lag() {
    assert_eq!(lag(Some(WINDOW), &[&[]]), (FRAMES.most as f64 * FRAMES.interval) as f32);
}

#[test]
fn a_late_shot_vetoes_the_per_frequency_mask_only_if_it_lights_the_point() {
    let on_time: &[_] = &[(0.0, 1.0)];
    assert!((per_frequency(0.002, &[on_time, on_time]) - 2.0).abs() < 1e-3);
    assert!((per_frequency(0.002, &[on_time, &[(0.002, 1.0)]]) - 0.98).abs() < 0.02);
    assert_eq!(per_frequency(0.002, &[on_time, &[(0.004, 0.1)]]), 0.0);
    for dark in [&[(0.004, 0.001)][..], &[]] {
        assert!((per_frequency(0.002, &[on_time, dark]) - 1.0).abs() < 1e-2);
    }
}
