//! Ranks, shot groups, reproducible sums and the restart journal.

use std::ops::Range;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use bytemuck::Pod;

use crate::error::Result;
use crate::wave::{Alone, Team};

/// This process's place in the job.
pub struct Cluster;

impl Cluster {
    pub fn start() -> Result<Cluster> {
        Ok(Cluster)
    }
    pub fn rank(&self) -> usize {
        0
    }
    pub fn ranks(&self) -> usize {
        1
    }
    pub fn is_root(&self) -> bool {
        true
    }
    pub fn memory_share(&self) -> u64 {
        todo!()
    }
    pub fn core_share(&self) -> usize {
        todo!()
    }
    pub fn cores_allowed(&self) -> usize {
        todo!()
    }
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        result
    }
    pub fn largest(&self, value: f64) -> f64 {
        value
    }
    pub fn broadcast<T: Pod>(&self, value: T) -> T {
        value
    }
    pub fn finish(self, _result: Result<()>) -> ExitCode {
        todo!()
    }
}

pub fn peak_memory_bytes() -> u64 {
    todo!()
}

pub struct LoopSettings {
    pub folder: PathBuf,
    pub identity: u128,
    pub force: bool,
    pub ranks_per_shot: usize,
    pub deadline: Option<Instant>,
}

pub struct ShotLoop<'a>(&'a Cluster);

impl<'a> ShotLoop<'a> {
    pub fn open(cluster: &'a Cluster, _settings: LoopSettings) -> Result<Self> {
        Ok(Self(cluster))
    }
    pub fn team(&self) -> &dyn Team {
        &Alone
    }
    pub fn sum(
        &self,
        _stage: &Stage,
        _length: usize,
        _work: impl FnMut(usize) -> Result<Contribution>,
    ) -> Result<Sums<'a>> {
        todo!()
    }
    pub fn keep(
        &self,
        _stage: &Stage,
        _work: impl FnMut(usize) -> Result<Vec<f32>>,
    ) -> Result<Kept> {
        todo!()
    }
    pub fn seconds(&self) -> Seconds {
        todo!()
    }
}

pub struct Seconds {
    pub halo: f64,
    pub reduction: f64,
    pub files: f64,
}
pub struct Stage<'a> {
    pub name: &'a str,
    pub shots: usize,
    pub done: &'a dyn Fn(usize),
}
pub struct Contribution {
    pub runs: Vec<Run>,
}
pub struct Run {
    pub first: usize,
    pub scale: f64,
    pub values: Vec<f32>,
}

pub struct Sums<'a>(&'a Cluster);

impl Sums<'_> {
    pub fn on_root(&self, _range: Range<usize>) -> Option<Vec<f64>> {
        todo!()
    }
    pub fn everywhere(&self, _range: Range<usize>) -> Vec<f64> {
        todo!()
    }
}

pub struct Kept;

impl Kept {
    pub fn read(&self, _shot: usize) -> Result<Vec<f32>> {
        todo!()
    }
}
