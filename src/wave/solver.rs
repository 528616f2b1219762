//! A medium, and how waves are computed in it. No other module knows which kind a solver is.

use std::sync::Arc;

use ndarray::s;

use super::exact::{
    Absorption, BentGreens, Exact, ExactGreens, ExactModeller, KirchhoffMigrator, Scattering,
};
use super::finite_difference::{Born, Difference, FiniteDifference, Mesh, ReverseTimeMigrator};
use super::finite_difference::{SteppedModeller, forecast::Corner, greens::SteppedGreens};
use super::greens::{Greens, GreensCost, Wanted};
use super::rays::{FirstArrivals, RayTables, Rays, Traveltimes};
use super::stopwatch::{sample, seconds};
use super::{Deal, Demand, Instructions, Migrator, Modeller, Scope, Settings, Summation};
use crate::error::Result;
use crate::experiment::{
    Background, Grid, Medium, Point, Property, Scatterer, Shot, Space, Speeds, Survey, TimeAxis,
    Transducers,
};
use crate::signal::{ConstantQ, LowPass, RandomMedium, Vector, Wavelet};

#[derive(Clone)]
pub struct Solver {
    pub medium: Medium,
    space: Space,
    wavelet: Wavelet,
    instructions: Instructions,
    kind: Kind,
    /// What the exact solver's traces pass through.
    random: Option<RandomMedium>,
    /// Only finite differences heed them.
    transducers: Transducers,
}

#[derive(Clone)]
enum Kind {
    Exact {
        velocity: f64,
        absorption: Absorption,
        scattering: Scattering,
    },
    FiniteDifference(Mesh),
    /// Images are made along the rays. They make no traces, which are stepped on the mesh.
    Rays(Box<Rays>, Mesh),
}

/// Choosing the kind.
impl Solver {
    /// `velocity` is the medium's, everywhere outside its scatterers.
    pub fn exact(
        (medium, space): (Medium, Space),
        wavelet: &Wavelet,
        velocity: f64,
        absorption: Absorption,
        scattering: Scattering,
    ) -> Result<Self> {
        Self::new(medium, space, wavelet, Kind::Exact { velocity, absorption, scattering })
    }

    pub fn finite_difference(medium: Medium, wavelet: &Wavelet, mesh: Mesh) -> Result<Self> {
        Self::new(medium, mesh.grid.space, wavelet, Kind::FiniteDifference(mesh))
    }

    pub fn rays(medium: Medium, wavelet: &Wavelet, rays: Rays, mesh: Mesh) -> Result<Self> {
        Self::new(medium, mesh.grid.space, wavelet, Kind::Rays(Box::new(rays), mesh))
    }

    fn new(medium: Medium, space: Space, wavelet: &Wavelet, kind: Kind) -> Result<Self> {
        let (wavelet, instructions) = (wavelet.clone(), Instructions::chosen()?);
        Ok(Self {
            medium,
            space,
            wavelet,
            instructions,
            kind,
            random: None,
            transducers: Transducers::default(),
        })
    }
}

/// The same kind in another medium.
impl Solver {
    /// With every velocity multiplied by `factor`. A step that the deck has set stays as stable as it was.
    pub fn scaled(&self, factor: f64) -> Self {
        let mut solver = self.clone();
        solver.medium.scale(factor);
        match &mut solver.kind {
            Kind::Exact { velocity, .. } => *velocity *= factor,
            Kind::Rays(rays, _) => rays.scale(factor),
            Kind::FiniteDifference(_) => {}
        }
        if let Some(Mesh { speeds, settings, .. }) = solver.kind.mesh_mut() {
            speeds.scale(factor);
            settings.step = settings.step.map(|step| step / factor);
        }
        solver
    }

    pub fn with_wavelet(&self, wavelet: &Wavelet) -> Self {
        Self { wavelet: wavelet.clone(), ..self.clone() }
    }

    pub fn with_transducers(&self, transducers: Transducers) -> Self {
        Self { transducers, ..self.clone() }
    }

