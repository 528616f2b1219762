//! `[solver]`: pairs each medium with a solver that can handle it.

use std::cell::RefCell;

use super::medium::Assumed;
use super::{bounds, medium, rays, reverberation, scattering, truth};
use crate::cluster::Cluster;
use crate::deck::Section;
use crate::error::{Error, Result};
use crate::experiment::{Background, Grid, Medium, Speeds, Survey};
use crate::methods::resonant_scattering::settings;
use crate::signal::Wavelet;
use crate::wave::exact::Scattering;
use crate::wave::rays::Rays;
use crate::wave::{Mesh, Settings, Solver};

const FINITE_DIFFERENCE_KEYS: [&str; 6] =
    ["order", "step", "dispersion_correction", "spacing", "absorbing_cells", "skip"];
const MOST_STEPS: f64 = 1e8;

pub struct Worlds<'a> {
    cluster: &'a Cluster,
    top: &'a Section<'a>,
    solver: Section<'a>,
    /// The solver that makes traces, unless the truth names another.
    kind: &'a str,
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

impl<'a> Worlds<'a> {
    pub fn new(
        top: &'a Section<'a>,
        assumed: &'a Assumed,
        wavelet: &'a Wavelet,
        survey: &'a Survey,
        cluster: &'a Cluster,
    ) -> Result<Self> {
        let solver = top.section("solver");
        let is_gridless =
            assumed.grid.is_none() && crate::imaging::array::settings::chosen(top).is_some();
        let is_uniform = assumed.medium.uniform_velocity().is_some();
        let default = match settings::is_chosen(top) {
            true if is_uniform => "exact",
            true => "rays",
            false if is_gridless => "exact",
            false => "finite-difference",
        };
        // Rays make no traces, and with no grid they are straight.
        let (kind, has_rays) = match solver.or("kind", default) {
            "rays" if is_uniform && assumed.grid.is_none() => ("exact", false),
            "rays" => (
                "finite-difference",
                matches!(top.get("task"), Some("image" | "locate" | "noise-study")),
            ),
            other => (other, false),
        };
        if let Some(order) = solver.get::<usize>("order").filter(|order| order % 2 == 1) {
            return Err(solver.refuse("order", format!("{order} is odd"), "Give 2, 4, ... or 16"));
        }
        if kind == "exact" && top.section("truth").get("solver").unwrap_or(kind) == "exact" {
            solver.set_aside(&FINITE_DIFFERENCE_KEYS);
        }
        let seconds = survey.time.end() - wavelet.support().start;
        let frequency = wavelet.usable_band().high.min(survey.time.nyquist());
        Ok(Self {
            cluster,
            top,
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
        let (medium, section) = (self.assumed.medium.clone(), self.top.section("medium"));
        if self.kind == "exact" {
            return self.exact(
                &section,
                medium,
                quality(&section, "exact")?,
                Scattering::default(),
            );
        }
        let is_stepped = !self.has_rays || self.models_the_medium();
        let spacing = if is_stepped { self.fine_enough()? } else { None };
        let mesh = self.mesh(&section, &medium, self.grid(&self.solver, spacing)?)?;
        quality(&section, if self.has_rays { "rays" } else { self.kind })?;
        match self.has_rays {
            true => Solver::rays(medium, self.wavelet, self.rays(&mesh)?, mesh),
            false => Solver::finite_difference(medium, self.wavelet, mesh),
        }
    }

    fn exact(
        &self,
        of: &Section,
        medium: Medium,
        quality: f64,
        scattering: Scattering,
    ) -> Result<Solver> {
        let velocity = uniform_velocity(of, &medium)?;
        Solver::exact((medium, self.survey.space), self.wavelet, velocity, quality, scattering)
    }

    fn models_the_medium(&self) -> bool {
        self.top.get("task") != Some("image")
            || self.top.section("data").get("direct_wave") == Some("subtract")
    }

    fn rays(&self, Mesh { grid, speeds, .. }: &Mesh) -> Result<Rays> {
        let grid = self.assumed.grid.filter(|_| !self.solver.has("spacing")).unwrap_or(*grid);
        let period = 1.0 / self.wavelet.peak_frequency();
        self.cluster.agree(rays::load(
            &self.solver,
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
        let speeds = self.speeds(&self.top.section("medium"), &self.assumed.medium, grid)?;
        let wavelength = speeds.slowest / self.frequency;
        let parts = (cells * grid.spacing / wavelength).ceil();
        if parts > 1.0 && !self.solver.has("spacing") {
            let (held, spacing) = (wavelength / grid.spacing, grid.spacing / parts);
            let why = format!("the file has {held:.1} cells in the shortest wavelength");
            self.solver.warn("spacing", format!("{why}, so it was resampled to {spacing} m"));
        }
        Ok((parts > 1.0).then_some(grid.spacing / parts))
    }

    /// `scattered` says that the field in the assumed medium will be taken from the truth's.
    pub fn truth(&self, scattered: bool) -> Result<Solver> {
        let section = self.top.section("truth");
        let spacing = self
            .solver
            .get("spacing")
            .or(self.fine_enough()?)
            .or(self.assumed.grid.map(|grid| grid.spacing));
        let medium = truth::load(&section, self.assumed, spacing)?;
        let same_shapes = medium.shapes == self.assumed.medium.shapes;
        let kind = section.or("solver", self.kind);
        let mut scattering =
            scattering::load(self.top, self.assumed, &medium, self.survey, kind == "exact")?;
        scattering.reverberation = reverberation::load(
            &section,
            &medium,
            &scattering,
            self.survey,
            self.seconds,
            kind == "exact",
        )?;
        let absorber = if section.has("quality") { "truth" } else { "medium" };
        let quality = quality(&self.top.section(absorber), kind)?;
        let is_clear = medium.scatterers.is_empty()
            && scattering.points.is_empty()
            && scattering.reverberation.reflectors.is_empty();
        if scattered && !section.has("velocity") && same_shapes && is_clear {
            let cause = "the truth is the same as the medium, so nothing scatters";
            return Err(section.refuse("", cause, "Give it scatterers, shapes or a velocity"));
        }
        bounds::check_scatterers(&section, &medium, self.assumed, self.survey, kind == "exact")?;
        if kind == "exact" {
            section.set_aside(&["spacing"]);
            if scattered || !section.has("velocity") {
                uniform_velocity(&self.top.section("medium"), &self.assumed.medium)?;
            }
            let world = self.exact(&section, medium, quality, scattering.clone())?;
            scattering::check_record(self.top, (&world, &scattering), (self.survey, self.wavelet))?;
            return Ok(world);
        }
        let default = match (&medium.background, spacing) {
            (Background::File { grid, .. }, Some(spacing)) if section.has("velocity") => {
                let own = Some(*grid) != self.assumed.grid;
                Some(if own { grid.spacing.min(spacing) } else { spacing })
            }
            _ => spacing,
        };
        let grid = self.grid(&section, default)?;
        let mesh = self.mesh(&section, &medium, grid)?;
        // The assumed medium is stepped on the truth's grid too.
        if scattered && self.settings().step.is_some() && Some(grid.spacing) != spacing {
            self.check_step(
                &self.settings(),
                &grid,
                &self.speeds(&self.top.section("medium"), &self.assumed.medium, &grid)?,
                "medium",
            )?;
        }
        Solver::finite_difference(medium, self.wavelet, mesh)
    }

    /// The medium's grid at the `spacing` of `section`, rounded outward so that it loses nothing.
    fn grid(&self, section: &Section, default: Option<f64>) -> Result<Grid> {
        let Some(grid) = self.assumed.grid else {
            return Err(self.top.section("medium").refuse(
                "",
                if self.has_rays {
                    "rays need a grid where the velocity varies, and `shape` is missing"
                } else {
                    "finite differences need a grid, and `shape` is missing"
                },
                "Give shape = [nx, nz] and spacing, or set solver.kind = \"exact\"",
            ));
        };
        let spacing = section.or("spacing", default.unwrap_or(grid.spacing));
        let shape = grid.shape.map(|nodes| {
            let cells = (nodes - 1) as f64 * grid.spacing / spacing;
            ((cells - Grid::TOLERANCE).ceil() as usize).saturating_add(1)
        });
        let extent = grid.space.axes().iter().map(|&axis| grid.shape[axis] - 1).min().unwrap_or(0);
        if spacing > extent as f64 * grid.spacing {
            let cause = format!("one cell of {spacing} m is larger than the medium");
            return Err(section.refuse("spacing", cause, "Check its units"));
        }
        medium::check_size(section, "spacing", Grid { spacing, shape, ..grid })
    }

    fn settings(&self) -> Settings {
        let (solver, default) = (&self.solver, Settings::default());
        Settings {
            order: solver.count_or("order", default.order),
            step: solver.unless("step", "auto"),
            dispersion_correction: solver
                .or("dispersion_correction", default.dispersion_correction),
            absorbing_cells: solver.count_or("absorbing_cells", default.absorbing_cells),
            skip: solver.or("skip", default.skip),
        }
    }

    fn mesh(&self, of: &Section, medium: &Medium, grid: Grid) -> Result<Mesh> {
        let speeds = self.speeds(of, medium, &grid)?;
        let settings = self.settings();
        self.check_step(&settings, &grid, &speeds, &of.key(""))?;
        Ok(Mesh { grid, speeds, settings })
    }

    fn speeds(&self, of: &Section, medium: &Medium, grid: &Grid) -> Result<Speeds> {
        let (key, mut scanned) = (of.key(""), self.scanned.borrow_mut());
        if let Some((.., speeds)) = scanned.iter().find(|known| known.0 == key && known.1 == *grid)
        {
            return Ok(speeds.clone());
        }
        let speeds = self.scan(of, medium, grid)?;
        scanned.push((key, *grid, speeds.clone()));
        Ok(speeds)
    }

    /// Collective. Each rank scans its own share of the planes.
    fn scan(&self, of: &Section, medium: &Medium, grid: &Grid) -> Result<Speeds> {
        let cluster = self.cluster;
        let edge = |rank: usize| grid.shape[0] * rank / cluster.ranks();
        let own = medium.speeds_on(grid, edge(cluster.rank())..edge(cluster.rank() + 1));
        let Speeds { slowest, fastest, mut fastest_on_plane } =
            cluster.agree(own.map_err(|error| match error {
                Error::BadInput(text) => Error::BadInput(format!("{}: {text}", of.place(""))),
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
            return Err(self.solver.refuse(
                "step",
                format!("{step} s is unstable: the limit is {} s for {why}", limit as f32),
                "Give a smaller step, or leave it out to have one chosen",
            ));
        }
        if self.seconds / step > MOST_STEPS {
            let (seconds, step) = (self.seconds as f32, step as f32);
            return Err(self.solver.refuse(
                "step",
                format!("{seconds} s takes over {MOST_STEPS:e} steps of {step:e} s, with {why}"),
                "Check the units of the step, the spacing, the velocity and the duration",
            ));
        }
        Ok(())
    }
}

fn uniform_velocity(section: &Section, medium: &Medium) -> Result<f64> {
    let varies = match medium.background {
        Background::File { .. } => "velocity",
        Background::Linear { gradient: 0.0, .. } => "shapes",
        Background::Linear { .. } => "gradient",
    };
    medium.uniform_velocity().ok_or_else(|| {
        section.refuse(
            varies,
            "the exact solver needs one velocity everywhere outside the scatterers",
            "Give a number with no gradient or shapes, or use the \"finite-difference\" solver",
        )
    })
}

/// `kind` is the solver that is to honour it.
fn quality(section: &Section, kind: &str) -> Result<f64> {
    match section.get("quality") {
        Some(_) if kind != "exact" => Err(section.refuse(
            "quality",
            format!("the \"{kind}\" solver has no attenuation"),
            "Use the \"exact\" solver, or remove this key",
        )),
        quality => Ok(quality.unwrap_or(f64::INFINITY)),
    }
}
