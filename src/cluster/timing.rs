//! Where a rank's time goes.

use std::cell::Cell;
use std::time::Instant;

/// Parts of this rank's wall time.
#[derive(Clone, Copy, Debug)]
pub struct Seconds {
    /// Working on its shots.
    pub compute: f64,
    /// Waiting for the other members of its team.
    pub halo: f64,
    /// Adding sums across ranks, and waiting for the last group at the end of a stage.
    pub reduction: f64,
    /// Writing and replaying the journal.
    pub files: f64,
}

#[derive(Default)]
pub struct Stopwatch(Cell<f64>);

impl Stopwatch {
    pub fn time<T>(&self, action: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = action();
        self.0.set(self.0.get() + start.elapsed().as_secs_f64());
        result
    }

    /// For use inside [`Stopwatch::time`].
    pub fn leave_out(&self, action: impl FnOnce()) {
        let start = Instant::now();
        action();
        self.0.update(|seconds| seconds - start.elapsed().as_secs_f64());
    }
}

#[derive(Default)]
pub struct Timing {
    compute: Stopwatch,
    pub halo: Stopwatch,
    pub reduction: Stopwatch,
    pub files: Stopwatch,
}

impl Timing {
    /// Counts `work` as computing, but for its waits on the team and on its saves.
    pub fn computing<T>(&self, work: impl FnOnce() -> T) -> T {
        let waits = || self.halo.0.get() + self.files.0.get();
        let (waited, result) = (waits(), self.compute.time(work));
        self.compute.0.update(|seconds| seconds - (waits() - waited));
        result
    }

    pub fn seconds(&self) -> Seconds {
        let [compute, halo, reduction, files] =
            [&self.compute, &self.halo, &self.reduction, &self.files].map(|s| s.0.get());
        Seconds { compute, halo, reduction, files }
    }
}