    /// For making traces in `medium`, with its velocity outside the scatterers changed at random.
    /// The exact solver keeps its paths straight, and changes only their times.
    pub fn through(&self, random: &RandomMedium, medium: &Medium) -> Result<Self> {
        let mut solver = Self { medium: medium.clone(), ..self.clone() };
        let Some(Mesh { grid, speeds, settings }) = solver.kind.mesh_mut() else {
            return Ok(Self { random: Some(random.clone()), ..solver });
        };
        let smooth = Medium { scatterers: Vec::new(), ..medium.clone() };
        let mut velocities = smooth.velocities(grid, 0..grid.shape[0])?;
        for (node, velocity) in velocities.indexed_iter_mut() {
            *velocity *= random.factor(grid.point(node.into())) as f32;
        }
        let (file, name) = (Arc::new(velocities), "the random medium".into());
        solver.medium =
            medium.with_velocities(Background::File { file, name, grid: *grid, scale: 1.0 });
        settings.cover(&[&solver.medium], grid)?;
        let before = std::mem::replace(speeds, solver.medium.speeds(grid)?);
        settings.step = settings.step.map(|step| step * (before.fastest / speeds.fastest).min(1.0));
        Ok(solver)
    }

    pub fn with_scatterers(&self, scatterers: Vec<Scatterer>) -> Result<Self> {
        let mut solver = self.clone();
        solver.medium.scatterers = scatterers;
        if let Some(mesh) = solver.kind.mesh_mut() {
            mesh.speeds = solver.medium.speeds(&mesh.grid)?;
            mesh.settings.cover(&[&solver.medium], &mesh.grid)?;
        }
        Ok(solver)
    }

    /// In `medium`, with any known scatterers but no ideal targets. [`Self::step_alike`] must follow.
    /// `None` if the solver has one velocity, and that of `medium` is another.
    pub fn without_targets(&self, medium: Medium) -> Option<Self> {
        let mut solver = Self { medium, ..self.clone() };
        if let Kind::Exact { scattering, .. } = &mut solver.kind {
            if solver.medium.uniform_velocity() != self.medium.uniform_velocity() {
                return None;
            }
            scattering.points.clear();
            if scattering.known.is_empty() {
                *scattering = Scattering::default();
            }
        }
        Some(solver)
    }

    /// Gives both one step and one PML, so that what their fields share cancels to the bit.
    pub fn step_alike(&mut self, other: &mut Self) -> Result<()> {
        if let Some(Mesh { grid, speeds, settings }) = self.kind.mesh_mut() {
            settings.cover(&[&self.medium, &other.medium], grid)?;
            *speeds = speeds.clone().covering(&other.medium.speeds(grid)?);
            other.kind = self.kind.clone();
        }
        Ok(())
    }
}

/// What it hands out.
impl Solver {
    pub fn total_field(&self, record: TimeAxis) -> Box<dyn Modeller> {
        match &self.kind {
            Kind::Exact { scattering, .. } => Box::new(self.exact_modelling(scattering, record)),
            Kind::FiniteDifference(mesh) | Kind::Rays(_, mesh) => {
                Box::new(SteppedModeller::new(self.stepped(mesh), record))
            }
        }
    }

    /// Models what this medium adds to the field in that of `assumed`, both by this solver.
    pub fn scattered_field(&self, assumed: &Self, record: TimeAxis) -> Result<Box<dyn Modeller>> {
        Ok(match &self.kind {
            Kind::Exact { scattering, .. } => {
                Box::new(self.exact_modelling(scattering, record).scattered_only())
            }
            Kind::FiniteDifference(mesh) | Kind::Rays(_, mesh) => {
                let speeds = match assumed.mesh().filter(|known| known.grid == mesh.grid) {
                    Some(known) => known.speeds.clone(),
                    None => assumed.medium.speeds(&mesh.grid)?,
                };
                let background = self.surroundings(&assumed.medium);
                let mut solver = self.stepped(mesh);
                solver.settings.cover(&[&self.medium, &background], &mesh.grid)?;
                Box::new(Difference::new(solver, background, &speeds, record))
            }
        })
    }

