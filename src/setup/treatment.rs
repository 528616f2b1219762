//! The keys of `[data]` that condition raw records.

use ndarray::s;

use super::bounds;
use super::keys::{DataKeys, DirectWaveKind, Ghosted, MuteKeys, WaveletKeys};
use super::medium::Site;
use crate::deck::Section;
use crate::error::{Error, Result};
use crate::experiment::{Gather, Recording, Shot, Space, Survey, is_between};
use crate::signal::{Band, Ghosts, Mute, Treatment, Wavelet};

/// The recording cut to the survey's duration, and conditioned.
pub fn treated(
    site: Site,
    raw: Box<dyn Recording>,
    wavelet: &Wavelet,
) -> Result<Box<dyn Recording>> {
    let (keys, survey) = (&site.keys.data, site.survey);
    let raw = super::corrections::corrected(keys, raw, survey)?;
    let is_point = is_point_source(keys, survey)?;
    let weighting = weighting(keys, wavelet, survey)?;
    let Treatment { band, scale, .. } = steady(keys, survey)?;
    let point_source = is_point.then(|| velocity(site)).transpose()?;
    let (ghosts, balance) = (ghosts(site)?, keys.gain.balance.get().unwrap_or(false));
    let treatment = Treatment { point_source, ghosts, balance, band, scale, ..weighting };
    let reshapes =
        band.is_some() || balance || treatment.mute.is_some() || treatment.time_power != 0.0;
    if reshapes && keys.direct_wave.peek() == Some(DirectWaveKind::Subtract) {
        let cause = "the modelled field would not match traces that are filtered, muted or gained";
        let cure = "Use \"mute\", or leave the traces as they are";
        return Err(keys.direct_wave.refuse(cause, cure));
    }
    Ok(Box::new(Treated { raw, treatment, survey: survey.clone(), place: keys.gain.place() }))
}

/// The steps that only choose how much each sample counts.
pub fn weighting(keys: &DataKeys, wavelet: &Wavelet, survey: &Survey) -> Result<Treatment> {
    Ok(Treatment {
        mute: mute(&keys.mute, wavelet, survey)?,
        time_power: keys.gain.time_power.get().unwrap_or(0.0),
        fired: wavelet.centre(),
        ..Treatment::default()
    })
}

/// The steps that treat every sample alike, and so apply to the pulse too.
pub fn steady(keys: &DataKeys, survey: &Survey) -> Result<Treatment> {
    let band = keys.band.get().map(|[low, high]: [f64; 2]| Band { low, high });
    let nyquist = survey.time.nyquist();
    if band.is_some_and(|band| band.low >= band.high.min(nyquist)) {
        let cure =
            format!("Give [low, high], starting below the Nyquist frequency of {nyquist} Hz");
        return Err(keys.band.refuse("nothing would pass", cure));
    }
    let scale = keys.gain.scale.get();
    if scale == Some(0.0) {
        return Err(keys.gain.scale.refuse("nothing would be left", "Give a factor other than 0"));
    }
    Ok(Treatment { band, scale, ..Treatment::default() })
}

pub fn is_point_source(keys: &DataKeys, survey: &Survey) -> Result<bool> {
    let is_point = keys.point_source.or(false);
    if is_point && survey.space == Space::Volume {
        return Err(keys.point_source.refuse("this corrects traces for a 2D run", "Remove it"));
    }
    Ok(is_point)
}

/// The velocity around the stations.
pub fn velocity(site: Site) -> Result<f64> {
    Ok(site.keys.data.velocity.or(slowest(site)?))
}

/// Of the ground, for a station that stands on it.
pub fn slowest(Site { assumed, survey, .. }: Site) -> Result<f64> {
    assumed.slowest_under(|| bounds::stations(survey).map(|station| station.at))
}

