//! Shares windows among the ranks, as one numbered pass after another.

use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::imaging::revision::MIGRATION;
use crate::imaging::{Executor, Revision};

const WINDOWS: Revision = Revision::new(0, &[MIGRATION]);

/// Windows in one entry of the journal.
const BATCH: usize = 16;

pub struct Dealer<'a> {
    executor: &'a Executor<'a>,
    passes: usize,
}

impl<'a> Dealer<'a> {
    pub fn new(executor: &'a Executor<'a>) -> Self {
        Self { executor, passes: 0 }
    }

    /// Collective. Every rank gets every result.
    pub fn map<T: Sync, R: Send + Serialize + DeserializeOwned>(
        &mut self,
        name: &str,
        items: &[T],
        work: impl Fn(&T) -> R + Sync,
    ) -> Result<Vec<R>> {
        self.passes += 1;
        let batches: Vec<&[T]> = items.chunks(BATCH).collect();
        if batches.is_empty() {
            return Ok(Vec::new());
        }
        let pass = (&*format!("{name}-{}", self.passes), WINDOWS);
        let kept = self.executor.keep(pass, batches.len(), |batch, team| {
            if team.interrupted() {
                return Err(Error::abandoned_shot());
            }
            let results: Vec<R> = batches[batch].par_iter().map(&work).collect();
            let bytes = postcard::to_allocvec(&results).expect("they are plain numbers");
            Ok(bytes.into_iter().map(f32::from).collect())
        })?;
        let read = |batch| {
            let bytes: Vec<u8> = kept.read(batch)?.into_iter().map(|byte| byte as u8).collect();
            Ok(postcard::from_bytes::<Vec<R>>(&bytes).expect("the journal is this run's"))
        };
        let all: Result<Vec<Vec<R>>> = (0..batches.len()).map(read).collect();
        Ok(self.executor.agree(all)?.into_iter().flatten().collect())
    }
}
