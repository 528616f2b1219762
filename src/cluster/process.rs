//! This process's place in the job, from MPI's start to the exit code.

use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};
use std::mem::ManuallyDrop;
use std::process::{self, ExitCode};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::thread;
use std::time::Duration;

use bytemuck::Pod;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::abort::{self, PanicGuard};
use super::alarm::Alarm;
use super::channel::{Channel, Operation};

use super::dealer::Dealer;
use super::launcher::{self, Launch};
use super::resources::Resources;
use super::timing::Timing;
use super::transport::{self, Universe};
use super::verdict::Verdict;
use super::watchdog;
use crate::error::{Error, Result};

/// Time for one process to print a refusal, before another's exit has the launcher kill it.
const TIME_TO_REFUSE: Duration = Duration::from_secs(2);

/// Stays on the thread that started it, and must end in [`Cluster::finish`].
pub struct Cluster {
    /// Comes first, so that it is dropped first.
    _guard: PanicGuard,
    /// Finalising waits for every rank, so only `finish` may do it.
    universe: Option<ManuallyDrop<Universe>>,
    /// There is none without MPI, or if the library takes calls from one thread only.
    pub(super) dealer: Option<Dealer>,
    stages: Cell<u64>,
    pub(super) world: Channel,
    pub(super) alarm: Alarm,
    pub(super) timing: Timing,
    verdict: Verdict,
    resources: Resources,
}

impl Cluster {
    /// Starts MPI only if a launcher started several processes. Under a wrong launcher one
    /// process gets the error, and the others exit in silence with its code.
    pub fn start() -> Result<Cluster> {
        let signalled = Alarm::catch_signals()?;
        let Some(launch) = Launch::detect(launcher::variable, launcher::is_in_shell) else {
            if !cfg!(test) {
                abort::exit_on_panic();
            }
            return Ok(Self::new(None, signalled));
        };
        let (universe, dealer) = join(&launch).map_err(|(speaker, error)| {
            if launch.rank != speaker {
                thread::sleep(TIME_TO_REFUSE);
                process::exit(error.exit_code().into());
            }
            error
        })?;
        abort::abort_on_panic();
        let mut cluster = Self::new(Some(universe), signalled);
        // Any rank may come to ask the root's.
        if !cluster.world.any(dealer.is_none()) {
            cluster.dealer = dealer;
        } else if let Some(dealer) = dealer {
            dealer.stop();
        }
        Ok(cluster)
    }

    /// One rank, which leaves MPI, signals and panics as they are, and needs no `finish`.
    pub fn alone() -> Self {
        Self::new(None, Arc::default())
    }

    /// The same, which stops when the `flag` is set.
    pub fn stopped_by(flag: Arc<AtomicBool>) -> Self {
        Self::new(None, flag)
    }

    /// This rank by itself. It stops when the job is told to.
    pub fn own_rank(&self) -> Self {
        Self::new(None, self.alarm.flag())
    }

    fn new(universe: Option<Universe>, signalled: Arc<AtomicBool>) -> Self {
        let world = if universe.is_some() { Channel::world().duplicate() } else { Channel::ALONE };
        Self {
            _guard: PanicGuard,
            universe: universe.map(ManuallyDrop::new),
            dealer: None,
            stages: Cell::new(0),
            world,
            alarm: Alarm::new(world.duplicate(), signalled),
            timing: Timing::default(),
            verdict: Verdict::among(world),
            resources: Resources::measure(world),
        }
    }

    pub fn rank(&self) -> usize {
        self.world.rank
    }

    pub fn ranks(&self) -> usize {
        self.world.ranks
    }

    pub fn is_root(&self) -> bool {
        self.rank() == 0
    }

    /// The bytes that each rank may use: the same on all, so that all plan alike.
    pub fn memory_share(&self) -> u64 {
        self.resources.memory_share
    }

    /// The threads that this rank can run without crowding the others on its node.
    pub fn core_share(&self) -> usize {
        self.resources.core_share
    }

    /// The cores that this rank may run on, whoever else does.
    pub fn cores_allowed(&self) -> usize {
        self.resources.cores_allowed
    }

