//! Which of the targets that were added are to be believed.
//!
//! Where the model is wrong, weak targets crowd round the true ones to mend it. Each gains far more
//! than noise would, but only a part of what is left. The last true target takes nearly all of it.

use super::echoes::Echoes;
use super::fit::Fit;

/// A target is trusted if it explains this many times the excess that it leaves, or this share of
/// what the best target explains.
const CLIFF: f64 = 3.0;
const STRONG: f64 = 0.25;

/// The search ends after this many untrusted targets, each within so many wavelengths of another.
const MOST_MENDERS: usize = 3;
const NEAR: f64 = 2.0;

/// A fit with one target more than the stage before, and how its misfit divides.
pub struct Stage {
    pub fit: Fit,
    pub noise: f64,
    /// The part that is surely not noise.
    pub excess: f64,
}

impl Stage {
    pub fn new(fit: Fit, residual: &Echoes) -> Self {
        let noise = residual.noise_energy();
        // The mean and the median of noise disagree by about 1.5 / sqrt(values).
        let excess = fit.misfit * (1.0 - 8.0 / fit.values.sqrt()) - noise;
        Self { fit, noise, excess: excess.max(0.0) }
    }
}

/// A search is given up once it cannot leave so small a share of the echoes with so many targets.
#[derive(Clone, Copy)]
pub struct Goal {
    pub unexplained: f64,
    pub targets: usize,
}

impl Goal {
    /// Later targets gain little more than the last did.
    pub fn is_out_of_reach(self, stages: &[Stage]) -> bool {
        let (count, last) = (stages.len() - 1, &stages[stages.len() - 1]);
        let to_gain = last.excess - self.unexplained * (stages[0].fit.misfit - last.noise);
        count > 0
            && gain(stages, count) * ((self.targets.saturating_sub(count) + 1) as f64) < to_gain
    }
}

fn gain(stages: &[Stage], stage: usize) -> f64 {
    stages[stage - 1].fit.misfit - stages[stage].fit.misfit
}

/// What a target must explain to be trusted at a stage.
pub fn trusted_gain(stages: &[Stage], stage: usize) -> f64 {
    let best = (1..stages.len()).map(|stage| gain(stages, stage)).fold(0.0, f64::max);
    (CLIFF * stages[stage].excess).min(STRONG * best)
}

/// The last stage whose target is trusted, which vouches for all before it.
pub fn last_trusted(stages: &[Stage]) -> usize {
    (1..stages.len())
        .rfind(|&stage| gain(stages, stage) >= trusted_gain(stages, stage))
        .unwrap_or(0)
}

pub fn is_mending(stages: &[Stage], wavelength: f64) -> bool {
    let is_crowding = |stage: &&Stage| {
        let targets = stage.fit.guess.targets.split_last();
        targets.is_some_and(|(new, old)| {
            old.iter().any(|old| old.at.distance(new.at) < NEAR * wavelength)
        })
    };
    stages[last_trusted(stages) + 1..].iter().filter(is_crowding).count() >= MOST_MENDERS
}