    pub fn migrator(&self, survey: &Survey, scope: Scope) -> Box<dyn Migrator> {
        match &self.kind {
            Kind::FiniteDifference(mesh) => {
                Box::new(ReverseTimeMigrator::new(self.stepped(mesh), survey, scope))
            }
            _ => self.kirchhoff(survey, scope, None),
        }
    }

    /// Sums the traces along straight paths or rays. The solver [has paths](Self::has_paths).
    pub fn kirchhoff(
        &self,
        survey: &Survey,
        scope: Scope,
        summation: Option<Summation>,
    ) -> Box<dyn Migrator> {
        let (solver, rays) = (self.uniform().lossless(), self.bent().cloned());
        Box::new(KirchhoffMigrator::new(solver, rays, survey, scope, summation))
    }

    /// No point counts as under `nearest` from a station, where the field is infinite, unless it is stepped.
    pub fn greens(&self, wanted: Wanted, nearest: f64, deal: Deal) -> Result<Box<dyn Greens>> {
        let (stations, frequencies) = (wanted.stations.to_vec(), wanted.frequencies.to_vec());
        let straight = ExactGreens { solver: self.uniform(), stations, frequencies, nearest };
        Ok(match &self.kind {
            Kind::Exact { .. } => Box::new(straight),
            Kind::FiniteDifference(mesh) => {
                Box::new(SteppedGreens::new(self.stepped(mesh), wanted).solve(deal)?)
            }
            Kind::Rays(rays, _) => {
                let mut tables = ray_tables(rays, wanted);
                tables.fill(wanted.stations, deal)?;
                Box::new(BentGreens(straight, tables))
            }
        })
    }

    /// The Born operator on [`Self::grid`]. `bounds` hold for every model that it will be given.
    pub fn linearised(&self, bounds: &Speeds, record: TimeAxis, low_pass: LowPass) -> Born {
        let solver = self.stepped(self.mesh().expect("only a grid is linearised"));
        Born::new(solver, bounds, record, low_pass)
    }

    /// From the stations of a survey to a region, along rays even if it steps its waves.
    pub fn first_arrivals(
        &self,
        survey: &Survey,
        stations: &[Point],
        region: &Grid,
    ) -> Result<FirstArrivals> {
        let rays = match &self.kind {
            Kind::Rays(rays, _) => Some(Rays::clone(rays)),
            Kind::FiniteDifference(mesh) if self.medium.uniform_velocity().is_none() => {
                let period = 1.0 / self.wavelet.peak_frequency();
                Some(Rays::new(&self.medium, mesh.grid, &mesh.speeds).coarsened(survey, period)?.0)
            }
            _ => None,
        };
        let velocity = rays.as_ref().map(|rays| rays.slowest).or(self.medium.uniform_velocity());
        Ok(FirstArrivals::new(velocity.unwrap_or(self.slowest()), rays, stations, region))
    }

    /// Gives, for a start, the first arrival's time at any point.
    pub fn traveltimes(&self) -> Result<impl Fn(Point) -> Box<dyn Fn(Point) -> f64>> {
        let bent = match &self.kind {
            Kind::Exact { .. } => None,
            Kind::Rays(rays, _) => Some(rays.velocities().map(|all| (rays.grid, all))),
            Kind::FiniteDifference(Mesh { grid, .. }) => {
                Some(self.medium.velocities(grid, 0..grid.shape[0]).map(|all| (*grid, all)))
            }
        };
        let (bent, velocity) = (bent.transpose()?, self.slowest());
        Ok(move |start: Point| -> Box<dyn Fn(Point) -> f64> {
            let Some((grid, velocities)) = &bent else {
                return Box::new(move |to| start.distance(to) / velocity);
            };
            let times = Traveltimes::from_source(grid, velocities.view(), start);
            Box::new(move |to| times.at(to))
        })
    }
}

/// What it is asked.
impl Solver {
    pub fn space(&self) -> Space {
        self.space
    }

    pub fn transducers(&self) -> Transducers {
        self.transducers
    }

