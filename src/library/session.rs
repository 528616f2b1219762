//! A deck at work inside another program, whose signals, threads and streams it leaves alone.

use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

use rayon::ThreadPoolBuilder;

use crate::cluster::Cluster;
use crate::error::{Error, Result};
use crate::formats::{Loans, lending};
use crate::run::{self, Checked, Finished, Folder, Options, Source};

#[derive(Clone)]
pub struct Session {
    pub source: Source,
    pub loans: Loans,
    /// The default is this process's share of the cores.
    pub threads: Option<usize>,
}

/// Lets another thread follow the work, and stop it.
#[derive(Default)]
pub struct Monitor {
    stop: Arc<AtomicBool>,
    news: Mutex<News>,
}

#[derive(Default)]
pub struct News {
    /// A stage's name, its shots done, and its shots in all.
    pub progress: Option<(String, usize, usize)>,
    pub warnings: Vec<String>,
}

impl Monitor {
    /// The work ends with [`Error::Stopped`] when it next looks.
    pub fn stop(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }

    /// What has happened since it was last asked.
    pub fn take_news(&self) -> News {
        std::mem::take(&mut self.news())
    }

    pub(super) fn carry_on(&self) {
        self.stop.store(false, Ordering::Relaxed);
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    fn news(&self) -> MutexGuard<'_, News> {
        self.news.lock().expect("no news is left half written")
    }
}

impl Session {
    pub fn check(&self, monitor: &Monitor) -> Result<Checked> {
        self.work(monitor, |cluster, options| {
            let checked = run::check(cluster, options.source)?;
            checked.warnings.iter().for_each(|warning| (options.warn)(warning));
            Ok(checked)
        })
    }

    /// `force` discards whatever the `folder` holds.
    pub fn run(&self, monitor: &Monitor, folder: Option<PathBuf>, force: bool) -> Result<Finished> {
        self.work(monitor, |cluster, options| {
            let folder = folder.map(|path| Folder { path, force, part: None });
            let finished = run::run(cluster, &Options { folder, ..options })?;
            Ok(finished.expect("a lone rank has all of the work"))
        })
    }

    /// Works in a pool of its own, since the caller may have a use for the global one. Its threads
    /// have ended when this returns, so a process may fork between calls.
    pub(super) fn work<T: Send>(
        &self,
        monitor: &Monitor,
        work: impl FnOnce(&Cluster, Options) -> Result<T> + Send,
    ) -> Result<T> {
        let in_pool = || {
            let options = Options {
                source: &self.source,
                folder: None,
                walltime: None,
                note: &|_| {},
                started: Instant::now(),
                progress: &|stage, done, all| {
                    monitor.news().progress = Some((stage.into(), done, all));
                },
                warn: &|warning| monitor.news().warnings.push(warning.into()),
            };
            let cluster = Cluster::stopped_by(monitor.stop.clone());
            // What `Error::end_job` throws is a failure like any other.
            panic::catch_unwind(AssertUnwindSafe(|| work(&cluster, options))).unwrap_or_else(
                |thrown| {
                    Err(*thrown.downcast::<Error>().unwrap_or_else(|bug| panic::resume_unwind(bug)))
                },
            )
        };
        ThreadPoolBuilder::new()
            .num_threads(self.threads.unwrap_or_else(|| Cluster::alone().core_share()))
            .build_scoped(|thread| lending(&self.loans, || thread.run()), |it| it.install(in_pool))
            .map_err(no_threads)?
    }
}

pub fn no_threads(cause: impl std::fmt::Display) -> Error {
    let cure = "Ask for fewer, or raise the limit on them";
    Error::failed("threads", format!("they cannot be started: {cause}"), cure)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_that_is_ended_on_any_thread_gives_its_caller_the_error() {
        let session = crate::library::Deck::new("unread.toml").session();
        let ended = session.work(&Monitor::default(), |_, _| {
            Ok(rayon::join(|| 1, || Error::Failed("the disk".into()).end_job()).0)
        });
        assert!(matches!(ended, Err(Error::Failed(text)) if text == "the disk"));
    }
}
