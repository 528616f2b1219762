//! The same kind of solver, with another medium, pulse or kind of station.

use std::sync::Arc;

use super::{Kind, Solver};
use crate::error::Result;
use crate::experiment::{Background, Medium, Scatterer, Transducers};
use crate::signal::{RandomMedium, Wavelet};
use crate::wave::Mesh;
use crate::wave::exact::Scattering;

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

impl Kind {
    fn mesh_mut(&mut self) -> Option<&mut Mesh> {
        match self {
            Self::Exact { .. } => None,
            Self::FiniteDifference(mesh) | Self::Rays(_, mesh) => Some(mesh),
        }
    }
}
