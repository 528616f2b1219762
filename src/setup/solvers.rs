//! `[solver]`: pairs each medium with a solver that can handle it.

use std::cell::RefCell;

use super::keys::{DirectWaveKind, ModelKeys, SolverKind, TruthSolver, WeightsKind};
use super::medium::Site;
use super::needs::{DefaultSolver, Needs, Role};
use super::{bounds, medium, physics, reverberation, scattering, truth};
use crate::cluster::Cluster;
use crate::deck::Key;
use crate::deck::forms::Size;
use crate::error::Result;
use crate::experiment::{Background, Grid, Medium, Speeds};
use crate::signal::{ConstantQ, Wavelet};
use crate::wave::exact::{Absorption, Scattering};
use crate::wave::finite_difference::Dispersion;
use crate::wave::rays::Rays;
use crate::wave::{Mesh, Settings, Solver};

const MOST_STEPS: f64 = 1e8;
/// If doubling the spacing moves a time by this share of the period, the rays' grid is itself too coarse.
const UNSETTLED: f64 = 0.25;

pub struct Solvers<'a> {
    cluster: &'a Cluster,
    site: Site<'a>,
    role: Role,
    /// The solver that makes traces, unless the truth names another.
    kind: TruthSolver,
    /// Whether images are made along rays.
    has_rays: bool,
    wavelet: &'a Wavelet,

    /// The speeds found so far, by section and grid, so that no file is scanned twice.
    scanned: RefCell<Vec<(String, Grid, Speeds)>>,
}

impl<'a> Solvers<'a> {
    pub fn new(
        site: Site<'a>,
        needs: Needs,
        wavelet: &'a Wavelet,
        cluster: &'a Cluster,
    ) -> Result<Self> {
        let (Site { keys, assumed, .. }, role) = (site, needs.role);
        let solver = &keys.solver;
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
        Ok(Self { cluster, site, role, kind, has_rays, wavelet, scanned: RefCell::default() })
    }

    /// From the start of the pulse to the end of the traces.
    fn seconds(&self) -> f64 {
        self.site.survey.time.end() - self.wavelet.support().start
    }

    pub fn assumed(&self) -> Result<Solver> {
        let Site { keys, assumed, survey } = self.site;
        let (medium, model) = (assumed.medium.clone(), &*keys.medium.model);
        if self.kind == TruthSolver::Exact {
            physics::check_exact(keys, model, &medium)?;
            let (absorption, velocity) =
                (self.absorption(&medium), uniform_velocity(model, &medium)?);
            let within = (medium, survey.space);
            return Solver::exact(
                within,
                self.wavelet,
                velocity,
                absorption,
                Scattering::default(),
            );
        }
        let is_stepped = !self.has_rays
            || self.role == Role::ImagesAndModels
            || keys.data.direct_wave.peek() == Some(DirectWaveKind::Subtract);
        let spacing = if is_stepped { self.fine_enough()? } else { None };
        let mesh = self.mesh(model, &medium, self.grid(&keys.solver.spacing, spacing)?)?;
        if self.has_rays {
            physics::check_rays(keys, &medium)?;
            return Solver::rays(medium, self.wavelet, self.cluster.agree(self.rays(&mesh))?, mesh);
        }
        Solver::finite_difference(medium, self.wavelet, mesh)
    }

    /// On the medium's grid, coarsened, or on the one of `solver.spacing`, which is kept.
    fn rays(&self, mesh: &Mesh) -> Result<Rays> {
        let Site { keys, assumed, survey } = self.site;
        let key = &keys.solver.spacing;
        let grid = assumed.grid.filter(|_| !key.is_set()).unwrap_or(mesh.grid);
        let mut rays = Rays::new(&assumed.medium, grid, &mesh.speeds);
        if key.is_set() {
            // Even at its default it keeps the rays from choosing their own grid.
            key.pin([grid.spacing]);
        } else {
            key.forget_default();
            let unsettled;
            (rays, unsettled) = rays.coarsened(survey, 1.0 / self.wavelet.peak_frequency())?;
            if unsettled > UNSETTLED {
                let why =
                    format!("on cells twice the size, traveltimes move by {unsettled:.2} periods");
                let cure = format!("Set it well below the medium's {} m", grid.spacing);
                key.warn(format!("{why}, so they may be too coarse already. {cure}"));
            }
        }
        if !rays.fits() {
            let cause = format!("{:.1e} nodes are too many for rays", rays.grid.nodes() as f64);
            return Err(key.refuse(cause, "Give a wider spacing"));
        }
        Ok(rays)
    }

