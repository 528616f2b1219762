//! `[solver]`: pairs each medium with a solver that can handle it.

use std::cell::RefCell;

use super::keys::{DirectWaveKind, Keys, ModelKeys, SolverKeys, SolverKind, TruthSolver};
use super::medium::Assumed;
use super::needs::{DefaultSolver, Needs, Role};
use super::{bounds, medium, rays, reverberation, scattering, truth};
use crate::cluster::Cluster;
use crate::deck::Key;
use crate::deck::forms::{Size, word};
use crate::error::{Error, Result};
use crate::experiment::{Background, Grid, Medium, Speeds, Survey};

use crate::signal::Wavelet;
use crate::wave::exact::Scattering;
use crate::wave::rays::Rays;
use crate::wave::{Mesh, Settings, Solver};

const MOST_STEPS: f64 = 1e8;

pub struct Solvers<'a> {
    cluster: &'a Cluster,
    keys: &'a Keys,
    role: Role,
    solver: &'a SolverKeys,
    /// The solver that makes traces, unless the truth names another.
    kind: TruthSolver,
    /// Whether images are made along rays.
    has_rays: bool,
    wavelet: &'a Wavelet,
    assumed: &'a Assumed,
    survey: &'a Survey,
    /// From the start of the pulse to the end of the traces.
    seconds: f64,
    /// The highest frequency that matters.
    frequency: f64,
    /// The speeds found so far, by section and grid, so that no file is scanned twice.
    scanned: RefCell<Vec<(String, Grid, Speeds)>>,
}

