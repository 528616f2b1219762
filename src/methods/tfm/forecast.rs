//! How long the frames will take, by a trial of a few blocks.

use super::Tfm;
use super::block::Lattice;
use super::imager::{Imager, Rig};
use super::pairs::Pairs;
use crate::error::Result;
use crate::imaging::{forecast, indications};
use crate::setup::Experiment;
use crate::wave::stopwatch::{once, scrambled_gather, timed};

/// The trial's pairs share so many traces.
const TRACES: usize = 128;
const BLOCKS: usize = 12;
/// The search for a surface, or a calibration, images about so many points.
const POINTS_SEARCHED: f64 = 2e4;

impl Tfm {
    pub(super) fn forecast(&self, experiment: &Experiment) -> Result<f64> {
        let (shares, lattice) = (self.shares(experiment, &self.grid), Lattice::of(&self.grid));
        let (count, width) = (self.pairs.count.min(TRACES), shares.width);
        let shared = |(source, own): &(usize, Vec<(usize, usize)>)| {
            (*source, own.iter().map(|&(receiver, sum)| (receiver, sum % count)).collect())
        };
        let pairs = Pairs {
            stations: self.pairs.stations.clone(),
            firings: self.pairs.firings.clone(),
            groups: self.pairs.groups.iter().map(shared).collect(),
            sums: vec![(0..count).collect()],
            count,
        };
        let gather = scrambled_gather(count, experiment.survey.time.samples);
        let (traces, filtering) =
            timed(|| self.filter.analytic(&pairs, [width, 1], |_, _| Ok(gather.clone())));
        let traces = traces?;
        let a_frame =
            filtering * self.pairs.count as f64 / count as f64 + forecast::reading(experiment);

        let mut rays = self.rays(experiment)?;
        let marching = rays.as_mut().map_or(0.0, |rays| {
            rays.pretend(&pairs.stations);
            rays.seconds(pairs.stations.len())
        });
        let rig = Rig { pairs: &pairs, rays: rays.as_ref(), ..self.rig(experiment) };
        let (imager, setting_up) = timed(|| Imager::new(rig, &self.part, &self.views, lattice));
        let imager = imager.holding_its_tables();
        let tried = BLOCKS.min(lattice.blocks());
        // Steps of the golden ratio spread over both axes.
        let block = |number: usize| {
            ((0.618 * number as f64 + 0.5).fract() * lattice.blocks() as f64) as usize
        };
        let [first, held] = [(); 2].map(|()| {
            let spent = once(|| {
                (0..tried)
                    .map(block)
                    .for_each(|it| drop(imager.envelopes(&traces, width, it..it + 1)))
            });
            spent * lattice.blocks() as f64 / tried as f64
        });
        let later = if self.held_bytes(shares, &self.grid) > 0 { held } else { first };

        let searches =
            f64::from(u8::from(self.part.is_sought) + u8::from(!self.unknowns.is_empty()));
        let a_point = first / (self.grid.nodes() * self.views.len()) as f64;
        let measuring = searches * (a_frame + POINTS_SEARCHED * a_point);
        let listing = self.views.len() as f64 * indications::seconds(&self.grid);
        let frames = shares.frames as f64 * (a_frame + listing)
            + first
            + (shares.batches() - 1) as f64 * later;
        Ok(forecast::modelling(experiment)? + marching + 2.0 * setting_up + measuring + frames)
    }
}