    /// The spacing to step a file on, if its own is too coarse for the band: a whole fraction of it.
    fn fine_enough(&self) -> Result<Option<f64>> {
        let Site { keys, assumed, survey } = self.site;
        let Background::File { grid, .. } = &assumed.medium.background else {
            return Ok(None);
        };
        let cells = match self.settings().order {
            2 => 10.0,
            4 | 6 => 4.0,
            _ => 2.5,
        };
        let speeds = self.speeds(&keys.medium.model, &assumed.medium, grid)?;
        let wavelength =
            speeds.slowest / self.wavelet.usable_band().high.min(survey.time.nyquist());
        let parts = (cells * grid.spacing / wavelength).ceil();
        if parts > 1.0 && !keys.solver.spacing.is_set() {
            let (held, spacing) = (wavelength / grid.spacing, grid.spacing / parts);
            let why = format!("the file has {held:.1} cells in the shortest wavelength");
            keys.solver.spacing.warn(format!("{why}, so it was resampled to {spacing} m"));
        }
        Ok((parts > 1.0).then_some(grid.spacing / parts))
    }

    /// `scattered` says that the field in the assumed medium will be taken from the truth's.
    pub fn truth(&self, scattered: bool) -> Result<Solver> {
        let site @ Site { keys, assumed, survey } = self.site;
        let (truth, model) = (&keys.truth, &*keys.truth.model);
        let on_medium = assumed.grid.map(|grid| grid.spacing);
        let spacing = keys.solver.spacing.get().or(self.fine_enough()?).or(on_medium);
        let medium = truth::load(keys, assumed, spacing)?;
        let is_exact = truth.solver.or(self.kind) == TruthSolver::Exact;
        let mut scattering = scattering::load(site, &medium, is_exact)?;
        scattering.reverberation =
            reverberation::load(site, &medium, &scattering, self.seconds(), is_exact)?;
        let is_clear = medium.scatterers.is_empty()
            && scattering.points.is_empty()
            && scattering.reverberation.reflectors.is_empty();
        if scattered
            && !model.velocity.is_set()
            && !(model.density.is_set() && medium.varies_in_density())
            && assumed.sharp.is_none()
            && medium.shapes == assumed.medium.shapes
            && is_clear
        {
            let cause = "the truth is the same as the medium, so nothing scatters";
            return Err(truth.refuse(cause, "Give it scatterers, shapes or a velocity"));
        }
        bounds::check_scatterers(site, &medium, is_exact)?;
        if is_exact {
            physics::check_exact(keys, model, &medium)?;
            let absorption = self.absorption(&medium);
            if scattered || !model.velocity.is_set() {
                uniform_velocity(&keys.medium.model, &assumed.medium)?;
            }
            let (velocity, within) = (uniform_velocity(model, &medium)?, (medium, survey.space));
            let solver =
                Solver::exact(within, self.wavelet, velocity, absorption, scattering.clone())?;
            scattering::check_record(site, self.wavelet, &solver, &scattering)?;
            return Ok(solver);
        }
        let default = match (&medium.background, spacing) {
            (Background::File { grid, .. }, Some(spacing)) if model.velocity.is_set() => {
                let own = Some(*grid) != assumed.grid;
                Some(if own { grid.spacing.min(spacing) } else { spacing })
            }
            _ => spacing,
        };
        let grid = self.grid(&truth.spacing, default)?;
        let mesh = self.mesh(model, &medium, grid)?;
        // The assumed medium is stepped on the truth's grid too.
        if scattered && self.settings().step.is_some() && Some(grid.spacing) != spacing {
            self.mesh(&keys.medium.model, &assumed.medium, grid)?;
        }
        Solver::finite_difference(medium, self.wavelet, mesh)
    }