    /// Collective. If any rank failed, every rank gets the lowest one's error, and must then head
    /// for [`Cluster::finish`]. A failed rank that the others keep waiting aborts the job.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        self.verdict.agree(result, &self.alarm)
    }

    /// Collective.
    pub fn largest(&self, value: f64) -> f64 {
        self.world.meet();
        self.world.combined(value, Operation::Max)
    }

    /// Collective. Replaces each of `values` by the largest that any rank has in its place.
    pub fn keep_largest(&self, values: &mut [f32]) {
        self.world.combine(values, Operation::Max);
    }

    /// Collective. For timings: its last bits depend on the number of ranks.
    pub fn mean(&self, value: f64) -> f64 {
        self.world.combined(value, Operation::Sum) / self.ranks() as f64
    }

    /// Collective.
    pub fn exclusive_or(&self, bits: u128) -> u128 {
        let mut words: [u64; 2] = bytemuck::cast(bits);
        self.world.combine(&mut words, Operation::Xor);
        bytemuck::cast(words)
    }

    /// Collective. Gives every rank the root's value.
    pub fn broadcast<T: Pod>(&self, mut value: T) -> T {
        self.world.meet();
        self.world.broadcast(0, std::slice::from_mut(&mut value));
        value
    }

    /// Collective. Gives every rank the root's values.
    pub fn broadcast_all<T: Pod>(&self, values: Vec<T>) -> Vec<T> {
        self.world.broadcast_vec(0, values)
    }

    /// Collective. Runs `action` on the root alone. The others get its error, or a default value.
    pub fn on_root<T: Default>(&self, action: impl FnOnce() -> Result<T>) -> Result<T> {
        self.agree(if self.is_root() { action() } else { Ok(T::default()) })
    }

    /// Collective. As [`Self::on_root`], and gives every rank what `action` made.
    pub(super) fn made_on_root<T: Serialize + DeserializeOwned>(
        &self,
        action: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let made =
            self.on_root(|| Ok(postcard::to_allocvec(&action()?).expect("it is plain data")))?;
        Ok(postcard::from_bytes(&self.world.broadcast_vec(0, made)).expect("the root sent it"))
    }

    /// Collective. A number that no other job will have.
    pub(super) fn attempt(&self) -> u64 {
        self.broadcast(RandomState::new().hash_one(()))
    }

    /// Counts the stages that have been dealt.
    pub(super) fn next_stage(&self) -> u64 {
        self.stages.replace(self.stages.get() + 1)
    }

    /// Prints the job's one message, if it has one, and gives every rank the same exit code.
    pub fn finish(self, result: Result<()>) -> ExitCode {
        self.exit_code(result).into()
    }

    pub(super) fn exit_code(self, result: Result<()>) -> u8 {
        let error = self.verdict.conclude(result.err(), &self.alarm);
        if let Some(error) = error.as_ref().filter(|_| self.is_root()) {
            abort::print(error);
        }
        self.alarm.close();
        // The first exit with an error has the launcher kill the rest: the root must have spoken.
        self.world.meet();
        self.dealer.into_iter().for_each(Dealer::stop);
        drop(self.universe.map(ManuallyDrop::into_inner));
        error.map_or(0, |error| error.exit_code())
    }
}

/// An error comes with the rank that is to print it.
fn join(launch: &Launch) -> Result<(Universe, Option<Dealer>), (u64, Error)> {
    let version = transport::version().ok_or_else(|| (0, launch.refusal_without_mpi()))?;
    let name = version.split([',', '\n', '\0']).next().unwrap_or_default();
    let library = name.split_whitespace().collect::<Vec<_>>().join(" ");
    if !launch.suits(&version) {
        return Err((0, launch.refusal(&library)));
    }
    let failed = |cause: &str, cure: &str| (0, Error::failed(&library, cause, cure));
    let (universe, [allows_threads, serves_threads]) =
        transport::start().ok_or_else(|| failed("already started", "Run one job in a process"))?;
    let ranks = Channel::world().ranks as u64;
    if launch.ranks.is_some_and(|launched| launched != ranks) || launch.rank >= ranks {
        // Where the launcher gives no count, only those that MPI left out can tell.
        return Err((launch.ranks.map_or(ranks, |_| 0), launch.refusal(&library)));
    }
    if !allows_threads {
        let cure = "Build against an MPI that offers MPI_THREAD_FUNNELED";
        return Err(failed("does not allow threads", cure));
    }
    let no_thread = |cause: std::io::Error| failed(&cause.to_string(), "Allow a rank more threads");
    watchdog::start().map_err(no_thread)?;
    Ok((universe, serves_threads.then(Dealer::start).transpose().map_err(no_thread)?))
}
