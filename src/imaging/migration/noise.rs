//! The [noise gate](crate::imaging::noise_gate) of a migration, which migrates the noise alone.

use super::stacker::Stacker;
use crate::error::Result;
use crate::experiment::{Image, Point};
use crate::imaging::Revision;
use crate::imaging::noise_gate::{
    any_is_faint, are_noisy, near, noise_of, peaks_near, reach, verdict,
};
use crate::imaging::revision::MIGRATION;
use crate::wave::Migrator;

const REVISION: Revision = Revision::new(0, &[MIGRATION]);

impl Stacker<'_> {
    /// Collective. For each of the root's `places`, a warning if noise hides whatever the first map of
    /// its `images` shows there. The `migrator` must make that map.
    pub fn hidden_by_noise(
        &self,
        images: &[Image],
        places: &[Point],
        migrator: &dyn Fn() -> Box<dyn Migrator>,
    ) -> Result<Vec<Option<String>>> {
        let (experiment, within) = (self.executor.experiment, self.imaging.measure.within);
        let (peaks, cluster) = (peaks_near(images, places, within), self.executor.cluster());
        let is_in_doubt = cluster.on_root(|| {
            Ok(any_is_faint(images, &peaks) && are_noisy(experiment, |shot| self.gather(shot))?)
        })?;
        if cluster.broadcast(u8::from(is_in_doubt)) == 0 {
            return Ok(vec![None; places.len()]);
        }
        let gather = |shot| Ok(noise_of(self.gather(shot)?, &experiment.survey, shot));
        let noise = self.images(("noise-level", REVISION), migrator(), gather)?;
        let Some(noise) = noise.first() else { return Ok(vec![None; places.len()]) };
        let region = &self.imaging.grids[0];
        let judge = |(&at, peak): (&Point, f64)| {
            let around = near(region, noise.view(), at, reach(region, within));
            verdict(at, region.space, peak, around.map(|(_, value)| value))
        };
        Ok(places.iter().zip(peaks).map(judge).collect())
    }
}
