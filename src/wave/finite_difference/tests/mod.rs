//! The scheme itself, without the resampling around it.

mod born;
mod physics;

use std::f64::consts::PI;
use std::sync::Arc;

use ndarray::{Array2, ArrayView1, ArrayView2, Axis, s};

use super::kernel::Real;
use super::propagator::{Propagator, Receivers, Sources};
use super::{Dispersion, FiniteDifference, Settings, Stencil};
use crate::experiment::{
    Background, Filling, Grid, Medium, Point, Shape, Space, Surface, Top, Topography, Transducers,
};
use crate::signal::Wavelet;
use crate::wave::cells::Cells;
use crate::wave::{Alone, Instructions};

const SPACING: f64 = 10.0;
const VELOCITY: f64 = 2000.0;
const SURFACE: Top = Top::Free { z: 0.0 };

/// A medium of `velocity + gradient * z` with some shapes, on nodes from `first` to `last`.
#[derive(Clone)]
struct Case {
    first: [i32; 3],
    last: [i32; 3],
    gradient: f64,
    shapes: Vec<Shape>,
    top: Top,
    hills: Option<Surface>,
    transducers: Transducers,
    order: usize,
    pml: usize,
    frequency: f64,
    step: Option<f64>,
    instructions: Instructions,
}

/// The point at so many cells from the origin.
fn cells(x: f64, y: f64, z: f64) -> Point {
    Point::new(x * SPACING, y * SPACING, z * SPACING)
}

fn body(from: Point, to: Point, velocity: f64) -> Shape {
    Shape::Box { from, to, filling: Filling::of_velocity(velocity), blur: 0.0 }
}

fn is_air(shape: &Shape) -> bool {
    shape.filling().is_some_and(|it| it.density == Some(1.2))
}

impl Case {
    /// The pulse has 12 cells in its peak wavelength.
    fn uniform(last: [i32; 3], order: usize) -> Self {
        Self {
            first: [0; 3],
            last,
            gradient: 0.0,
            shapes: Vec::new(),
            top: Top::Absorbing,
            hills: None,
            transducers: Transducers::default(),
            order,
            pml: Settings::default().absorbing_cells,
            frequency: VELOCITY / (12.0 * SPACING),
            step: None,
            instructions: Instructions::chosen().unwrap(),
        }
    }

    /// A fast and a slow body, in a ratio of five, run into the layers and their corners.
    fn rough(last: [i32; 3], order: usize, top: Top) -> Self {
        let [x, y, z] = last.map(f64::from);
        let shapes = vec![
            body(cells(0.0, 0.0, 0.6 * z), cells(0.7 * x, y, z), 5000.0),
            body(cells(0.5 * x, 0.3 * y, 0.0), cells(x, y, 0.4 * z), 1000.0),
        ];
        Self { shapes, top, gradient: 1.0, ..Self::uniform(last, order) }
    }

    /// The rough medium with bodies of air, of lead and of mud. If its top is not free, it has hills.
    fn land(last: [i32; 3], order: usize, top: Top) -> Self {
        let ([x, y, z], mut case) = (last.map(f64::from), Self::rough(last, order, top));
        let stuff = [
            ([0.31, 0.0, 0.2], [0.45, 0.6, 0.5], Some(340.0), 1.2, 200.0),
            ([0.44, 0.3, 0.45], [1.0, 1.0, 0.83], None, 11_000.0, 30.0),
            ([0.0, 0.0, 0.0], [0.27, 1.0, 0.37], None, 1900.0, 5.0),
        ];
        for (from, to, velocity, density, quality) in stuff {
            let [from, to] = [from, to].map(|[a, b, c]| cells(a * x, b * y, c * z));
            let filling = Filling { velocity, density: Some(density), quality: Some(quality) };
            case.shapes.push(Shape::Box { from, to, filling, blur: 0.0 });
        }
        let hills =
            Surface { depth: 11.0, slope: 0.02, amplitude: 11.0, wavelength: 47.0, phase: 1.0 };
        let transducers = Transducers {
            force: Some(Point::new(0.6, 0.0, 0.8)),
            geophone: Some(Point::new(0.6, 0.0, 0.8)),
        };
        Self { hills: (top == Top::Absorbing).then_some(hills), transducers, ..case }
    }

