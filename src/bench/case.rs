//! The cases on which we are compared with Devito.
//!
//! They share the peer's interior, velocity, order, step and stations. Our PML is thinner
//! than its sponge, and better. Skipping is off. Two are ours alone: `kirchhoff2d` is `rtm2d` along
//! rays, and `fwd3d-large` is for many ranks.

use std::f64::consts::TAU;
use std::iter::zip;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use ndarray::Array3;

use crate::error::Result;
use crate::experiment::{
    Background, Filling, Grid, Medium, Point, Scatterer, Shape, Shot, Space, Surface, Survey,
    TimeAxis, Top, VelocityFile,
};
use crate::signal::{Band, Wavelet};
use crate::wave::finite_difference::{Difference, Dispersion, ReverseTimeMigrator};
use crate::wave::rays::Rays;
use crate::wave::{
    FiniteDifference, Instructions, Mesh, Migrator, Modeller, Scope, Settings, Solver, Team,
};

const SPACING: f64 = 10.0;
const STEP: f64 = 1e-3;
const STATION_DEPTH: f64 = 20.0;

#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub name: &'static str,
    pub(super) shape: [usize; 3],
    /// The peer's, in cells.
    pub(super) sponge: usize,
    pub(super) steps: usize,
    cells_between_receivers: usize,
    pub(super) migrates: bool,
    along_rays: bool,
    /// Of a layer under the stations, which makes every cell take that equation.
    density: Option<f64>,
    quality: Option<f64>,
}

const SMALL: Case = Case {
    name: "fwd2d-small",
    shape: [201, 1, 201],
    sponge: 40,
    steps: 2000,
    cells_between_receivers: 1,
    migrates: false,
    along_rays: false,
    density: None,
    quality: None,
};

const MIGRATION: Case = Case { name: "rtm2d", steps: 2500, migrates: true, ..SMALL };

const VOLUME: Case = Case {
    name: "fwd3d",
    shape: [256; 3],
    sponge: 20,
    steps: 60,
    cells_between_receivers: 4,
    ..SMALL
};

const LARGE: Case = Case { name: "fwd2d-large", shape: [2001, 1, 1001], steps: 500, ..SMALL };

pub const CASES: [Case; 10] = [
    SMALL,
    LARGE,
    VOLUME,
    Case { name: "fwd3d-large", shape: [512; 3], steps: 16, ..VOLUME },
    MIGRATION,
    Case { name: "kirchhoff2d", along_rays: true, ..MIGRATION },
    Case { name: "density2d", density: Some(1500.0), steps: 250, ..LARGE },
    Case { name: "density3d", density: Some(1500.0), steps: 24, ..VOLUME },
    Case { name: "q2d", quality: Some(50.0), steps: 250, ..LARGE },
    Case { name: "q3d", quality: Some(50.0), steps: 24, ..VOLUME },
];

/// Does the work once, and returns the seconds that count.
pub type Timed<'a> = Box<dyn FnMut() -> Result<f64> + 'a>;

impl Case {
    fn grid(&self) -> Grid {
        let space = if self.shape[1] > 1 { Space::Volume } else { Space::Plane };
        Grid { space, origin: Point::default(), spacing: SPACING, shape: self.shape }
    }

    pub(super) fn solver(&self) -> Result<FiniteDifference> {
        let grid = self.grid();
        let background =
            Background::File { file: Arc::new(*self), name: self.name.into(), grid, scale: 1.0 };
        let mut medium = Medium::bare(background, Top::Absorbing);
        let filling = Filling { velocity: None, density: self.density, quality: self.quality };
        let top = Surface { depth: 100.0, slope: 0.0, amplitude: 0.0, wavelength: 1.0, phase: 0.0 };
        medium
            .shapes
            .extend((filling != Filling::default()).then_some(Shape::Layer { top, filling }));
        let wavelet = Wavelet::ricker(20.0, 0.06);
        let dispersion = Some(Dispersion::of_pulse(&wavelet, 20.0));
        let mut settings = Settings { dispersion, skip: false, ..Settings::default() };
        settings.cover(&[&medium], &grid)?;
        settings.step = Some(STEP);
        Ok(FiniteDifference {
            speeds: medium.speeds(&grid)?,
            transducers: Default::default(),
            medium,
            grid,
            settings,
            wavelet,
            instructions: Instructions::chosen()?,
        })
    }

