//! One shot with nothing but its stepping timed, for benchmarks and forecasts.

use std::ops::Range;
use std::time::Instant;

use super::kernel::BLOCK;
use super::propagator::{Propagator, Receivers, Sources};
use super::{FiniteDifference, Settings};
use crate::error::Result;
use crate::experiment::{Background, Grid, Medium, Point, Shot, Space, TimeAxis, Top};
use crate::signal::{Synthesiser, Wavelet};
use crate::wave::cells::Cells;
use crate::wave::{Alone, Instructions, Team};

/// A shot in which every cell takes every step.
pub struct Trial {
    pub(super) propagator: Propagator<f32>,
    sources: Sources<f32>,
    receivers: Receivers<f32>,
}

impl Trial {
    pub fn new(
        solver: &FiniteDifference,
        shot: &Shot,
        steps: usize,
        team: &dyn Team,
    ) -> Result<Self> {
        let domain = solver.whole_domain().for_member(team.member(), team.members(), BLOCK);
        let highest = solver.wavelet.band_above(1e-5).high;
        let time = TimeAxis { start: 0.0, interval: solver.step(highest), samples: steps };
        let (pulse, _) =
            Synthesiser::new(time, 2.0 * time.end().max(solver.wavelet.support().end), highest)
                .normalised(|f| solver.wavelet.spectrum(f));
        let sources = Sources::single(
            &domain,
            solver.source(shot.source)?,
            vec![Cells::all(domain.shape); steps],
            &pulse,
        );
        let receivers = Receivers::new(&domain, &solver.receivers(&shot.receivers)?, steps);
        Ok(Self { propagator: Propagator::new(solver, domain, time.interval)?, sources, receivers })
    }

    /// A source amid a uniform square or cube of `side` nodes.
    pub fn uniform(
        space: Space,
        side: usize,
        order: usize,
        instructions: Instructions,
        steps: usize,
    ) -> Result<Self> {
        let shape = [side, if space == Space::Volume { side } else { 1 }, side];
        let grid = Grid { space, origin: Point::default(), spacing: 10.0, shape };
        let background = Background::Linear { velocity: 2000.0, gradient: 0.0 };
        let medium = Medium::bare(background, Top::Absorbing);
        let (speeds, settings) = (medium.speeds(&grid)?, Settings { order, ..Settings::default() });
        let wavelet = Wavelet::ricker(20.0, 0.06);
        let solver = FiniteDifference {
            medium,
            grid,
            speeds,
            settings,
            wavelet,
            transducers: Default::default(),
            instructions,
        };
        Self::new(&solver, &Shot { source: grid.middle(), receivers: [].into() }, steps, &Alone)
    }

    /// The cells of the whole team, the PML included.
    pub fn cells(&self) -> usize {
        self.propagator.layout().domain.shape.iter().product()
    }

    /// Steps from rest. Returns the seconds taken.
    pub fn run(&mut self, team: &dyn Team) -> Result<f64> {
        self.run_on(0..self.sources.active.len(), team)
    }

    /// Takes some `steps`, which follow on from the last or begin at rest. Returns the seconds taken.
    pub fn run_on(&mut self, steps: Range<usize>, team: &dyn Team) -> Result<f64> {
        if steps.start == 0 {
            self.propagator.field.come_to_rest();
        }
        // Members start together.
        team.share(&mut [0.0]);
        let start = Instant::now();
        self.propagator.advance(&self.sources, steps.end, Some(&mut self.receivers), team)?;
        Ok(start.elapsed().as_secs_f64())
    }
}