    fn without_air(mut self) -> Self {
        self.shapes.retain(|shape| !is_air(shape));
        self
    }

    /// The thinnest layers, for tests that need them only to be there.
    fn thin(self) -> Self {
        Self { pml: 4, ..self }
    }

    fn solver(&self) -> FiniteDifference {
        let space = if self.last[1] == 0 { Space::Plane } else { Space::Volume };
        let [first, last] =
            [self.first, self.last].map(|[x, y, z]| cells(x.into(), y.into(), z.into()));
        let grid = Grid::spanning(space, first, last, SPACING);
        let background = Background::Linear { velocity: VELOCITY, gradient: self.gradient };
        let medium = Medium {
            shapes: self.shapes.clone(),
            topography: self.hills.map(|it| Arc::new(Topography::Shape(it))),
            ..Medium::bare(background, self.top)
        };
        let Self { order, step, instructions, .. } = *self;
        let mut settings = Settings { order, absorbing_cells: self.pml, ..Settings::default() };
        let (speeds, wavelet) =
            (medium.speeds(&grid).unwrap(), Wavelet::ricker(self.frequency, 0.0));
        settings.dispersion = Some(Dispersion::of_pulse(&wavelet, self.frequency));
        settings.cover(&[&medium], &grid).unwrap();
        settings.step = step;
        FiniteDifference {
            medium,
            grid,
            speeds,
            settings,
            wavelet,
            transducers: self.transducers,
            instructions,
        }
    }

    /// The deck's default, unless the case has its own.
    fn step(&self) -> f64 {
        self.solver().step(self.frequency)
    }

    fn pulse(&self, steps: usize) -> Vec<f64> {
        let turn = PI * self.frequency * self.step();
        let phases = (0..steps).map(|step| (turn * step as f64 - 1.6 * PI).powi(2));
        phases.map(|phase| (1.0 - 2.0 * phase) * (-phase).exp()).collect()
    }

    /// Indexed `[receiver, steps taken]`.
    fn record<T: Real>(&self, source: Point, signal: &[f64], points: &[Point]) -> Array2<f64> {
        let (solver, steps) = (self.solver(), signal.len());
        let domain = solver.whole_domain();
        let (source, points) = (solver.source(source).unwrap(), &solver.receivers(points).unwrap());
        let sources =
            Sources::single(&domain, source, vec![Cells::all(domain.shape); steps], signal);
        let mut receivers = Receivers::<T>::new(&domain, points, steps);
        let mut propagator = Propagator::new(&solver, domain, self.step()).unwrap();
        propagator.advance(&sources, steps, Some(&mut receivers), &Alone).unwrap();
        receivers.traces.mapv(|value| value.to_f64().unwrap())
    }
}

fn norm<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().map(|value| value * value).sum::<f64>().sqrt()
}

fn misfit(found: &Array2<f64>, expected: &Array2<f64>) -> f64 {
    norm(&(found - expected)) / norm(expected)
}

/// A fixed, broadband stand-in for noise.
fn chirp(steps: usize) -> Vec<f64> {
    (0..steps).map(|step| (0.37 * (step * step) as f64).sin()).collect()
}

fn orders() -> impl Iterator<Item = usize> {
    (2..=16).step_by(2)
}

/// One step from a cosine at rest shows the kernel's own Laplacian, free of any error in time.
fn laplacian_error(order: usize, last: [i32; 3], cells_a_wavelength: f64) -> f64 {
    let case = Case::uniform(last, order).thin();
    let (solver, step) = (case.solver(), case.step());
    let domain = solver.whole_domain();
    let mut propagator = Propagator::<f64>::new(&solver, domain.clone(), step).unwrap();
    let (layout, wavenumber) = (propagator.layout().clone(), 2.0 * PI / cells_a_wavelength);
    let middle = domain.shape.map(|length| length / 2);
    let mut state = vec![0.0; layout.length];
    for (x, y, z) in ndarray::indices(domain.shape) {
        let phase = (x + y + z) as f64 - middle.iter().sum::<usize>() as f64;
        for level in [0, layout.level] {
            state[level + layout.row(x, y) + z] = (wavenumber * phase).cos();
        }
    }
    propagator.field.restore(&state, 0);
    let sources = Sources::silent(&domain, &[], vec![Cells::all(domain.shape)]);
    propagator.advance(&sources, 1, None, &Alone).unwrap();
    let change =
        propagator.field.present(&layout)[layout.row(middle[0], middle[1]) + middle[2]] - 1.0;
    let axes = solver.grid.space.dimensions() as f64;
    1.0 + change / (axes * (wavenumber * VELOCITY * step / SPACING).powi(2))
}