    /// The medium's grid at the spacing of `key`, rounded outward so that it loses nothing.
    fn grid(&self, key: &Key<Size>, default: Option<f64>) -> Result<Grid> {
        let Some(grid) = self.site.assumed.grid else {
            let cause = match self.has_rays {
                true => "rays need a grid where the velocity varies, and `shape` is missing",
                false => "finite differences need a grid, and `shape` is missing",
            };
            let cure = "Give shape = [nx, nz] and spacing, or set solver.kind = \"exact\"";
            return Err(self.site.keys.medium.refuse(cause, cure));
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
        let (solver, default) = (&self.site.keys.solver, Settings::default());
        Settings {
            order: solver.order.or(default.order),
            optimised: None,
            step: solver.step.unless_word(),
            dispersion_correction: solver.dispersion_correction.or(default.dispersion_correction),
            absorbing_cells: solver.absorbing_cells.or(default.absorbing_cells),
            skip: solver.skip.or(default.skip),
            split: self.site.keys.parallel.split.unless_word(),
            ..default
        }
    }

    fn mesh(&self, of: &ModelKeys, medium: &Medium, grid: Grid) -> Result<Mesh> {
        let mut mesh =
            Mesh { grid, speeds: self.speeds(of, medium, &grid)?, settings: self.settings() };
        let Site { keys, assumed, .. } = self.site;
        if keys.solver.weights.or_default() == WeightsKind::Optimised {
            // The truth gets the medium's weights, so that the waves they share are the same.
            let speeds = self.speeds(&keys.medium.model, &assumed.medium, &grid)?;
            mesh.optimise(self.wavelet, speeds.slowest);
        }
        // The truth's Q is also that of the field that is taken from its own.
        if medium.is_lossy() || assumed.medium.is_lossy() {
            mesh.settings.dispersion =
                Some(Dispersion::of_pulse(self.wavelet, self.reference_frequency()));
        }
        if medium.varies_in_density() && !of.density.is_set() && !keys.medium.model.density.is_set()
        {
            let assumed =
                format!("a body has a density, so the rest is taken for {} kg/m3", Medium::WATER);
            keys.medium.model.density.warn(format!("{assumed}. Set this key to say what it is"));
        }
        mesh.settings.regime = physics::regime(of, medium, &mesh, self.cluster)?;
        physics::check_source(self.site, medium, &grid)?;
        self.check_step(&mesh, of.velocity.parent().name()).map(|()| mesh)
    }

    fn reference_frequency(&self) -> f64 {
        self.site.keys.medium.reference_frequency.or(self.wavelet.peak_frequency())
    }

    /// For the exact solver. It is causal if the deck asks, or if finite differences have a Q too.
    fn absorption(&self, medium: &Medium) -> Absorption {
        let Site { keys, assumed, .. } = self.site;
        let is_stepped = self.kind == TruthSolver::FiniteDifference && assumed.medium.is_lossy()
            || keys.truth.solver.peek() == Some(TruthSolver::FiniteDifference);
        match medium.quality.uniform().expect("the exact solver was checked to have one") {
            f64::INFINITY => Absorption::None,
            quality if is_stepped || keys.medium.reference_frequency.is_set() => {
                Absorption::Causal(ConstantQ::new(quality.recip(), self.reference_frequency()))
            }
            quality => Absorption::Acausal(quality),
        }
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
        let own = medium.speeds_on(grid, physics::own_planes(grid, cluster));
        let placed = |error| physics::placed(error, &of.velocity.parent());
        let Speeds { slowest, fastest, mut fastest_on_plane } =
            cluster.agree(own.map_err(placed))?;
        fastest_on_plane.iter_mut().for_each(|speeds| cluster.keep_largest(speeds));
        let (slowest, fastest) = (-cluster.largest(-slowest), cluster.largest(fastest));
        Ok(Speeds { slowest, fastest, fastest_on_plane })
    }

    fn check_step(&self, Mesh { grid, speeds, settings }: &Mesh, of: &str) -> Result<()> {
        let (key, seconds) = (&self.site.keys.solver.step, self.seconds());
        let limit = settings.stability_limit(grid, speeds.fastest);
        let step = settings.step.unwrap_or(limit);
        let why = format!(
            "order {}, cells of {} m and the {of}'s {} m/s",
            settings.order, grid.spacing, speeds.fastest as f32
        );
        if settings.step.is_some() && step >= limit {
            return Err(key.refuse(
                format!("{step} s is unstable: the limit is {} s for {why}", limit as f32),
                "Give a smaller step, or leave it out to have one chosen",
            ));
        }
        if seconds / step > MOST_STEPS {
            let (seconds, step) = (seconds as f32, step as f32);
            return Err(key.refuse(
                format!("{seconds} s takes over {MOST_STEPS:e} steps of {step:e} s, with {why}"),
                "Check the units of the step, the spacing, the velocity and the duration",
            ));
        }
        Ok(())
    }
}

fn uniform_velocity(keys: &ModelKeys, medium: &Medium) -> Result<f64> {
    let varies = match medium.background {
        Background::File { .. } => &*keys.velocity,
        Background::Linear { gradient: 0.0, .. } => &keys.shapes,
        Background::Linear { .. } => &keys.gradient,
    };
    let cause = "the exact solver needs one velocity everywhere outside the scatterers";
    let cure = "Give a number with no gradient or shapes, or use the \"finite-difference\" solver";
    medium.uniform_velocity().ok_or_else(|| varies.refuse(cause, cure))
}