    /// The causal attenuation of its waves, averaged over the box between two `corners`.
    pub fn mean_attenuation(&self, corners: [Point; 2]) -> Result<Option<ConstantQ>> {
        const PLANES: usize = 16;
        let (grid, dispersion) = match &self.kind {
            Kind::Exact { absorption: Absorption::Causal(law), .. } => return Ok(Some(*law)),
            Kind::FiniteDifference(Mesh {
                grid,
                settings: Settings { dispersion: Some(dispersion), .. },
                ..
            }) if self.medium.is_lossy() => (grid, dispersion),
            _ => return Ok(None),
        };
        let [from, to] = corners.map(|corner| {
            [0, 1, 2].map(|axis| {
                grid.cells_to(axis, grid.nearest_inside(corner).coordinates()[axis]) as usize
            })
        });
        let mut sum = 0.0;
        for x in (0..PLANES).map(|at| from[0] + (to[0] - from[0]) * at / (PLANES - 1)) {
            let losses = self.medium.losses(grid, x..x + 1)?;
            sum += losses
                .slice(s![0, from[1]..=to[1], from[2]..=to[2]])
                .mapv(f64::from)
                .mean()
                .unwrap_or(0.0);
        }
        Ok(Some(ConstantQ::new(sum / PLANES as f64, dispersion.reference)))
    }

    /// What traces are stepped on, if they are.
    pub fn mesh(&self) -> Option<&Mesh> {
        match &self.kind {
            Kind::Exact { .. } => None,
            Kind::FiniteDifference(mesh) | Kind::Rays(_, mesh) => Some(mesh),
        }
    }

    pub fn grid(&self) -> Option<&Grid> {
        self.mesh().map(|mesh| &mesh.grid)
    }

    /// The grid of its traveltimes, if it images without solving for the waves.
    pub fn ray_grid(&self) -> Option<&Grid> {
        self.bent().map(|rays| &rays.grid)
    }

    /// Whether it migrates by summing along paths, straight or bent.
    pub fn has_paths(&self) -> bool {
        !matches!(self.kind, Kind::FiniteDifference(_))
    }

    pub fn slowest(&self) -> f64 {
        match &self.kind {
            Kind::Exact { velocity, .. } => *velocity,
            Kind::FiniteDifference(mesh) | Kind::Rays(_, mesh) => mesh.speeds.slowest,
        }
    }

    /// Where its scatterers are, and then its ideal points.
    pub fn targets(&self) -> impl Iterator<Item = Point> {
        let points = match &self.kind {
            Kind::Exact { scattering, .. } => &scattering.points[..],
            _ => &[],
        };
        self.medium.scatterers.iter().map(|one| one.at).chain(points.iter().map(|one| one.at))
    }

    /// The nearest place at which a station can be modelled.
    pub fn nearest_inside(&self, point: Point) -> Point {
        self.grid().map_or(point, |grid| grid.nearest_inside(point))
    }

    /// The most boxes into which ranks can cut a shot along x and along y, if it has a grid.
    pub fn most_boxes(&self) -> Option<[usize; 2]> {
        self.mesh().map(|mesh| self.stepped(mesh).most_boxes())
    }

    /// Into how many they cut one that covers the whole grid.
    pub fn split(&self, members: usize) -> Option<[usize; 2]> {
        self.mesh().map(|mesh| self.stepped(mesh).split(members))
    }

    /// For one cell update in a shot, if it takes steps. It makes a short trial.
    pub fn seconds_an_update(&self, shot: &Shot) -> Option<Result<f64>> {
        Some(Corner::new(&self.stepped(self.mesh()?), shot).map(|corner| corner.an_update))
    }

    /// Of the Green's vectors of `count` stations like those wanted, and the time axis if it takes steps.
    pub fn greens_demand(
        &self,
        wanted: Wanted,
        count: usize,
        members: usize,
    ) -> (Demand, Option<TimeAxis>) {
        match &self.kind {
            Kind::Exact { .. } => (Demand::default(), None),
            Kind::FiniteDifference(mesh) => {
                SteppedGreens::new(self.stepped(mesh), wanted).demand(count, members)
            }
            Kind::Rays(rays, _) => {
                (Demand::default().plus_memory(ray_tables(rays, wanted).bytes(count)), None)
            }
        }
    }