#[test]
fn each_order_converges_at_its_rate() {
    for (order, last) in orders().flat_map(|order| [(order, [15, 0, 15]), (order, [15; 3])]) {
        let [coarse, fine] = [8.0, 12.0].map(|cells| laplacian_error(order, last, cells));
        let rate = (coarse / fine).ln() / 1.5_f64.ln();
        println!("order {order}: rate {rate:.2}");
        assert!((rate / order as f64 - 1.0).abs() < 0.05, "order {order}, {last:?}: {rate}");
    }
}

/// Leapfrog as a textbook has it, with zeros beyond the grid and no PML.
fn naive(case: &Case, source: [usize; 3], signal: &[f64], receiver: [usize; 3]) -> Array2<f64> {
    let (solver, stencil) = (case.solver(), Stencil::new(case.order));
    let (grid, per_speed) = (solver.grid, case.step() / SPACING);
    let velocities = solver.medium.velocities(&grid, 0..grid.shape[0]).unwrap();
    let courant_squared = velocities.mapv(|velocity| (f64::from(velocity) * per_speed).powi(2));
    let (mut previous, mut now) = (&courant_squared * 0.0, &courant_squared * 0.0);
    let mut trace = vec![0.0];
    for value in signal {
        let mut next = &now * 2.0 - &previous;
        for ((x, y, z), next) in next.indexed_iter_mut() {
            let radius = stencil.radius as isize;
            for (&axis, offset) in
                grid.space.axes().iter().flat_map(|axis| (-radius..=radius).map(move |j| (axis, j)))
            {
                let mut node = [x, y, z];
                let index = node[axis] as isize + offset;
                let beyond = if axis == 2 && case.top == SURFACE { -1.0 } else { 0.0 };
                node[axis] = index.unsigned_abs();
                let pressure = now.get(node).unwrap_or(&0.0) * if index < 0 { beyond } else { 1.0 };
                *next += courant_squared[[x, y, z]]
                    * stencil.second_derivative[offset.unsigned_abs()]
                    * pressure;
            }
        }
        next[source] += courant_squared[source] * value;
        trace.push(next[receiver]);
        (previous, now) = (now, next);
    }
    Array2::from_shape_vec((1, trace.len()), trace).unwrap()
}

#[test]
fn the_portable_kernel_is_the_textbook_scheme() {
    for (order, y) in orders().flat_map(|order| [(order, 0), (order, 10)]) {
        let case = Case::rough([20, 2 * y as i32, 11], order, SURFACE).thin();
        let (source, receiver, signal) = ([10, y, 2], [11, y + y.min(1), 1], chirp(6));
        let [from, to] = [source, receiver].map(|node| case.solver().grid.point(node));
        let found = case.record::<f64>(from, &signal, &[to]);
        let error = misfit(&found, &naive(&case, source, &signal, receiver));
        assert!(error < 1e-9, "order {order}, y {y}: {error:e}");
    }
}

#[test]
fn every_kernel_follows_the_oracle_through_pml_and_surface() {
    let mut worst = 0.0_f64;
    for (order, y) in orders().flat_map(|order| [(order, 0.0), (order, 1.0)]) {
        let top = if order % 4 == 0 { SURFACE } else { Top::Absorbing };
        let kinds = if order % 6 == 2 { 2 } else { 1 };
        for make in [Case::rough, Case::land].into_iter().take(kinds) {
            let case = make([3, y as i32, 7], order, top).thin();
            let (source, signal) = (cells(2.3, 0.6 * y, 5.5), chirp(40));
            let receivers = [cells(0.0, 0.0, 0.4), cells(3.0, y, 7.0), cells(0.5, 0.2 * y, 6.0)];
            let oracle = case.record::<f64>(source, &signal, &receivers);
            for instructions in Instructions::ALL.into_iter().filter(|set| set.is_available()) {
                let found = Case { instructions, ..case.clone() }
                    .record::<f32>(source, &signal, &receivers);
                let error = misfit(&found, &oracle);
                assert!(error < 1e-3, "{instructions:?}, order {order}, y {y}: {error:e}");
                worst = worst.max(error);
            }
        }
    }
    println!("kernels: {worst:e}");
}

