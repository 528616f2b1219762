//! The scripts in slurm/, on a real Slurm of two nodes that each test starts for itself.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use serde_json::Value;

use super::job::{CROWDED_MPI, entries, wait_until};
use super::restart::UNBROKEN;
use super::{LONG_SURVEY, STUDY, bits};
use crate::harness::{BINARY, Results, Scratch, succeed};

struct Slurm {
    /// Jobs run here, beside `deck.toml`.
    scratch: Scratch,
}

fn in_checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

impl Slurm {
    fn start() -> Self {
        let slurm = Self { scratch: Scratch::new() };
        slurm.scratch.write("deck.toml", LONG_SURVEY);
        // munged insists that everyone can reach its socket.
        succeed(slurm.command("chmod").args(["755", "."]));
        succeed(slurm.command(in_checkout("scripts/local-slurm")).args(["start", "slurm"]));
        slurm
    }

    /// A command that knows of this Slurm and of no other.
    fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        let kept = ["PATH", "LD_LIBRARY_PATH"]
            .map(|name| (name, std::env::var_os(name).unwrap_or_default()));
        command.current_dir(self.scratch.path("")).env_clear().envs(kept).envs(CROWDED_MPI);
        command.env("SLURM_CONF", self.scratch.path("slurm/slurm.conf"));
        command.env("WAVEFOCUS", BINARY).env("WAVEFOCUS_SCALING", in_checkout("scripts/scaling"));
        // Two nodes on one host cannot share memory.
        command.env("OMPI_MCA_btl", "self,tcp");
        command
    }

    fn ask(&self, program: &str, arguments: &[&str]) -> String {
        let output = succeed(self.command(program).args(arguments));
        String::from_utf8(output.stdout).unwrap().trim().into()
    }

    /// Returns the job's id.
    fn submit(&self, options: &[&str], script: &str, arguments: &[&str]) -> String {
        let script = in_checkout(&format!("slurm/{script}.sbatch"));
        let start = ["--parsable", "--output=log"];
        self.ask("sbatch", &[&start, options, &[script.to_str().unwrap()], arguments].concat())
    }

    /// Waits for a job to end, and returns its state and its count of restarts.
    fn outcome(&self, job: &str) -> (String, usize) {
        let mut outcome = (String::new(), 0);
        wait_until(|| {
            sleep(Duration::from_millis(200));
            let report = self.ask("scontrol", &["show", "job", job]);
            let field =
                |name| report.split_whitespace().find_map(|word| word.strip_prefix(name)).unwrap();
            outcome = (field("JobState=").into(), field("Restarts=").parse().unwrap());
            if field("Reason=") == "BeginTime" {
                // Slurm would hold it for two minutes. Within a second, its node would refuse it.
                sleep(Duration::from_secs(2));
                let now = ["update", &format!("JobId={job}"), "StartTime=now"];
                self.command("scontrol").args(now).output().unwrap();
            }
            !["PENDING", "RUNNING", "COMPLETING", "REQUEUED"].contains(&outcome.0.as_str())
        });
        outcome
    }

    #[track_caller]
    fn ends(&self, job: &str, state: &str, restarts: usize) {
        assert_eq!(self.outcome(job), (state.into(), restarts), "{}", self.log());
    }

    fn log(&self) -> String {
        fs::read_to_string(self.scratch.path("log")).unwrap_or_default()
    }

    fn wait_for_shots_in(&self, folder: &str) {
        wait_until(|| {
            !entries(&self.scratch.path(folder)).is_empty() || self.log().contains("error")
        });
    }
}

impl Drop for Slurm {
    fn drop(&mut self) {
        let stopped =
            self.command(in_checkout("scripts/local-slurm")).args(["stop", "slurm"]).status();
        assert!(std::thread::panicking() || stopped.unwrap().success());
    }
}

#[test]
#[ignore = "needs Slurm and root"]
fn an_image_that_is_signalled_requeues_and_ends_with_the_same_bits() {
    let slurm = Slurm::start();
    let arguments = ["deck.toml", "--out", "an image", "--set", "parallel.ranks_per_shot=2"];
    let job = slurm.submit(&["--ntasks-per-node=2"], "image", &arguments);
    slurm.wait_for_shots_in("an image");
    slurm.ask("scancel", &["--signal=USR1", &job]);
    slurm.ends(&job, "COMPLETED", 1);
    assert_eq!(slurm.log().matches("Stopped by a signal").count(), 1, "{}", slurm.log());
    let results = Results::open(&slurm.scratch.path("an image"));
    assert_eq!(results.summary["ranks"], 4);
    assert_eq!(bits(&results.folder), *UNBROKEN);
}

#[test]
#[ignore = "needs Slurm and root"]
fn jobs_that_are_cancelled_or_refused_do_not_come_back() {
    let slurm = Slurm::start();
    let two = ["--ntasks-per-node=1"];
    let job = slurm.submit(
        &two,
        "image",
        &["deck.toml", "--out=cancelled", "--set=survey.sources.count=5000"],
    );
    slurm.wait_for_shots_in("cancelled");
    slurm.ask("scancel", &[&job]);
    slurm.ends(&job, "CANCELLED", 0);

    for (options, flag, words) in [
        (two[0], "--force", "--force would discard"),
        ("--export=ALL,SLURM_MPI_TYPE=none", "--threads=1", "wrong launcher"),
    ] {
        slurm.ends(&slurm.submit(&[options], "image", &["deck.toml", flag]), "FAILED", 0);
        assert_eq!(slurm.log().matches(words).count(), 1, "{}", slurm.log());
    }
    let report =
        slurm.ask("srun", &["--mpi=pmix", "-N1", "-n2", "--mem=200", BINARY, "check", "deck.toml"]);
    assert!(report.contains("of 105 MB for each rank"), "{report}");
}