impl<'a> Solvers<'a> {
    pub fn new(
        keys: &'a Keys,
        needs: Needs,
        (assumed, wavelet, survey): (&'a Assumed, &'a Wavelet, &'a Survey),
        cluster: &'a Cluster,
    ) -> Result<Self> {
        let (solver, role) = (&*keys.solver, needs.role);
        let is_uniform = assumed.medium.uniform_velocity().is_some();
        let default = match needs.default_solver {
            DefaultSolver::Paths if is_uniform => SolverKind::Exact,
            DefaultSolver::Paths => SolverKind::Rays,
            DefaultSolver::ByGrid if assumed.grid.is_none() => SolverKind::Exact,
            _ => SolverKind::FiniteDifference,
        };
        // Rays make no traces, and with no grid they are straight.
        let (kind, has_rays) = match solver.kind.or(default) {
            SolverKind::Rays if is_uniform && assumed.grid.is_none() => (TruthSolver::Exact, false),
            SolverKind::Rays => {
                (TruthSolver::FiniteDifference, !matches!(role, Role::Models | Role::Inverts))
            }
            SolverKind::Exact => (TruthSolver::Exact, false),
            SolverKind::FiniteDifference => (TruthSolver::FiniteDifference, false),
        };
        if let Some(order) = solver.order.peek().filter(|order| order % 2 == 1) {
            return Err(solver.order.refuse(format!("{order} is odd"), "Give 2, 4, ... or 16"));
        }
        if kind == TruthSolver::Exact && keys.truth.solver.peek().unwrap_or(kind) == kind {
            solver.spacing.ignore();
        }
        let seconds = survey.time.end() - wavelet.support().start;
        let frequency = wavelet.usable_band().high.min(survey.time.nyquist());
        Ok(Self {
            cluster,
            keys,
            role,
            solver,
            kind,
            has_rays,
            wavelet,
            assumed,
            survey,
            seconds,
            frequency,
            scanned: RefCell::default(),
        })
    }

    pub fn assumed(&self) -> Result<Solver> {
        let (medium, section) = (self.assumed.medium.clone(), &*self.keys.medium.model);
        if self.kind == TruthSolver::Exact {
            return self.exact(
                section,
                medium,
                quality(section, SolverKind::Exact)?,
                Scattering::default(),
            );
        }
        let is_stepped = !self.has_rays || self.models_the_medium();
        let spacing = if is_stepped { self.fine_enough()? } else { None };
        let mesh = self.mesh(section, &medium, self.grid(&self.solver.spacing, spacing)?)?;
        quality(
            section,
            if self.has_rays { SolverKind::Rays } else { SolverKind::FiniteDifference },
        )?;
        match self.has_rays {
            true => Solver::rays(medium, self.wavelet, self.rays(&mesh)?, mesh),
            false => Solver::finite_difference(medium, self.wavelet, mesh),
        }
    }

    fn exact(
        &self,
        of: &ModelKeys,
        medium: Medium,
        quality: f64,
        scattering: Scattering,
    ) -> Result<Solver> {
        let velocity = uniform_velocity(of, &medium)?;
        Solver::exact((medium, self.survey.space), self.wavelet, velocity, quality, scattering)
    }

    fn models_the_medium(&self) -> bool {
        self.role == Role::ImagesAndModels
            || self.keys.data.direct_wave.peek() == Some(DirectWaveKind::Subtract)
    }

    fn rays(&self, Mesh { grid, speeds, .. }: &Mesh) -> Result<Rays> {
        let grid = self.assumed.grid.filter(|_| !self.solver.spacing.is_set()).unwrap_or(*grid);
        let period = 1.0 / self.wavelet.peak_frequency();
        self.cluster.agree(rays::load(
            self.solver,
            (&self.assumed.medium, speeds),
            grid,
            self.survey,
            period,
        ))
    }

    /// The spacing to step a file on, if its own is too coarse for the band: a whole fraction of it.
    fn fine_enough(&self) -> Result<Option<f64>> {
        let Background::File { grid, .. } = &self.assumed.medium.background else {
            return Ok(None);
        };
        let cells = match self.settings().order {
            2 => 10.0,
            4 | 6 => 4.0,
            _ => 2.5,
        };
        let speeds = self.speeds(&self.keys.medium.model, &self.assumed.medium, grid)?;
        let wavelength = speeds.slowest / self.frequency;
        let parts = (cells * grid.spacing / wavelength).ceil();
        if parts > 1.0 && !self.solver.spacing.is_set() {
            let (held, spacing) = (wavelength / grid.spacing, grid.spacing / parts);
            let why = format!("the file has {held:.1} cells in the shortest wavelength");
            self.solver.spacing.warn(format!("{why}, so it was resampled to {spacing} m"));
        }
        Ok((parts > 1.0).then_some(grid.spacing / parts))
    }

    /// `scattered` says that the field in the assumed medium will be taken from the truth's.
    pub fn truth(&self, scattered: bool) -> Result<Solver> {
        let (truth, section) = (&self.keys.truth, &*self.keys.truth.model);
        let spacing = self
            .solver
            .spacing
            .get()
            .or(self.fine_enough()?)
            .or(self.assumed.grid.map(|grid| grid.spacing));
        let medium = truth::load(truth, self.assumed, spacing)?;
        let same_shapes = medium.shapes == self.assumed.medium.shapes;
        let kind = truth.solver.or(self.kind);
        let is_exact = kind == TruthSolver::Exact;
        let mut scattering =
            scattering::load(self.keys, self.assumed, &medium, self.survey, is_exact)?;
        scattering.reverberation =
            reverberation::load(truth, &medium, &scattering, self.survey, self.seconds, is_exact)?;
        let absorber = if section.quality.is_set() { section } else { &self.keys.medium.model };
        let quality = quality(
            absorber,
            if is_exact { SolverKind::Exact } else { SolverKind::FiniteDifference },
        )?;
        let is_clear = medium.scatterers.is_empty()
            && scattering.points.is_empty()
            && scattering.reverberation.reflectors.is_empty();
        if scattered && !section.velocity.is_set() && same_shapes && is_clear {
            let cause = "the truth is the same as the medium, so nothing scatters";
            return Err(truth.refuse(cause, "Give it scatterers, shapes or a velocity"));
        }
        bounds::check_scatterers(truth, &medium, self.assumed, self.survey, is_exact)?;
        if is_exact {
            if scattered || !section.velocity.is_set() {
                uniform_velocity(&self.keys.medium.model, &self.assumed.medium)?;
            }
            let solver = self.exact(section, medium, quality, scattering.clone())?;
            scattering::check_record(
                self.keys,
                (&solver, &scattering),
                (self.survey, self.wavelet),
            )?;
            return Ok(solver);
        }
        let default = match (&medium.background, spacing) {
            (Background::File { grid, .. }, Some(spacing)) if section.velocity.is_set() => {
                let own = Some(*grid) != self.assumed.grid;
                Some(if own { grid.spacing.min(spacing) } else { spacing })
            }
            _ => spacing,
        };
        let grid = self.grid(&truth.spacing, default)?;
        let mesh = self.mesh(section, &medium, grid)?;
        // The assumed medium is stepped on the truth's grid too.
        if scattered && self.settings().step.is_some() && Some(grid.spacing) != spacing {
            self.check_step(
                &self.settings(),
                &grid,
                &self.speeds(&self.keys.medium.model, &self.assumed.medium, &grid)?,
                "medium",
            )?;
        }
        Solver::finite_difference(medium, self.wavelet, mesh)
    }

    /// The medium's grid at the spacing of `key`, rounded outward so that it loses nothing.
    fn grid(&self, key: &Key<Size>, default: Option<f64>) -> Result<Grid> {
        let Some(grid) = self.assumed.grid else {
            return Err(self.keys.medium.refuse(
                if self.has_rays {
                    "rays need a grid where the velocity varies, and `shape` is missing"
                } else {
                    "finite differences need a grid, and `shape` is missing"
                },
                "Give shape = [nx, nz] and spacing, or set solver.kind = \"exact\"",
            ));
        };
        let spacing = key.or(default.unwrap_or(grid.spacing));
        let shape = grid.shape.map(|nodes| {
            let cells = (nodes - 1) as f64 * grid.spacing / spacing;
            ((cells - Grid::TOLERANCE).ceil() as usize).saturating_add(1)
        });
        let extent = grid.space.axes().iter().map(|&axis| grid.shape[axis] - 1).min().unwrap_or(0);
        if spacing > extent as f64 * grid.spacing {
            let cause = format!("one cell of {spacing} m is larger than the medium");
            return Err(key.refuse(cause, "Check its units"));
        }
        medium::check_size(key, Grid { spacing, shape, ..grid })
    }

    fn settings(&self) -> Settings {
        let (solver, default) = (self.solver, Settings::default());
        Settings {
            order: solver.order.or(default.order),
            step: solver.step.unless_word(),
            dispersion_correction: solver.dispersion_correction.or(default.dispersion_correction),
            absorbing_cells: solver.absorbing_cells.or(default.absorbing_cells),
            skip: solver.skip.or(default.skip),
        }
    }

    fn mesh(&self, of: &ModelKeys, medium: &Medium, grid: Grid) -> Result<Mesh> {
        let speeds = self.speeds(of, medium, &grid)?;
        let settings = self.settings();
        self.check_step(&settings, &grid, &speeds, of.velocity.parent().name())?;
        Ok(Mesh { grid, speeds, settings })
    }

    fn speeds(&self, of: &ModelKeys, medium: &Medium, grid: &Grid) -> Result<Speeds> {
        let (key, mut scanned) =
            (of.velocity.parent().name().to_owned(), self.scanned.borrow_mut());
        if let Some((.., speeds)) = scanned.iter().find(|known| known.0 == key && known.1 == *grid)
        {
            return Ok(speeds.clone());
        }
        let speeds = self.scan(of, medium, grid)?;
        scanned.push((key, *grid, speeds.clone()));
        Ok(speeds)
    }

    /// Collective. Each rank scans its own share of the planes.
    fn scan(&self, of: &ModelKeys, medium: &Medium, grid: &Grid) -> Result<Speeds> {
        let cluster = self.cluster;
        let edge = |rank: usize| grid.shape[0] * rank / cluster.ranks();
        let own = medium.speeds_on(grid, edge(cluster.rank())..edge(cluster.rank() + 1));
        let Speeds { slowest, fastest, mut fastest_on_plane } =
            cluster.agree(own.map_err(|error| match error {
                Error::BadInput(text) => {
                    Error::BadInput(format!("{}: {text}", of.velocity.parent().place()))
                }
                other => other,
            }))?;
        fastest_on_plane.iter_mut().for_each(|speeds| cluster.keep_largest(speeds));
        let (slowest, fastest) = (-cluster.largest(-slowest), cluster.largest(fastest));
        Ok(Speeds { slowest, fastest, fastest_on_plane })
    }

    fn check_step(
        &self,
        settings: &Settings,
        grid: &Grid,
        speeds: &Speeds,
        of: &str,
    ) -> Result<()> {
        let limit = settings.stability_limit(grid, speeds.fastest);
        let step = settings.step.unwrap_or(limit);
        let why = format!(
            "order {}, cells of {} m and the {of}'s {} m/s",
            settings.order, grid.spacing, speeds.fastest as f32
        );
        if settings.step.is_some() && step >= limit {
            return Err(self.solver.step.refuse(
                format!("{step} s is unstable: the limit is {} s for {why}", limit as f32),
                "Give a smaller step, or leave it out to have one chosen",
            ));
        }
        if self.seconds / step > MOST_STEPS {
            let (seconds, step) = (self.seconds as f32, step as f32);
            return Err(self.solver.step.refuse(
                format!("{seconds} s takes over {MOST_STEPS:e} steps of {step:e} s, with {why}"),
                "Check the units of the step, the spacing, the velocity and the duration",
            ));
        }
        Ok(())
    }
}

fn uniform_velocity(section: &ModelKeys, medium: &Medium) -> Result<f64> {
    let varies = match medium.background {
        Background::File { .. } => &*section.velocity,
        Background::Linear { gradient: 0.0, .. } => &section.shapes,
        Background::Linear { .. } => &section.gradient,
    };
    medium.uniform_velocity().ok_or_else(|| {
        varies.refuse(
            "the exact solver needs one velocity everywhere outside the scatterers",
            "Give a number with no gradient or shapes, or use the \"finite-difference\" solver",
        )
    })
}

/// `kind` is the solver that is to honour it.
fn quality(section: &ModelKeys, kind: SolverKind) -> Result<f64> {
    match section.quality.get() {
        Some(_) if kind != SolverKind::Exact => Err(section.quality.refuse(
            format!("the \"{}\" solver has no attenuation", word(kind)),
            "Use the \"exact\" solver, or remove this key",
        )),
        quality => Ok(quality.unwrap_or(f64::INFINITY)),
    }
}
