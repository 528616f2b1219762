//! Whole jobs. Each test starts copies of itself under mpirun, which play the ranks.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::process::{self, Command};
use std::time::Duration;
use std::{env, thread};

use signal_hook::consts::{SIGKILL, SIGTERM, SIGUSR1};
use signal_hook::low_level::raise;
use tempfile::tempdir;

use super::crowded_mpi::CROWDED_MPI;
use super::tests::{entries, expected, run, settings, stage};
use super::*;
use crate::error::{Error, Result};
use crate::wave::{Mail, Team};

const SCRIPT: &str = "WAVEFOCUS_TEST_SCRIPT";
const LENGTH: usize = 9001;

/// What goes wrong, on the ranks that get this shot.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
enum Mishap {
    Kill,
    Signal,
    Failure,
    Panic,
    WorkerPanic,
    /// A failure that cannot be returned.
    End,
    /// It never answers again, and its neighbour is sent SIGTERM.
    Desertion,
}

#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
struct Job {
    ranks: usize,
    ranks_per_shot: usize,
    shots: usize,
    /// Befalls the last member of each group that is given this shot or a later one.
    mishap: Option<(Mishap, usize)>,
}

struct Outcome {
    code: Option<i32>,
    errors: String,
}

impl Job {
    fn new(ranks: usize, ranks_per_shot: usize, shots: usize) -> Self {
        Self { ranks, ranks_per_shot, shots, mishap: None }
    }

    fn with(self, mishap: Mishap, shot: usize) -> Self {
        Self { mishap: Some((mishap, shot)), ..self }
    }

    fn launch(self, folder: &Path) -> Outcome {
        self.launch_through(folder, &[])
    }

    /// `wrapper` is a command that runs each rank.
    fn launch_through(self, folder: &Path, wrapper: &[&str]) -> Outcome {
        let output = Command::new("mpirun")
            .args(["-n", &self.ranks.to_string()])
            .args(wrapper)
            .arg(env::current_exe().unwrap())
            .args(["--exact", thread::current().name().unwrap(), "--nocapture"])
            .env(SCRIPT, serde_json::to_string(&(self, folder)).unwrap())
            .envs(CROWDED_MPI)
            .env("MPIEXEC_TIMEOUT", "120")
            // A killed job leaves its session folder and its shared memory behind.
            .env("OMPI_MCA_orte_tmpdir_base", folder)
            .env("OMPI_MCA_btl_vader_backing_directory", folder)
            .output()
            .expect("mpirun is installed");
        let errors = String::from_utf8_lossy(&output.stderr).into_owned();
        Outcome { code: output.status.code(), errors }
    }

    fn work(self, cluster: &Cluster, folder: &Path) -> Result<()> {
        let settings = LoopSettings { ranks_per_shot: self.ranks_per_shot, ..settings(folder) };
        let shot_loop = ShotLoop::open(cluster, settings)?;
        let team = shot_loop.team();
        let sums = shot_loop.sum(&stage(self.shots), LENGTH, |shot| {
            if team.member() == 0 {
                let log = File::options().create(true).append(true).open(folder.join("started"));
                log.unwrap().write_all(b".").unwrap();
            }
            self.propagate(team, shot)?;
            let edge = |member| LENGTH * member / team.members();
            Ok(Contribution { runs: vec![run(shot, edge(team.member())..edge(team.member() + 1))] })
        })?;
        let expected = expected(self.shots, LENGTH);
        assert!(sums.everywhere(0..LENGTH) == expected);
        assert!(
            sums.on_root(4000..5000).as_deref() == cluster.is_root().then(|| &expected[4000..5000])
        );

        let kept = shot_loop.keep(&Stage { name: "traces", ..stage(3) }, |shot| {
            let mut values = vec![0.0; team.members()];
            values[team.member()] = -(shot as f32);
            team.share(&mut values);
            Ok(vec![values[values.len() - 1]])
        })?;
        assert!(
            (0..3).all(|shot| kept.read(shot).unwrap()[0].to_bits() == (-(shot as f32)).to_bits())
        );
        assert_eq!(cluster.largest(cluster.rank() as f64), (self.ranks - 1) as f64);
        assert_eq!(cluster.broadcast(cluster.rank()), 0);
        Ok(())
    }

    /// Stands in for a solver. A shot that meets a signal would never end by itself.
    fn propagate(self, team: &dyn Team, shot: usize) -> Result<()> {
        let mishap = self.mishap.filter(|&(_, first)| shot >= first);
        let is_last = team.member() + 1 == team.members();
        let mut own = mishap.filter(|_| is_last).map(|(mishap, _)| mishap);
        match own {
            Some(Mishap::Kill) => raise(SIGKILL).unwrap(),
            Some(Mishap::Signal) if mishap == own.zip(Some(shot)) => raise(SIGUSR1).unwrap(),
            Some(Mishap::Failure) => return Err(Error::BadInput("the mishap".into())),
            Some(Mishap::Panic) => panic!("the mishap"),
            Some(Mishap::End) => Error::BadInput("the mishap".into()).end_job(),
            Some(Mishap::Desertion) => thread::sleep(Duration::MAX),
            None if matches!(mishap, Some((Mishap::Desertion, _))) => raise(SIGTERM).unwrap(),
            _ => (),
        }
        loop {
            swap_planes(team, &mut || {
                if own.take() == Some(Mishap::WorkerPanic) {
                    rayon::join(|| (), || panic!("the mishap"));
                }
            });
            if team.interrupted() {
                return Err(Error::Stopped(String::new()));
            }
            if !matches!(mishap, Some((Mishap::Signal, _))) {
                return Ok(());
            }
            thread::sleep(Duration::from_millis(1));
        }
    }
}

