//! Where a rank's time goes when it is not computing.

use std::cell::Cell;
use std::time::Instant;

/// This rank's wall time outside its own computing.
#[derive(Clone, Copy, Debug)]
pub struct Seconds {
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
}

#[derive(Default)]
pub struct Timing {
    pub halo: Stopwatch,
    pub reduction: Stopwatch,
    pub files: Stopwatch,
}

impl Timing {
    pub fn seconds(&self) -> Seconds {
        let [halo, reduction, files] =
            [&self.halo, &self.reduction, &self.files].map(|s| s.0.get());
        Seconds { halo, reduction, files }
    }
}