/// The bits of the state after three steps from noise, taken by the cells from `top` down.
fn stepped_noise(case: &Case, top: usize, first_cache: usize) -> Vec<u32> {
    let solver = case.solver();
    let domain = solver.whole_domain();
    let (shape, all) = (domain.shape, Cells::all(domain.shape));
    let sources = Sources::silent(&domain, &[], vec![all.within(2, &(top..shape[2])); 3]);
    let mut propagator = Propagator::<f32>::new(&solver, domain, case.step()).unwrap();
    propagator.kernel.coefficients.first_cache = first_cache;
    let layout = propagator.layout().clone();
    let mut state = vec![0.0; layout.length];
    for ((x, y, z), value) in ndarray::indices(shape).into_iter().zip(chirp(all.count())) {
        state[layout.row(x, y) + z] = value as f32;
    }
    propagator.field.restore(&state, 0);
    propagator.advance(&sources, 3, None, &Alone).unwrap();
    propagator.field.state().iter().map(|value| value.to_bits()).collect()
}

/// Pieces end inside the layers along z. A row of 1,104 cells fills the longest.
#[test]
fn every_kernel_gives_the_same_bits_in_any_pieces_and_the_fused_ones_agree() {
    for (order, [y, z], pml, top, first_cell) in [
        (2, [0, 1091], 8, SURFACE, 0),
        (8, [0, 40], 70, Top::Absorbing, 0),
        (16, [0, 40], 70, Top::Absorbing, 16),
        (6, [1, 40], 22, SURFACE, 0),
        (8, [1, 20], 22, Top::Absorbing, 16),
        (12, [1, 20], 22, Top::Absorbing, 0),
    ] {
        let mut fused = Vec::new();
        for instructions in Instructions::ALL.into_iter().filter(|set| set.is_available()) {
            let case = Case { pml, instructions, ..Case::rough([2, y, z], order, top) };
            let whole = stepped_noise(&case, first_cell, 1 << 30);
            for first_cache in [0, 8 << 10] {
                let is_same = stepped_noise(&case, first_cell, first_cache) == whole;
                assert!(is_same, "{instructions:?}, order {order}, y {y}, {first_cache} bytes");
            }
            fused.extend((instructions != Instructions::Portable).then_some(whole));
        }
        assert!(fused.windows(2).all(|pair| pair[0] == pair[1]), "order {order}, y {y}");
    }
}

/// The long row is more than the kernel has room to take at once.
#[test]
fn a_long_row_absorbs_as_a_short_one_does() {
    let long = Case { pml: 20, ..Case::uniform([1, 0, 1071], 2) };
    let short = Case { first: [0, 0, 1024], ..long.clone() };
    let (bottom, signal) = (cells(0.0, 0.0, 1071.0), chirp(40));
    let [long, short] = [long, short].map(|case| case.record::<f32>(bottom, &signal, &[bottom]));
    assert!(norm(&short) > 0.0);
    assert_eq!(long, short);
}

#[test]
fn source_and_receiver_can_trade_places() {
    for (order, y) in [(2, 0.0), (8, 0.0), (16, 0.0), (8, 1.0)] {
        for top in [Top::Absorbing, SURFACE] {
            let case = Case::rough([4, 2 * y as i32, 7], order, top).thin();
            let (a, b, signal) = (cells(0.3, 0.6 * y, 6.5), cells(3.4, 1.7 * y, 0.8), chirp(60));
            let [there, back] =
                [(a, b), (b, a)].map(|(from, to)| case.record::<f64>(from, &signal, &[to]));
            let error = misfit(&there, &back);
            println!("reciprocity: {error:e}");
            assert!(error < 1e-12, "order {order}, y {y}, {top:?}: {error:e}");
        }
    }
}

