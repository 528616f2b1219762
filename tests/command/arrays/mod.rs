//! The array methods: the papers' experiments with their controls, measured data, and refusals.

mod backpropagation;
mod interferometry;
mod mirror;
mod multiples;
mod music;
#[cfg(feature = "mpi")]
mod ranks;

use std::path::Path;
use std::process::Command;

use ndarray::ArrayD;

use crate::harness::{BINARY, Results, Scratch, refuse, run_arguments, shipped};

fn gelius(name: &str, settings: &[&str]) -> Run {
    Run::of(&shipped(&format!("gelius-asgedom-tygel/{name}")), settings)
}

/// Results, and the folder that holds them.
pub struct Run(pub Results, Scratch);

impl Run {
    pub fn of(deck: &Path, settings: &[&str]) -> Self {
        let scratch = Scratch::new();
        Self(scratch.run(deck, settings), scratch)
    }

    /// A map of a region that is one line of nodes along `axis`.
    fn line(&self, map: &str, axis: &str) -> Line {
        let read = |name| self.0.array(&format!("/image/{name}")).iter().copied().collect();
        Line { at: read(axis), values: read(map) }
    }

    pub fn map(&self, name: &str) -> ArrayD<f64> {
        self.0.array(&format!("/image/{name}"))
    }
}

pub struct Line {
    pub at: Vec<f64>,
    pub values: Vec<f64>,
}

impl Line {
    fn summit(&self) -> usize {
        (0..self.at.len()).max_by(|&a, &b| self.values[a].total_cmp(&self.values[b])).unwrap()
    }

    /// Where it first falls to `level` on one side of its summit. Infinite if it never does.
    fn reach(&self, level: f64, step: isize) -> f64 {
        let (summit, mut here) = (self.summit(), self.summit());
        while let Some(next) = here.checked_add_signed(step).filter(|&next| next < self.at.len()) {
            if self.values[next] < level {
                let share = (self.values[here] - level) / (self.values[here] - self.values[next]);
                return (self.at[here] + share * (self.at[next] - self.at[here]) - self.at[summit])
                    .abs();
            }
            here = next;
        }
        f64::INFINITY
    }

    pub fn width(&self) -> f64 {
        let half = 0.5 * self.values[self.summit()];
        self.reach(half, -1) + self.reach(half, 1)
    }

    /// Whether there is a summit within half the separation of each target, and the midpoint is at
    /// most `dip` of the lower.
    pub fn resolves(&self, [first, second]: [f64; 2], dip: f64) -> bool {
        let height = |target: f64| {
            let is_summit =
                |&i: &usize| self.values[i] >= self.values[i - 1].max(self.values[i + 1]);
            let is_near = |&i: &usize| (self.at[i] - target).abs() < 0.5 * (second - first);
            (1..self.at.len() - 1)
                .filter(is_summit)
                .filter(is_near)
                .map(|i| self.values[i])
                .fold(0.0, f64::max)
        };
        let middle = self.at.partition_point(|&at| at < first.midpoint(second) - 1e-9);
        self.values[middle] <= dip * height(first).min(height(second))
    }
}

fn correlation<'a>(
    a: impl IntoIterator<Item = &'a f64>,
    b: impl IntoIterator<Item = &'a f64>,
) -> f64 {
    let products = a.into_iter().zip(b).map(|(a, b)| [a * b, a * a, b * b]);
    let [ab, aa, bb] = products.fold([0.0; 3], |sums, next| [0, 1, 2].map(|i| sums[i] + next[i]));
    ab / (aa * bb).sqrt()
}

pub fn largest<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(0.0, |most, value| value.abs().max(most))
}

/// Insists that a figure lies in a range, and prints it for `--nocapture`.
#[track_caller]
pub fn expect(what: &str, figure: f64, range: impl std::ops::RangeBounds<f64> + std::fmt::Debug) {
    println!("{what}: {figure:.4e}");
    assert!(range.contains(&figure), "{what} is {figure}, not in {range:?}");
}

#[track_caller]
pub fn assert_refused(deck: &Path, settings: &[&str], words: &str) {
    let scratch = Scratch::new();
    let message =
        refuse(Command::new(BINARY).args(run_arguments(deck, &scratch.fresh_folder(), settings)));
    assert!(message.contains(words), "{settings:?}: {message}");
}
