//! A medium, and how waves are computed in it. No other module knows which kind a solver is.

mod greens;
mod variants;

use ndarray::s;

use super::exact::{Absorption, Exact, ExactModeller, KirchhoffMigrator, Scattering};
use super::finite_difference::{Born, Difference, FiniteDifference, Mesh, ReverseTimeMigrator};
use super::finite_difference::{SteppedModeller, forecast::Corner};
use super::rays::{FirstArrivals, Rays, Traveltimes};
use super::{Instructions, Migrator, Modeller, Scope, Settings, Summation};
use crate::error::Result;
use crate::experiment::{
    Grid, Medium, Point, Property, Shot, Space, Speeds, Survey, TimeAxis, Transducers,
};
use crate::signal::{ConstantQ, LowPass, RandomMedium, Wavelet};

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