#[test]
#[ignore = "needs Slurm and root"]
fn each_task_of_a_sweep_takes_its_value_and_requeues_alone() {
    let slurm = Slurm::start();
    let arguments = ["deck.toml", "sweep", "survey.sources.count", "3", "80"];
    let array = slurm.submit(&["--array=0-1", "--ntasks=2"], "sweep", &arguments);
    let tasks = [0, 1].map(|task| format!("{array}_{task}"));
    slurm.wait_for_shots_in("sweep/1");
    slurm.ask("scancel", &["--signal=USR1", &tasks[1]]);
    slurm.ends(&tasks[1], "COMPLETED", 1);
    slurm.ends(&tasks[0], "COMPLETED", 0);
    let few = slurm.scratch.run(&slurm.scratch.path("deck.toml"), &["survey.sources.count=3"]);
    assert_eq!(bits(&slurm.scratch.path("sweep/0")), bits(&few.folder));
    assert_eq!(bits(&slurm.scratch.path("sweep/1")), *UNBROKEN);
}

#[test]
#[ignore = "needs Slurm and root"]
fn a_scaling_job_that_is_signalled_requeues_and_keeps_its_finished_runs() {
    let slurm = Slurm::start();
    let job =
        slurm.submit(&["--ntasks-per-node=1"], "scaling", &["scaling", "--size=16", "--shots=1"]);
    let runs = || {
        let saved: Value =
            serde_json::from_slice(&fs::read(slurm.scratch.path("scaling/scaling.json")).ok()?)
                .unwrap();
        saved["runs"].as_array().cloned()
    };
    wait_until(|| runs().is_some() || slurm.log().contains("error"));
    let early = runs().unwrap();
    slurm.ask("scancel", &["--batch", "--signal=USR1", &job]);
    slurm.ends(&job, "COMPLETED", 1);

    let runs = runs().unwrap();
    assert!(runs.len() == 8 && runs.starts_with(&early), "{runs:?}");
    for run in &runs {
        let seconds = |part: &str| run["seconds"][part].as_f64().unwrap();
        assert!(
            ["compute", "halo", "reduction", "files"].into_iter().all(|part| seconds(part) > 0.0),
            "{run}"
        );
    }
    let plot = fs::read_to_string(slurm.scratch.path("scaling/scaling.svg")).unwrap();
    assert_eq!(plot.matches(" scaling over ").count(), 4);
}

#[test]
#[ignore = "needs Slurm and root"]
fn the_tasks_of_an_array_share_a_study_and_end_with_the_same_bits() {
    let slurm = Slurm::start();
    let deck = slurm.scratch.write("study.toml", STUDY);
    let array = slurm.submit(&["--array=1-3", "--ntasks=2"], "sweep", &["study.toml", "study"]);
    (1..=3).for_each(|task| slurm.ends(&format!("{array}_{task}"), "COMPLETED", 0));
    assert_eq!(bits(&slurm.scratch.path("study")), bits(&slurm.scratch.run(&deck, &[]).folder));
}

#[test]
#[ignore = "needs Slurm and root"]
fn the_tasks_of_an_array_share_a_sweep_and_end_with_the_same_table() {
    let slurm = Slurm::start();
    let sweep = "[noise]\nsigma = [0.1, 1]\ngain = 0.1\nrealisations = 8\n[sweep]\n'image.method' = ['rtm', 'music']";
    let deck = slurm.scratch.write("sweep.toml", [crate::study::SMALL, sweep].concat());
    let array = slurm.submit(&["--array=1-2", "--ntasks=2"], "sweep", &["sweep.toml", "study"]);
    (1..=2).for_each(|task| slurm.ends(&format!("{array}_{task}"), "COMPLETED", 0));
    let folders = [slurm.scratch.path("study"), slurm.scratch.run(&deck, &[]).folder];
    let [shared, alone] = folders.map(|it| std::fs::read_to_string(it.join("study.csv")).unwrap());
    assert_eq!(shared, alone);
}

#[test]
#[ignore = "needs Slurm and root"]
fn jobs_from_an_interactive_step_have_all_their_ranks_and_lone_commands_one() {
    let slurm = Slurm::start();
    let image = in_checkout("slurm/image.sbatch");
    // Only the first task has the terminal.
    let typed = format!(
        "[ $SLURM_PROCID = 0 ] || exit 0
        set -e
        unset SLURM_MPI_TYPE
        run='run deck.toml --set=task=model --set=survey.sources.count=2 --set=survey.duration=0.1'
        \"$WAVEFOCUS\" $run --out=$1/typed </dev/null
        srun --overlap --mpi=pmix -n2 \"$WAVEFOCUS\" $run --out=$1/step
        sbatch --wait -n1 --wrap \"exec '$WAVEFOCUS' $run --out=$1/script\"
        sbatch --wait --ntasks-per-node=1 {image:?} ${{run#run}} --out=$1/job"
    );
    slurm.scratch.write("typed", typed);
    for plugin in ["none", "pmi2", "pmix"] {
        let shell = format!("srun --mpi={plugin} -N1 -n2 --pty bash typed {plugin}");
        slurm.ask("script", &["-qec", &shell, "/dev/null"]);
        for (name, ranks) in [("typed", 1), ("step", 2), ("script", 1), ("job", 2)] {
            let results = Results::open(&slurm.scratch.path(plugin).join(name));
            assert_eq!(results.summary["ranks"], ranks, "{plugin}: {name}");
        }
    }
}
