//! Task `locate`.

pub mod table;

use crate::error::Result;
use crate::imaging::migration::envelope::Envelopes;
use crate::imaging::peaks::peaks;
use crate::imaging::points::echoes::Echoes;
use crate::imaging::points::problem::{Workers, layout, problem};
use crate::imaging::traces::Traces;
use crate::output::Output;
use crate::output::summary::Findings;
use crate::report;
use crate::run::analysis::Search;
use crate::run::job::Data;

/// Collective. `scanned` is the factor that a scan has already put on the medium's velocities.
pub fn run<'a>(
    envelopes: &Envelopes<'a>,
    data: &'a Data,
    search: &Search,
    scanned: f64,
    output: Option<&mut Output>,
) -> Result<Findings> {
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
    let Some(output) = output else { return Ok(Findings::default()) };

    output.results.write_images(first.as_slice())?;
    output.pictures.extend(report::image_pictures(first.as_slice(), job.title.as_deref())?);
    output.draw_gather(job, |shot| traces.scattered(shot))?;
    output.draw_medium(job, &job.world)?;
    table::write(job, (imaging, search), &located, output)
}