    /// What those vectors cost, by short trials. `point` gives each of the regions' points by number.
    pub fn greens_cost(
        &self,
        wanted: Wanted,
        count: usize,
        point: impl Fn(usize) -> Point,
    ) -> Result<GreensCost> {
        const STATIONS: usize = 64;
        const POINTS: usize = 11;
        if let Kind::FiniteDifference(mesh) = &self.kind {
            let greens = || SteppedGreens::new(self.stepped(mesh), wanted);
            let shot =
                Shot { source: wanted.stations[wanted.stations.len() / 2], receivers: [].into() };
            let stepping = greens().demand(count, 1).0.updates as f64
                * Corner::new(&self.stepped(mesh), &shot)?.an_update;
            let making = stepping + count as f64 * greens().seconds_to_record()?;
            return Ok(GreensCost { making, reading: greens().seconds_to_read(count, point) });
        }
        let stations = Vec::from_iter(sample(wanted.stations, STATIONS).copied());
        let mut vectors = vec![Vector::zeros(stations.len()); wanted.frequencies.len()];
        let points: usize = wanted.regions.iter().map(Grid::nodes).sum();
        let times = (points * count) as f64 / (POINTS * stations.len()) as f64;
        let (frequencies, nearest) = (wanted.frequencies.to_vec(), f64::MIN_POSITIVE);
        let straight = ExactGreens { solver: self.uniform(), stations, frequencies, nearest };
        let (making, greens): (f64, Box<dyn Greens>) = match self.bent() {
            None => (0.0, Box::new(straight)),
            Some(rays) => {
                let mut tables = ray_tables(rays, wanted);
                tables.pretend(&straight.stations);
                (tables.seconds(count), Box::new(BentGreens(straight, tables)))
            }
        };
        let some = (0..POINTS)
            .map(|number| point(((0.618 * number as f64 + 0.5).fract() * points as f64) as usize));
        let reading = seconds(|| some.clone().for_each(|at| greens.at(at, &mut vectors)));
        Ok(GreensCost { making, reading: times * reading })
    }
}

impl Solver {
    /// An `assumed` medium with this one's Q, but for that of shapes, and with its reference density
    /// if it was given none. So the direct wave is the same in both.
    fn surroundings(&self, assumed: &Medium) -> Medium {
        let Medium { ref quality, reference_density, .. } = self.medium;
        let density = match assumed.reference_density == reference_density {
            true => assumed.density.clone(),
            false => Property::Uniform(reference_density),
        };
        Medium { quality: quality.clone(), density, reference_density, ..assumed.clone() }
    }

    fn bent(&self) -> Option<&Rays> {
        if let Kind::Rays(rays, _) = &self.kind { Some(rays) } else { None }
    }

    /// The uniform medium that it is, or that its rays are compared with.
    fn uniform(&self) -> Exact {
        let Self { space, instructions, .. } = *self;
        let absorption = if let Kind::Exact { absorption, .. } = self.kind {
            absorption
        } else {
            Absorption::None
        };
        let (top, wavelet) = (self.medium.top, self.wavelet.clone());
        Exact { space, velocity: self.slowest(), absorption, top, wavelet, instructions }
    }

    fn exact_modelling(&self, scattering: &Scattering, record: TimeAxis) -> ExactModeller {
        ExactModeller::new(self.uniform(), &self.medium.scatterers, scattering, record)
            .through(self.random.clone())
    }

    fn stepped(&self, mesh: &Mesh) -> FiniteDifference {
        let (Mesh { grid, speeds, settings }, medium) = (mesh.clone(), self.medium.clone());
        let (wavelet, instructions) = (self.wavelet.clone(), self.instructions);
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
}

impl Kind {
    fn mesh_mut(&mut self) -> Option<&mut Mesh> {
        match self {
            Self::Exact { .. } => None,
            Self::FiniteDifference(mesh) | Self::Rays(_, mesh) => Some(mesh),
        }
    }
}

/// Empty, and to be read anywhere in the regions.
fn ray_tables(rays: &Rays, wanted: Wanted) -> RayTables {
    let corners: Vec<_> = wanted.regions.iter().flat_map(Grid::ends).collect();
    RayTables::new(rays.clone(), wanted.stations.iter().copied(), &corners)
}
