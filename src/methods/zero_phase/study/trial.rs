//! The realisations of one case. The signal is migrated once, and each realisation's noise once.

use ndarray::ArrayView3;

use super::case::Case;
use super::fields::Fields;
use super::samples::{Placing, SCORES, Samples};
use super::sweep::{Outcome, Sweep, Weights};
use crate::error::Result;
use crate::experiment::{Gather, Image, Point, Spread};
use crate::imaging::peaks::peaks;
use crate::imaging::points::echoes::Echoes;
use crate::imaging::points::fit::Problem;
use crate::imaging::score::{NEAR, Truth, bright_points};
use crate::methods::zero_phase::broadband::Broadband;
use crate::methods::zero_phase::masks::Gate;
use crate::methods::zero_phase::mixture::Linear;
use crate::methods::zero_phase::spectra::Spectra;
use crate::wave::{Condition, Migrator, ShotMaps, Team};

/// A peak of an image counts if it reaches this share of the highest.
const BRIGHT: f32 = 0.25;

pub struct Trial<'a> {
    migration: CaseMigration<'a>,
    sweep: Sweep<'a>,
    signal: Fields<'a>,
    noise: Fields<'a>,
    /// The peak of the strongest shot's standard image. Fields are multiples of it, to stay within `f32`.
    unit: f64,
    /// The fit and the signal's echoes, if the samples are located.
    locator: Option<(Problem<'a>, Echoes)>,
}

struct CaseMigration<'a> {
    case: &'a Case<'a>,
    migrator: Box<dyn Migrator>,
    spectra: Spectra,
    team: &'a dyn Team,
    memory: u64,
}

impl CaseMigration<'_> {
    fn of(&mut self, gather: Gather, shot: usize) -> Result<ShotMaps> {
        let shot = &self.case.experiment.survey.shots[shot];
        let gather = self.case.study.imaging.conditioned(gather, shot);
        self.migrator.migrate(shot, &gather, Some(&Linear(&self.spectra)), self.memory, self.team)
    }
}

impl<'a> Trial<'a> {
    pub fn new(case: &'a Case<'a>, team: &'a dyn Team, memory: u64) -> Result<Self> {
        let &Case { experiment, study, ref solver, .. } = case;
        let (imaging, wavelet) = (&study.imaging, &experiment.wavelet);
        let (grids, shots) = (&imaging.grids, experiment.survey.shots.len());
        let scope = imaging.scope(Some(study.masking.extent(wavelet)));
        let migrator = solver.migrator(&experiment.survey, scope);
        let frames = migrator.frames();
        let spectra = study.masking.spectra(imaging.band, wavelet, frames);
        let maps = 1 + Linear(&spectra).maps();
        let mut migration = CaseMigration { case, migrator, spectra, team, memory };

        let made: Vec<_> =
            (0..shots).map(|shot| migration.of(case.signal(shot)?, shot)).collect::<Result<_>>()?;
        let (mut signal, unit) = (Fields::zeros(grids, shots, maps), peak(&made, team));
        made.into_iter().enumerate().for_each(|(shot, made)| signal.insert(shot, &made, unit));
        signal.share(team);

        let sweep = Sweep {
            grids,
            sigmas: &study.sigmas,
            taus: &study.taus,
            gate: study.masking.gate,
            frames,
            period: 1.0 / experiment.wavelet.peak_frequency(),
            velocity: solver.slowest(),
            weights: Weights::new(grids, &case.targets, imaging.measure.within),
        };
        let locator =
            (study.locates || case.pair.is_some()).then(|| case.locator(team)).transpose()?;
        let noise = Fields::zeros(grids, shots, maps);
        Ok(Self { migration, sweep, signal, noise, unit, locator })
    }

    /// The rows of [`Samples`].
    pub fn realise(&mut self, realisation: usize) -> Result<Vec<f32>> {
        let (case, study) = (self.migration.case, self.migration.case.study);
        let noise = |shot| {
            study.noise.gather(&case.experiment.survey, realisation, shot) * case.largest as f32
        };
        self.noise.clear();
        for shot in 0..case.experiment.survey.shots.len() {
            self.noise.insert(shot, &self.migration.of(noise(shot), shot)?, self.unit);
        }
        self.noise.share(self.migration.team);
        let layout = self.locator.as_ref().map(|(_, signal)| &signal.layout);
        let echoes = layout.map(|it| Echoes::new(it, |shot| Ok(noise(shot)))).transpose()?;
        let outcomes = self.sweep.run(&self.signal, &self.noise);
        let row = |(outcome, &sigma): (&Outcome, &f64)| {
            Ok(Samples::row(outcome, self.place(outcome, sigma, echoes.as_ref())?))
        };
        let mut values =
            outcomes.iter().zip(&study.sigmas).map(row).collect::<Result<Vec<_>>>()?.concat();
        values.extend(outcomes.iter().flat_map(|outcome| self.scores(outcome)));
        Ok(values)
    }