fn swap_planes(team: &dyn Team, meanwhile: &mut dyn FnMut()) {
    let member = team.member() as u8;
    let sides =
        [member.checked_sub(1), Some(member + 1).filter(|&next| next < team.members() as u8)];
    let send = vec![member; 100_000];
    let (mut received, mut mail) =
        ([vec![255; send.len()], vec![255; send.len()]], Mail::default());
    for (side, room) in
        sides.iter().zip(&mut received).filter_map(|(side, room)| side.zip(Some(room)))
    {
        mail.outgoing.push((side.into(), &send));
        mail.incoming.push((side.into(), room));
    }
    team.exchange(mail, meanwhile);
    for (side, planes) in sides.iter().zip(received) {
        assert!(planes == vec![side.unwrap_or(255); send.len()]);
    }
}

/// In a copy that mpirun started, does the job and exits.
fn play_rank_if_launched() {
    let Ok(script) = env::var(SCRIPT) else { return };
    let (job, folder): (Job, std::path::PathBuf) = serde_json::from_str(&script).unwrap();
    let code = match Cluster::start() {
        Ok(cluster) => {
            let result = job.work(&cluster, &folder);
            cluster.exit_code(result)
        }
        Err(error) => {
            abort::print(&error);
            error.exit_code()
        }
    };
    process::exit(code.into())
}

impl Outcome {
    #[track_caller]
    fn succeeds(&self) {
        assert_eq!(self.code, Some(0), "{}", self.errors);
    }

    #[track_caller]
    fn says_once(&self, code: i32, words: &str) {
        let seen = (self.code, self.errors.matches(words).count());
        assert_eq!(seen, (Some(code), 1), "{}", self.errors);
    }
}

fn shots_started(folder: &Path) -> usize {
    fs::read(folder.join("started")).unwrap().len()
}

#[test]
fn sums_are_identical_for_any_ranks_and_any_split() {
    play_rank_if_launched();
    for (ranks, ranks_per_shot, shots) in [(2, 1, 9), (3, 3, 9), (6, 1, 5), (6, 2, 9)] {
        let folder = tempdir().unwrap();
        Job::new(ranks, ranks_per_shot, shots).launch(folder.path()).succeeds();
        assert_eq!(shots_started(folder.path()), shots);
        assert_eq!(entries(folder.path()).len(), ranks_per_shot);
    }
}

#[test]
fn a_kill_costs_at_most_one_shot_a_group_on_any_later_split() {
    play_rank_if_launched();
    let folder = tempdir().unwrap();
    let mut allowed = 150;
    for (ranks, ranks_per_shot, shot) in [(2, 2, 70), (3, 3, 75), (4, 2, 90), (2, 1, 140)] {
        let job = Job::new(ranks, ranks_per_shot, 150).with(Mishap::Kill, shot);
        assert_eq!(job.launch(folder.path()).code, Some(128 + SIGKILL));
        allowed += ranks / ranks_per_shot;
    }
    Job::new(3, 3, 150).launch(folder.path()).succeeds();
    let started = shots_started(folder.path());
    assert!(started <= allowed);
    Job::new(4, 2, 150).launch(folder.path()).succeeds();
    assert_eq!(shots_started(folder.path()), started);
}

#[test]
fn a_signal_to_one_rank_stops_every_group_in_mid_shot() {
    play_rank_if_launched();
    for (ranks, ranks_per_shot) in [(4, 1), (6, 2)] {
        let folder = tempdir().unwrap();
        let job = Job::new(ranks, ranks_per_shot, 12);
        job.with(Mishap::Signal, 2).launch(folder.path()).says_once(75, "Stopped by a signal");
    }
}

#[test]
fn failures_end_the_job_with_one_message() {
    play_rank_if_launched();
    let folder = tempdir().unwrap();
    Job::new(3, 2, 6).launch(folder.path()).says_once(2, "ranks_per_shot");
    // With two ranks a shot, the others are left inside a halo exchange.
    for ranks_per_shot in [1, 2] {
        let job = Job::new(6, ranks_per_shot, 6).with(Mishap::Failure, 1);
        job.launch(folder.path()).says_once(2, "the mishap");
    }
    let ended = Job::new(2, 2, 9).with(Mishap::End, 0).launch(folder.path());
    ended.says_once(2, "error: the mishap");
}

#[test]
fn panics_on_any_thread_end_the_job_with_one_message() {
    play_rank_if_launched();
    for mishap in [Mishap::Panic, Mishap::WorkerPanic] {
        let folder = tempdir().unwrap();
        Job::new(4, 2, 6).with(mishap, 0).launch(folder.path()).says_once(1, "the mishap");
    }
}

#[test]
fn sigterm_ends_a_rank_that_waits_for_a_lost_neighbour() {
    play_rank_if_launched();
    let (folder, job) = (tempdir().unwrap(), Job::new(2, 2, 1).with(Mishap::Desertion, 0));
    assert_eq!(job.launch(folder.path()).code, Some(128 + SIGTERM));
}

#[test]
fn a_launcher_that_mpi_disagrees_with_is_refused_once() {
    play_rank_if_launched();
    let folder = tempdir().unwrap();
    let outcome =
        Job::new(3, 1, 6).launch_through(folder.path(), &["env", "OMPI_COMM_WORLD_SIZE=5"]);
    outcome.says_once(2, "wrong launcher");
}