/// Whether a default velocity is in use, and is the ground's though some station's nearest node is air.
pub fn is_beside_air(site @ Site { keys, assumed, survey }: Site) -> Result<bool> {
    let (data, is_estimated) = (&keys.data, matches!(*keys.wavelet, WaveletKeys::Estimated(_)));
    let is_used = data.direct_wave.peek() == Some(DirectWaveKind::Mute)
        && !data.mute_velocity.is_set()
        || (is_estimated || data.point_source.is_set() || data.ghosts.is_set())
            && !data.velocity.is_set();
    Ok(is_used
        && slowest(site)?
            != assumed.slowest_at(bounds::stations(survey).map(|station| station.at))?)
}

pub fn ghosts(site @ Site { keys, assumed, survey }: Site) -> Result<Option<Ghosts>> {
    let (source, receiver) = match keys.data.ghosts.or_default() {
        Ghosted::None => return Ok(None),
        ends => (ends != Ghosted::Receiver, ends != Ghosted::Source),
    };
    if assumed.medium.has_free_surface() {
        let cause = "the medium's free surface already accounts for the ghosts";
        return Err(keys.data.ghosts.refuse(cause, "Remove this key, or that surface"));
    }
    let is_dry = survey.shots.iter().any(|shot| {
        (source && shot.source.z <= 0.0)
            || (receiver && shot.receivers.iter().any(|at| at.z <= 0.0))
    });
    if is_dry {
        let cause = "some stations are not below the surface at z = 0";
        let cure = "Give their depths, as with data.source_depth and data.receiver_depth";
        return Err(keys.data.ghosts.refuse(cause, cure));
    }
    Ok(Some(Ghosts { source, receiver, velocity: velocity(site)? }))
}

fn mute(keys: &Section<MuteKeys>, wavelet: &Wavelet, survey: &Survey) -> Result<Option<Mute>> {
    if !keys.is_set() {
        return Ok(None);
    }
    let unmuted = if keys.velocity.is_set() { 0.0 } else { f64::NEG_INFINITY };
    let mute = Mute {
        before: keys.before.get().unwrap_or(unmuted),
        velocity: keys.velocity.get().unwrap_or(f64::INFINITY),
        after: keys.after.get().unwrap_or(f64::INFINITY),
        offsets: keys.offsets.get().unwrap_or([0.0, f64::INFINITY]),
        taper: keys.taper.or(1.0 / wavelet.peak_frequency()),
    };
    let (start, end) = (survey.time.start, survey.time.end());
    let keeps = |distance: f64| {
        is_between(distance, mute.offsets)
            && start.max(mute.before + distance / mute.velocity) < end.min(mute.after)
    };
    let is_heard = |shot: &Shot| shot.receivers.iter().any(|&at| keeps(shot.source.distance(at)));
    if !survey.shots.iter().any(is_heard) {
        let cure =
            format!("Check the units: the traces run from {} to {} s", start as f32, end as f32);
        return Err(keys.refuse("this mutes every sample", cure));
    }
    Ok(Some(mute))
}

struct Treated {
    raw: Box<dyn Recording>,
    treatment: Treatment,
    survey: Survey,
    /// Where the gain was set.
    place: String,
}

impl Recording for Treated {
    fn in_frame(&self, frame: usize, shot: usize) -> Result<Gather> {
        let gather = applied(self.raw.in_frame(frame, shot)?, &self.treatment, &self.survey, shot);
        if self.treatment.is_idle() || gather.fold(true, |finite, value| finite & value.is_finite())
        {
            return Ok(gather);
        }
        let cause = format!("shot {} overflows when it is conditioned", shot + 1);
        Err(Error::bad_input(&self.place, cause, "Give a smaller scale"))
    }
}

pub fn conditioned(
    raw: &dyn Recording,
    treatment: &Treatment,
    survey: &Survey,
    shot: usize,
) -> Result<Gather> {
    Ok(applied(raw.gather(shot)?, treatment, survey, shot))
}

fn applied(mut gather: Gather, treatment: &Treatment, survey: &Survey, shot: usize) -> Gather {
    let time = &survey.time;
    if time.samples < gather.ncols() {
        gather = gather.slice(s![.., ..time.samples]).as_standard_layout().into_owned();
    }
    treatment.apply(&mut gather, &survey.shots[shot], time);
    gather
}
