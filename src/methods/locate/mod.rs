//! Task `locate`.

pub mod table;

use crate::error::Result;
use crate::imaging::medium_picture::draw_medium;
use crate::imaging::migration::envelope::Envelopes;
use crate::imaging::peaks::peaks;
use crate::imaging::points::echoes::Echoes;
use crate::imaging::points::problem::{Workers, layout, problem};
use crate::imaging::traces::Traces;
use crate::products::Products;
use crate::run::analysis::Search;
use crate::run::job::Data;

/// Collective. `scanned` is the factor that a scan has already put on the medium's velocities.
pub fn run<'a>(
    envelopes: &Envelopes<'a>,
    data: &'a Data,
    search: &Search,
    scanned: f64,
) -> Result<Products<'a>> {
    let &Envelopes { job, imaging, shots, .. } = envelopes;
    let (traces, layout) = (Traces::prepare(job, data, imaging, shots)?, layout(job, imaging)?);
    let echoes =
        shots.shot_loop.cluster().agree(Echoes::new(&layout, |shot| traces.scattered(shot)))?;
    let mut problem = problem(job, &job.world, (imaging, search), &layout, Workers::All(shots))?;

    let (mut first, mut rounds) = (None, 0);
    let mut located = problem.locate(&echoes, search.count, &mut |residual, phases, scale| {
        rounds += 1;
        let undone: Vec<_> = phases.iter().map(|phase| phase.conj()).collect();
        let gather = |shot| Ok(traces.conditioned(residual.gather(shot, &undone), shot));
        let image =
            envelopes.image(&format!("search-{rounds}"), &job.world.scaled(scale), gather)?;
        let brightest = image
            .map("envelope")
            .and_then(|map| peaks(&image.grid, map.values.view(), 0.9).first().copied());
        first.get_or_insert(image);
        Ok(brightest.map(|peak| peak.at))
    })?;
    located.scale = located.scale.map(|estimate| estimate.map(|value| value * scanned));
    if !shots.is_root() {
        return Ok(Products::default());
    }

    let mut products = Products { images: first.into_iter().collect(), ..Products::default() };
    products.draw_images();
    products.draw_gather(move |shot| traces.scattered(shot));
    draw_medium(&mut products, &job.world);
    table::publish(job, (imaging, search), located, &mut products);
    Ok(products)
}
