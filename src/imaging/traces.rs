//! The traces that are imaged: read or modelled, and then conditioned.

use super::executor::{Modelled, Shots};
use super::noise::Noisy;
use crate::error::Result;
use crate::experiment::{Gather, Point, Recording, Shot};
use crate::run::job::{Data, DirectWave, Imaging, Job, Task};
use crate::signal::{mute_direct_wave, taper_along_array};
use crate::wave::Modeller;

/// A receiver faces the source if, seen from the middle of the image, they are over 150 degrees apart.
const FACING_COSINE: f64 = -0.866;

/// A receiver within this many wavelengths of its source counts as on it.
const ON_SOURCE: f64 = 0.02;

/// Scattered traces have no more than this share of their energy at the direct wave's time.
const MOST_DIRECT: f64 = 0.9;

pub struct Traces<'a> {
    job: &'a Job,
    imaging: &'a Imaging,
    origin: Origin<'a>,
    noisy: Noisy<'a>,
}

/// Where the traces come from.
pub enum Origin<'a> {
    Modelled(Modelled<'a>),
    /// `direct` is there if it is to be subtracted.
    Recorded {
        recording: &'a dyn Recording,
        direct_wave: DirectWave,
        direct: Option<Modelled<'a>>,
    },
}

/// What must be modelled before there are traces to image.
pub fn modeller(job: &Job, data: &Data) -> Result<Option<Box<dyn Modeller>>> {
    let is_total = match &job.task {
        Task::Array(array) => array.needs_total_field(),
        Task::Invert(plan) => plan.is_waveform(),
        _ => false,
    };
    match data {
        Data::Modelled { truth } if is_total => Ok(Some(truth.total_field(job.survey.time))),
        Data::Modelled { truth } => truth.scattered_field(&job.world, job.survey.time).map(Some),
        Data::Recorded { direct_wave: DirectWave::Subtract, .. } => {
            Ok(Some(job.world.total_field(job.survey.time)))
        }
        Data::Recorded { .. } => Ok(None),
    }
}

impl<'a> Traces<'a> {
    /// Collective.
    pub fn prepare(
        job: &'a Job,
        data: &'a Data,
        imaging: &'a Imaging,
        shots: &Shots<'a>,
    ) -> Result<Self> {
        let origin = Origin::prepare(job, data, shots)?;
        let noisy = Noisy::new(job, shots, |shot| origin.gather(job, shot))?;
        Ok(Self { job, imaging, origin, noisy })
    }

    /// One shot's scattered field, with the deck's noise.
    pub fn scattered(&self, number: usize) -> Result<Gather> {
        Ok(self.noisy.add(self.origin.gather(self.job, number)?, number))
    }

    /// One shot's scattered field, ready to propagate backwards.
    pub fn gather(&self, number: usize) -> Result<Gather> {
        Ok(self.conditioned(self.scattered(number)?, number))
    }

    pub fn conditioned(&self, mut gather: Gather, number: usize) -> Gather {
        let shot = &self.job.survey.shots[number];
        taper_along_array(&mut gather, &shot.receivers, self.imaging.taper);
        if self.imaging.drop_facing_receivers {
            facing_receivers(shot, self.imaging)
                .for_each(|receiver| gather.row_mut(receiver).fill(0.0));
        }
        gather
    }
}

impl<'a> Origin<'a> {
    /// Collective.
    pub fn prepare(job: &Job, data: &'a Data, shots: &Shots<'a>) -> Result<Self> {
        let modelled = modeller(job, data)?.map(|modeller| shots.model(modeller)).transpose()?;
        Ok(match data {
            Data::Recorded { recording, direct_wave } => Self::Recorded {
                recording: recording.as_ref(),
                direct_wave: *direct_wave,
                direct: modelled,
            },
            Data::Modelled { .. } => Self::Modelled(modelled.expect("a truth is always modelled")),
        })
    }

    pub fn gather(&self, job: &Job, number: usize) -> Result<Gather> {
        let (survey, shot) = (&job.survey, &job.survey.shots[number]);
        match self {
            Self::Modelled(modelled) => modelled.gather(number),
            Self::Recorded { recording, direct_wave, direct } => {
                let mut gather = recording.gather(number)?;
                if let Some(direct) = direct {
                    gather -= &direct.gather(number)?;
                    mute_at_the_source(&mut gather, shot, job);
                }
                if let DirectWave::Mute { velocity } = direct_wave {
                    mute_direct_wave(&mut gather, shot, &survey.time, &job.wavelet, *velocity);
                }
                Ok(gather)
            }
        }
    }
}

/// On its source, a receiver hears a direct wave that no solver can match, since it is infinite.
fn mute_at_the_source(gather: &mut Gather, shot: &Shot, job: &Job) {
    let velocity = job.world.slowest();
    let is_on_source = |receiver: &Point| {
        shot.source.distance(*receiver) * job.wavelet.peak_frequency() < ON_SOURCE * velocity
    };
    if shot.receivers.iter().any(is_on_source) {
        let mut muted = gather.clone();
        mute_direct_wave(&mut muted, shot, &job.survey.time, &job.wavelet, velocity);
        for receiver in
            (0..shot.receivers.len()).filter(|&receiver| is_on_source(&shot.receivers[receiver]))
        {
            gather.row_mut(receiver).assign(&muted.row(receiver));
        }
    }
}

/// A warning if traces that are said to have no direct wave seem to have one.
pub fn stray_direct_wave(job: &Job, data: &Data) -> Result<Option<String>> {
    let Data::Recorded { recording, direct_wave: DirectWave::Absent } = data else {
        return Ok(None);
    };
    let number = job.survey.shots.len() / 2;
    let energy =
        |gather: &Gather| gather.iter().map(|&value| f64::from(value).powi(2)).sum::<f64>();
    let mut gather = recording.gather(number)?;
    let whole = energy(&gather);
    mute_direct_wave(
        &mut gather,
        &job.survey.shots[number],
        &job.survey.time,
        &job.wavelet,
        job.world.slowest(),
    );
    let share = 1.0 - energy(&gather) / whole;
    Ok((share > MOST_DIRECT).then(|| {
        format!(
            "{}: {:.0}% of the energy of shot {} comes with the direct wave, which will swamp the image. Set it to \"mute\" or \"subtract\".",
            job.places.of("data.direct_wave"),
            100.0 * share,
            number + 1,
        )
    }))
}

/// The receivers that face the source across the image. Their lag is zero along the whole ray.
pub fn facing_receivers<'a>(
    shot: &'a Shot,
    imaging: &Imaging,
) -> impl Iterator<Item = usize> + use<'a> {
    let region = &imaging.grids[0];
    let middle: Point = [0, 1, 2]
        .map(|axis| 0.5 * (region.origin.coordinates()[axis] + region.end().coordinates()[axis]))
        .into();
    let faces = move |receiver: Point| {
        let (out, back, across) = (
            shot.source.distance(middle),
            receiver.distance(middle),
            shot.source.distance(receiver),
        );
        out * out + back * back - across * across < 2.0 * FACING_COSINE * out * back
    };
    (0..shot.receivers.len()).filter(move |&receiver| faces(shot.receivers[receiver]))
}