/// The largest share of any trace that changes when the layers are moved `far` cells away.
fn echo(case: &Case, source: Point, receivers: &[Point], seconds: f64, far: i32) -> f64 {
    let case = Case { step: Some(0.8 * case.step()), ..case.clone() };
    let far = [far, if case.last[1] == 0 { 0 } else { far }, far];
    let (first, last) = (far.map(|far| -far), [0, 1, 2].map(|axis| case.last[axis] + far[axis]));
    let signal = case.pulse((seconds / case.step()) as usize);
    let [near, open] = [case.clone(), Case { first, last, ..case }]
        .map(|case| case.record::<f32>(source, &signal, receivers));
    let share =
        |(near, open): (ArrayView1<f64>, ArrayView1<f64>)| norm(&(&near - &open)) / norm(open);
    near.rows().into_iter().zip(open.rows()).map(share).fold(0.0, f64::max)
}

#[test]
fn the_pml_returns_under_a_thousandth() {
    let around = [cells(0.0, 0.0, 0.0), cells(30.0, 0.0, 60.0), cells(60.0, 0.0, 41.5)];
    // The top layer starts six cells above these, so they see it at 59, 79, 84 and 87 degrees.
    let along_the_top = [20.0, 60.0, 120.0, 200.0].map(|x| cells(x, 0.0, 2.0));
    for order in [2, 8, 16] {
        let square = Case::uniform([60, 0, 60], order);
        let bed = body(cells(-1e3, -1.0, 35.0), cells(1e3, 1.0, 1e3), 4000.0);
        let layered = Case { shapes: vec![bed], ..square.clone() };
        let strip = Case::uniform([200, 0, 40], order);
        let echoes = [
            echo(&square, cells(30.0, 0.0, 30.0), &around, 0.9, 90),
            echo(&layered, cells(20.0, 0.0, 20.0), &around, 0.9, 180),
            echo(&strip, cells(0.0, 0.0, 2.0), &along_the_top, 1.3, 100),
        ];
        println!("order {order}: echoes {echoes:?}");
        assert!(echoes.iter().all(|&echo| echo < 1e-3), "order {order}: {echoes:?}");
    }
    let corners = [cells(0.0, 0.0, 0.0), cells(20.0, 10.0, 10.0), cells(10.0, 20.0, 20.0)];
    let cube = echo(&Case::uniform([20; 3], 8), cells(8.0, 9.0, 7.0), &corners, 0.45, 36);
    println!("cube: echo {cube}");
    assert!(cube < 1e-3, "{cube}");
}

/// After a burst of all frequencies, the waves must die away. The layers do not absorb zero
/// frequency, so with no free surface a little of the burst's mean stays.
fn dies_away(case: &Case) {
    let mut signal = chirp(200);
    signal.resize(50_000, 0.0);
    let y = f64::from(case.last[1]);
    let receivers = [cells(0.0, 0.0, 1.0), cells(case.last[0].into(), y, case.last[2].into())];
    let traces = case.record::<f32>(cells(2.4, 0.4 * y, 3.3), &signal, &receivers);
    let changes = traces.diff(1, Axis(1));
    let [waves, offset] = [changes, traces].map(|values| {
        let peak = |part: ArrayView2<f64>| part.iter().map(|it| it.abs()).max_by(f64::total_cmp);
        peak(values.slice(s![.., 45_000..])).unwrap() / peak(values.slice(s![.., ..5_000])).unwrap()
    });
    println!("order {} {:?}: {waves:.1e} {offset:.1e}", case.order, case.top);
    assert!(waves < 1e-3 && offset < 0.01, "order {}: {waves:e} {offset:e}", case.order);
}

#[test]
fn fifty_thousand_steps_stay_stable_in_2d() {
    for (order, top) in [2, 8, 16].into_iter().flat_map(|n| [(n, Top::Absorbing), (n, SURFACE)]) {
        dies_away(&Case::rough([30, 0, 30], order, top));
        dies_away(&Case { top, ..Case::uniform([30, 0, 30], order) });
    }
}

#[test]
fn fifty_thousand_steps_stay_stable_in_3d() {
    for order in [2, 8, 16] {
        dies_away(&Case::rough([3, 1, 7], order, SURFACE).thin());
    }
}
