//! Lays a medium's density, attenuation and topography on a member's cells.

use ndarray::{Array3, ArrayView1, s};

use super::FiniteDifference;
use super::attenuation::Solids;
use super::domain::{Domain, VECTOR};
use super::immersed::{Cut, Immersed};
use super::kernel::{Layout, Material, Real};
use crate::error::Result;
use crate::experiment::Densities;
use crate::wave::cells::Cells;

/// The medium is read in pieces of about this many nodes, so that it is never held twice.
const NODES_AT_ONCE: usize = 1 << 20;

/// A member's cells, a few planes at a time.
pub fn batches(domain: &Domain) -> impl Iterator<Item = Cells> + use<> {
    let (held, [_, rows, depth]) = (domain.subdomain.held(), domain.grid.shape);
    let planes = (NODES_AT_ONCE / (rows * depth)).max(1);
    held.0[0].clone().step_by(planes).map(move |first| held.within(0, &(first..first + planes)))
}

pub fn load<T: Real>(solver: &FiniteDifference, layout: &Layout, step: f64) -> Result<Material<T>> {
    let (FiniteDifference { medium, grid, settings, .. }, domain) = (solver, &layout.domain);
    let mut material = Material::blank(layout);
    if material.factors.is_empty() {
        return Ok(material);
    }
    material.factors.fill(T::one());
    let solids = settings
        .dispersion
        .filter(|_| domain.is_lossy)
        .map(|it| Solids::new(it, step, solver.clock(step)));
    for cells in batches(domain) {
        let Cells([planes, ..]) = domain.nodes_of(&cells);
        let rows = Rows { layout, cells: &cells, first: planes.start };
        if domain.has_density {
            let Densities { at_nodes, buoyancies } =
                medium.densities(grid, planes.clone(), domain.stencil.first_derivative_offset())?;
            rows.fill(&at_nodes, |at, density| material.factors[at] = T::of(density.into()));
            for &axis in grid.space.axes() {
                let array = &mut material.buoyancies[axis];
                rows.fill(&buoyancies[axis], |at, buoyancy| array[at] = T::of(buoyancy.into()));
                // Beyond the crop the edge's node is repeated, and so it lies on both sides of a flux.
                let inside = domain.model_cells().0[axis].clone();
                for beyond in [0..inside.start, inside.end - 1..usize::MAX] {
                    let rows = Rows { cells: &cells.within(axis, &beyond), ..rows };
                    rows.fill(&at_nodes, |at, density| array[at] = T::of(density.recip().into()));
                }
            }
        }
        if let Some(solids) = &solids {
            // Most cells are like the one above them.
            let mut last = (0.0, solids.cell(0.0));
            rows.fill(&medium.losses(grid, planes)?, |at, loss| {
                if loss != last.0 {
                    last = (loss, solids.cell(loss.into()));
                }
                material.losses[at] = T::of(last.1.0);
                material.factors[at] = material.factors[at] * T::of(last.1.1);
            });
        }
    }
    if let Some(solids) = solids {
        material.mechanisms = solids.mechanisms();
    }
    if domain.has_density {
        extend_beyond_edges(&mut material, layout);
    }
    if let Some(topography) = &domain.topography {
        immerse(&mut material, layout, Immersed { domain, topography });
    }
    Ok(material)
}

/// Some cells, whose nodes lie on the planes from `first` on.
struct Rows<'a> {
    layout: &'a Layout,
    cells: &'a Cells,
    first: usize,
}

impl Rows<'_> {
    /// Shows `set` each cell's place in a level, and the value at its node.
    fn fill(&self, values: &Array3<f32>, mut set: impl FnMut(usize, f32)) {
        let domain = &self.layout.domain;
        let depths = Vec::from_iter(self.cells.0[2].clone().map(|z| domain.model_node(2, z)));
        for [x, y] in self.cells.rows() {
            let (start, [x, y, _]) =
                (self.layout.row(x, y) + self.cells.0[2].start, domain.node_of([x, y, 0]));
            let column: ArrayView1<f32> = values.slice(s![x - self.first, y, ..]);
            depths.iter().enumerate().for_each(|(z, &node)| set(start + z, column[node]));
        }
    }
}

/// The stencil reads the fluxes of a radius of cells before each edge of the domain.
fn extend_beyond_edges<T: Real>(material: &mut Material<T>, layout: &Layout) {
    let Domain { radius, free_surface, grid, shape, subdomain, .. } = &layout.domain;
    for [x, y] in subdomain.held().rows() {
        let start = layout.row(x, y);
        for (axis, index, stride) in [(0, x, layout.plane), (1, y, layout.pitch)] {
            for j in (1..=*radius).filter(|_| index == 0 && grid.space.axes().contains(&axis)) {
                material.buoyancies[axis].copy_within(start..start + shape[2], start - j * stride);
            }
        }
        // With one value above a mirror the operator is symmetric, and with the least it is definite.
        let column = &mut material.buoyancies[2];
        let least =
            column[start..start + radius].iter().fold(column[start], |least, it| least.min(*it));
        column[start - VECTOR..start].fill(least);
        if *free_surface {
            material.factors[start] = T::zero();
        }
    }
}

fn immerse<T: Real>(material: &mut Material<T>, layout: &Layout, surface: Immersed) {
    let Domain { radius, stencil, grid, subdomain, .. } = &layout.domain;
    let (held, strides) = (subdomain.held(), [layout.plane, layout.pitch, 1]);
    // The largest that the operator can be.
    let bound = 4.0 / stencil.courant_limit(grid.space.dimensions()).powi(2);
    for row in held.rows() {
        let (start, (above, beside)) = (layout.row(row[0], row[1]), surface.rim(row));
        material.factors[start..][above].fill(T::zero());
        for (z, cuts) in beside {
            let (at, mut own, mut lost) = (start + z, 0.0, 0.0);
            for &axis in grid.space.axes() {
                let behind = ([row[0], row[1], z][axis] - held.0[axis].start).min(*radius);
                let buoyancy = |j: usize| {
                    material.buoyancies[axis]
                        .get(at - j * strides[axis])
                        .map_or(1.0, |it| it.wide())
                };
                // The least of those around keeps the operator definite.
                let least = (0..=behind).map(buoyancy).fold(f64::MAX, f64::min);
                let Cut { own: taken, lost: beyond } = cuts[axis];
                own += taken * if taken > 0.0 { buoyancy(0) } else { least };
                lost += beyond * least;
            }
            // A cell very near the surface would need a shorter step, unless it is given more mass.
            let factor = material.factors[at].wide();
            material.factors[at] = T::of(factor / (1.0 + factor * (own - lost).max(0.0) / bound));
            material.rim.terms.push((z, T::of(own)));
        }
        material.rim.ends.push(material.rim.terms.len());
    }
}
