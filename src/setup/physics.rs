//! What each solver can make of a medium's density, Q and topography.

use std::ops::Range;

use super::keys::{Keys, ModelKeys};
use super::medium::Site;
use crate::cluster::Cluster;
use crate::deck::Entry;
use crate::digits::significant;
use crate::error::{Error, Result};
use crate::experiment::{Grid, Medium};
use crate::wave::Mesh;
use crate::wave::finite_difference::{LEAST_QUALITY, Regime};

const CURE: &str = "Use the \"finite-difference\" solver";

/// `of` is the section whose `medium` it is.
pub fn check_exact(keys: &Keys, of: &ModelKeys, medium: &Medium) -> Result<()> {
    let given = |key: fn(&ModelKeys) -> &Entry| {
        if key(of).is_set() { key(of) } else { key(&keys.medium.model) }
    };
    let mut faults = vec![
        (
            medium.density.uniform() != Some(medium.reference_density),
            given(|it| &it.density),
            "one density",
        ),
        (medium.quality.uniform().is_none(), given(|it| &it.quality), "one Q"),
        (medium.topography.is_some(), &keys.medium.topography, "a level top"),
    ];
    // Listing them would put an empty list into the stored deck.
    let scatterers = keys.truth.scatterers.peek().unwrap_or_default();
    for (keys, one) in scatterers.iter().zip(&medium.scatterers) {
        faults.push((one.filling.density.is_some(), &keys.filling.density, "one density"));
        faults.push((one.filling.quality.is_some(), &keys.filling.quality, "one Q"));
    }
    match faults.into_iter().find(|fault| fault.0) {
        Some((_, key, need)) => {
            Err(key.refuse(format!("the exact solver needs {need} everywhere"), CURE))
        }
        None => Ok(()),
    }
}

pub fn check_rays(keys: &Keys, medium: &Medium) -> Result<()> {
    let (own, cure) = (&keys.medium.model, format!("{CURE}, or remove this"));
    if medium.is_lossy() {
        let key: &Entry = if own.quality.is_set() { &own.quality } else { &own.shapes };
        return Err(key.refuse("the \"rays\" solver has no attenuation", cure));
    }
    if medium.topography.is_some() {
        let key: &Entry =
            if keys.medium.topography.is_set() { &keys.medium.topography } else { &own.velocity };
        return Err(key.refuse("the \"rays\" solver has no uneven free surface", cure));
    }
    Ok(())
}

/// Collective. Each rank scans its own share of the planes.
pub fn regime(of: &ModelKeys, medium: &Medium, mesh: &Mesh, cluster: &Cluster) -> Result<Regime> {
    if !medium.varies_in_density() && !medium.is_lossy() {
        return Ok(Regime::PLAIN);
    }
    let own = Regime::scan(medium, &mesh.grid, own_planes(&mesh.grid, cluster), &mesh.settings);
    let section = of.velocity.parent();
    let own = cluster.agree(own.map_err(|error| placed(error, &section)))?;
    let [stiffening, most_loss] = [own.stiffening, own.most_loss].map(|it| cluster.largest(it));
    if most_loss > LEAST_QUALITY.recip() {
        let key = if of.quality.is_set() { &of.quality } else { &section };
        return Err(key.refuse(
            format!(
                "Q falls to {}, and finite differences need at least {LEAST_QUALITY}",
                significant(most_loss.recip())
            ),
            "Raise it. If this is 1 / Q, give Q itself",
        ));
    }
    Ok(Regime { stiffening, most_loss, ..own })
}

/// Says so if the middle shot is much stronger or weaker than its wavelet, for the density around it.
pub fn check_source(Site { keys, survey, .. }: Site, medium: &Medium, grid: &Grid) -> Result<()> {
    const NOTICED: f64 = 1.25;
    if !medium.varies_in_density() || keys.survey.force.is_set() {
        return Ok(());
    }
    let source = grid.nearest_inside(survey.shots[survey.shots.len() / 2].source).coordinates();
    let [x, y, z] = [0, 1, 2].map(|axis| grid.cells_to(axis, source[axis]).round() as usize);
    let ratio = f64::from(medium.densities(grid, x..x + 1, 0.0)?.buoyancies[2][[0, y, z]].recip());
    if !(NOTICED.recip()..=NOTICED).contains(&ratio) {
        let (ratio, reference) = (significant(ratio), significant(medium.reference_density));
        keys.survey.sources.warn(format!(
            "the density at a source is {ratio} times the medium's own {reference} kg/m3, so its pressure is \
             that many times the wavelet's"
        ));
    }
    Ok(())
}

/// This rank's share of a scan.
pub fn own_planes(grid: &Grid, cluster: &Cluster) -> Range<usize> {
    let edge = |rank: usize| grid.shape[0] * rank / cluster.ranks();
    edge(cluster.rank())..edge(cluster.rank() + 1)
}

/// An error that a scan has met in a medium, with the section that gave it.
pub fn placed(error: Error, section: &Entry) -> Error {
    match error {
        Error::BadInput(text) => Error::BadInput(format!("{}: {text}", section.place())),
        other => other,
    }
}
