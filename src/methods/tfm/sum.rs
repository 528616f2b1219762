//! The delay-and-sum of one block:
//! `envelope(x) = |sum over pairs of w_out(x) w_back(x) a(t_out(x) + t_back(x))|`,
//! where `a` is the pair's analytic trace.

use multiversion::multiversion;

use super::analytic::Analytic;
use super::block::{POINTS, Sight};
use super::pairs::Pairs;
use super::paths::Sights;

/// The frames that one vector reads.
pub const FRAMES_AT_ONCE: usize = 8;

/// A time `t` lies at the sample `t * rate + first`.
#[derive(Clone, Copy)]
pub struct Clock {
    pub rate: f32,
    pub first: f32,
}

#[repr(align(64))]
struct Aligned<T>(T);

/// Indexed `[frame, point]`.
pub fn envelopes(traces: &Analytic, pairs: &Pairs, sights: [&Sights; 2], clock: Clock) -> Vec<f32> {
    match traces.frames {
        1 => of_width::<2>(traces, pairs, sights, clock),
        _ => of_width::<{ 2 * FRAMES_AT_ONCE }>(traces, pairs, sights, clock),
    }
}

fn of_width<const WIDTH: usize>(
    traces: &Analytic,
    pairs: &Pairs,
    [out, back]: [&Sights; 2],
    clock: Clock,
) -> Vec<f32> {
    let Aligned(sums) = &mut Aligned([[0.0; WIDTH]; POINTS]);
    let samples = bytemuck::cast_slice::<_, f32>(&traces.lines).as_chunks::<WIDTH>().0;
    for (source, receivers) in &pairs.groups {
        let Some(out) = &out[*source] else { continue };
        for &(receiver, sum) in receivers {
            if let Some(back) = &back[receiver] {
                add(&samples[sum * traces.samples..][..traces.samples], [out, back], clock, sums);
            }
        }
    }
    let mut envelopes = vec![0.0; WIDTH / 2 * POINTS];
    for (point, sum) in sums.iter().enumerate() {
        for frame in 0..WIDTH / 2 {
            // The squares may be beyond single precision.
            let (real, imaginary) = (f64::from(sum[2 * frame]), f64::from(sum[2 * frame + 1]));
            envelopes[frame * POINTS + point] = (real * real + imaginary * imaginary).sqrt() as f32;
        }
    }
    envelopes
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn add<const WIDTH: usize>(
    trace: &[[f32; WIDTH]],
    [out, back]: [&Sight; 2],
    clock: Clock,
    sums: &mut [[f32; WIDTH]; POINTS],
) {
    // Adding this leaves a whole number in the low bits. A cast would not be vectorised.
    const SHIFT: f32 = 8_388_608.0;
    let last = trace.len().checked_sub(2).expect("a trace has its margins");
    let (befores, afters) = (&trace[..=last], &trace[1..][..=last]);
    let (mut samples, mut early, mut late) = ([0; POINTS], [0.0; POINTS], [0.0; POINTS]);
    for point in 0..POINTS {
        let at = (out.times[point] + back.times[point]) * clock.rate + clock.first;
        let at = if at > 0.0 { at } else { 0.0 };
        let at = if at < last as f32 { at } else { last as f32 };
        let (whole, weight) = (at.floor(), out.weights[point] * back.weights[point]);
        samples[point] = (whole + SHIFT).to_bits() - SHIFT.to_bits();
        late[point] = weight * (at - whole);
        early[point] = weight - late[point];
    }
    for point in 0..POINTS {
        // Without this, the compiler vectorises across the points, with gathers.
        std::hint::black_box(());
        let sample = (samples[point] as usize).min(last);
        let (before, after, mut sum) = (befores[sample], afters[sample], sums[point]);
        for lane in 0..WIDTH {
            sum[lane] += before[lane] * early[point] + after[lane] * late[point];
        }
        sums[point] = sum;
    }
}
