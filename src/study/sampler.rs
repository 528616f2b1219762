//! A rank's work on whatever it is dealt, as lines for the journal.

use super::plan::Study;
use super::rig::Rig;
use super::sample::{Entry, Sample, Wanted, case_key};
use crate::error::{Error, Result};
use crate::imaging::memo::Basis;
use crate::imaging::solo::Solo;
use crate::setup::noise::Level;

/// A rank's rig for the variant that it is working on.
pub struct Sampler<'a> {
    study: &'a Study,
    solo: &'a Solo,
    rig: Option<(usize, Rig)>,
}

impl<'a> Sampler<'a> {
    pub fn new(study: &'a Study, solo: &'a Solo) -> Self {
        Self { study, solo, rig: None }
    }

    /// The journal's lines for one draw of one variant.
    pub fn lines(&mut self, draw: &[Wanted]) -> Result<Vec<String>> {
        let (study, solo, number) = (self.study, self.solo, draw[0].variant as usize);
        let (variant, rig) = (&study.variants[number], self.rig(number)?);
        let Some(realisation) = draw[0].realisation() else {
            let bound = rig.bound(solo);
            let bound = unless_fatal(rig, bound)?.unwrap_or(f64::NAN);
            return Ok(Vec::from_iter(variant.bound.map(|key| Entry::bound(key, bound).line())));
        };
        let levels = Vec::from_iter(draw.iter().map(|wanted| study.levels[wanted.level as usize]));
        let samples = rig.samples(solo, realisation, &levels);
        let line = |(&level, sample): (&Option<Level>, _)| {
            let both =
                level.or(rig.level).map_or([f64::NAN; 2], |it| it.both(solo.memo.largest.get()));
            let (sample, failure) = match unless_fatal(rig, sample)? {
                Ok(sample) => (sample, None),
                Err(error) => {
                    (Sample::failed(!rig.truth.targets.is_empty()), Some(error.to_string()))
                }
            };
            Ok(Entry::sample((case_key(variant.key, level), realisation), both, sample, failure)
                .line())
        };
        levels.iter().zip(samples).map(line).collect()
    }

    fn rig(&mut self, variant: usize) -> Result<&mut Rig> {
        let (memo, variants) = (&self.solo.memo, &self.study.variants);
        if let Some((last, _)) = self.rig.take_if(|(last, _)| *last != variant) {
            memo.forget(Basis::Method);
            if variants[last].data != variants[variant].data {
                memo.forget(Basis::Data);
            }
            memo.largest.set(f64::NAN);
        }
        if self.rig.is_none() {
            self.rig = Some((variant, self.study.rig(variant, &self.solo.cluster)?));
        }
        Ok(&mut self.rig.as_mut().expect("just made").1)
    }
}

/// A stop ends the study, and so does a file that cannot be read. Any other error is only a result.
fn unless_fatal<T>(rig: &Rig, result: Result<T>) -> Result<Result<T>> {
    match result {
        Err(error) if matches!(error, Error::Stopped(_)) || rig.is_of_a_file(&error) => Err(error),
        other => Ok(other),
    }
}