    /// A shot from above `point`.
    pub(super) fn shot(&self, point: Point) -> Shot {
        let nodes = |axis: usize| (0..self.shape[axis]).step_by(self.cells_between_receivers);
        let along = |axis: usize| nodes(axis).map(|node| node as f64 * SPACING);
        let receivers =
            along(0).flat_map(|x| along(1).map(move |y| Point::new(x, y, STATION_DEPTH)));
        Shot { source: Point { z: STATION_DEPTH, ..point }, receivers: receivers.collect() }
    }

    /// Models seven shots over one fast cell. Returns the steps of their migration, and what runs it.
    pub(super) fn migration<'a>(
        &self,
        solver: &FiniteDifference,
        team: &'a dyn Team,
    ) -> Result<(usize, Timed<'a>)> {
        // This band makes the solver keep every fourth step, as the peer does.
        let band = Band { low: 5.0, high: 90.0 };
        let scope = Scope { grids: vec![solver.grid], band, aperture: None, extent: None };
        // The solver starts before the record and ends after it.
        let margins = (2.0 / scope.band.high - solver.wavelet.support().start) / STEP;
        let samples = self.steps + 1 - margins.ceil() as usize;
        let time = TimeAxis { start: 0.0, interval: STEP, samples };
        let shot = |number: i32| self.shot(Point::new(250.0 * f64::from(number), 0.0, 0.0));
        let survey = Survey { space: Space::Plane, shots: (1..=7).map(shot).collect(), time };

        let mut truth = solver.clone();
        let at = Point::new(1000.0, 0.0, 1000.0);
        truth.medium.scatterers.push(Scatterer::of_velocity(at, SPACING, 2750.0));
        let mut modeller = Difference::new(truth, solver.medium.clone(), &solver.speeds, time);
        let record = |shot| modeller.record(shot, team);
        let gathers: Vec<_> = survey.shots.iter().map(record).collect::<Result<_>>()?;
        let mut migration = ReverseTimeMigrator::new(solver.clone(), &survey, scope.clone());
        let steps =
            2 * gathers.len() * migration.stepping().map_or(0, |stepping| stepping.samples - 1);
        let (solver, along_rays) = (solver.clone(), self.along_rays);
        let run = move || {
            let (start, mut image) = (Instant::now(), Vec::new());
            // Finding the rays is most of their work, so it is timed.
            let mut kirchhoff =
                along_rays.then(|| kirchhoff(&solver, &survey, &scope)).transpose()?;
            let migration = kirchhoff.as_deref_mut().unwrap_or(&mut migration);
            for (shot, gather) in survey.shots.iter().zip(&gathers) {
                let made = migration.migrate(shot, gather, None, u64::MAX, team)?;
                let map = &made.parts[0].maps[0];
                image.resize(map.len(), 0.0);
                zip(&mut image, map).for_each(|(sum, &it)| *sum += made.scale * f64::from(it));
            }
            std::hint::black_box(image);
            Ok(start.elapsed().as_secs_f64())
        };
        Ok((steps, Box::new(run)))
    }
}

fn kirchhoff(
    solver: &FiniteDifference,
    survey: &Survey,
    scope: &Scope,
) -> Result<Box<dyn Migrator>> {
    let FiniteDifference { medium, grid, speeds, settings, wavelet, .. } = solver.clone();
    let (rays, _) =
        Rays::new(&medium, grid, &speeds).coarsened(survey, 1.0 / wavelet.peak_frequency())?;
    let solver = Solver::rays(medium, &wavelet, rays, Mesh { grid, speeds, settings })?;
    Ok(solver.migrator(survey, scope.clone()))
}

impl VelocityFile for Case {
    fn planes(&self, planes: Range<usize>) -> Result<Array3<f32>> {
        let [_, rows, depth] = self.shape;
        let sideways: Vec<f64> =
            planes.map(|x| 2000.0 + 100.0 * (TAU * x as f64 * SPACING / 1000.0).sin()).collect();
        Ok(Array3::from_shape_fn((sideways.len(), rows, depth), |(x, _, z)| {
            (sideways[x] + 1000.0 * z as f64 / (depth - 1) as f64) as f32
        }))
    }
}