    /// The broadband mask's image, at the automatic tau.
    fn masked(&self, image: &Image, outcome: &Outcome) -> Vec<f32> {
        let gated =
            image.values(if self.sweep.gate == Gate::Envelope { "envelope" } else { "standard" });
        Broadband::image(&*gated, &*image.values("lag"), outcome.automatic_taus[0])
    }

    fn scores(&self, outcome: &Outcome) -> [f32; SCORES.len()] {
        let Case { targets, study, .. } = self.migration.case;
        let (within, tolerance) =
            (study.imaging.measure.within, NEAR * self.sweep.period * self.sweep.velocity);
        let masked = Vec::from_iter(outcome.images.iter().map(|image| self.masked(image, outcome)));
        let layers = outcome.images.iter().zip(&masked).map(|(Image { grid, .. }, values)| {
            (*grid, ArrayView3::from_shape(grid.shape, values).expect("one value a node"))
        });
        let truth =
            Truth { targets: Spread::of(targets.iter().copied()).stations, within, tolerance };
        let score = truth.score(&bright_points(&Vec::from_iter(layers), within));
        [
            score.position_error as f32,
            score.found as f32,
            score.false_targets as f32,
            u8::from(score.is_resolved).into(),
        ]
    }

    fn place(&mut self, outcome: &Outcome, sigma: f64, noise: Option<&Echoes>) -> Result<Placing> {
        let mut placing = Placing { misses: [f32::NAN; 3], count: f32::NAN, chi_squared: f32::NAN };
        let Some(noise) = noise else { return Ok(placing) };
        let (Case { targets, study, .. }, region) = (self.migration.case, &outcome.images[0]);
        let covering =
            outcome.images.iter().filter(|image| targets.iter().all(|&at| image.grid.contains(at)));
        let finest = covering
            .min_by(|one, other| one.grid.spacing.total_cmp(&other.grid.spacing))
            .unwrap_or(region);
        let masked = self.masked(finest, outcome);
        for (miss, values) in placing.misses.iter_mut().zip([&*finest.values("standard"), &masked])
        {
            *miss = worst_miss(targets, summits(finest, values).take(targets.len()).collect());
        }

        let (problem, signal) = self.locator.as_mut().expect("its layout made the echoes");
        let envelope = region.values("envelope");
        let mut spots = summits(region, &envelope);
        let echoes = signal.plus(sigma, noise);
        let found =
            problem.locate(&echoes, study.search.count, &mut |_, _, _| Ok(spots.next()))?.targets;
        placing.misses[2] = worst_miss(targets, found.iter().map(|found| found.at).collect());
        placing.count = found.len() as f32;
        let nearest = found.iter().min_by(|one, other| {
            one.at.distance(targets[0]).total_cmp(&other.at.distance(targets[0]))
        });
        placing.chi_squared = nearest
            .map_or(f64::NAN, |found| found.chi_squared(targets[0], region.grid.space.axes()))
            as f32;
        Ok(placing)
    }
}

/// The same on any team.
fn peak(made: &[ShotMaps], team: &dyn Team) -> f64 {
    let peak = |made: &ShotMaps| {
        let values = made.parts.iter().flat_map(|part| &part.maps[0]);
        (made.scale * f64::from(values.fold(0.0_f32, |peak, value| peak.max(value.abs())))) as f32
    };
    let peaks = team.each(&[made.iter().map(peak).fold(f32::MIN_POSITIVE, f32::max)]);
    peaks.into_iter().fold(0.0, f32::max).into()
}

/// The bright peaks that have the sign of the brightest, in order.
fn summits(image: &Image, values: &[f32]) -> impl Iterator<Item = Point> + use<> {
    let brightest = values.iter().max_by(|one, other| one.abs().total_cmp(&other.abs()));
    let sign = brightest.map_or(1.0, |value| value.signum());
    let values =
        &ArrayView3::from_shape(image.grid.shape, values).expect("one value a node") * sign;
    peaks(&image.grid, values.view(), BRIGHT).into_iter().map(|peak| peak.at)
}

/// NaN unless there are as many points as targets.
fn worst_miss(targets: &[Point], found: Vec<Point>) -> f32 {
    let miss =
        |target: &Point| found.iter().map(|at| at.distance(*target)).fold(f64::MAX, f64::min);
    if found.len() == targets.len() {
        targets.iter().map(miss).fold(0.0, f64::max) as f32
    } else {
        f32::NAN
    }
}
