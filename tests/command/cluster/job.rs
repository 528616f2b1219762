//! Starts the binary under mpirun, and watches it from outside.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::harness::{BINARY, run_arguments};

pub use crowded_mpi::CROWDED_MPI;

#[path = "../../../src/cluster/crowded_mpi.rs"]
mod crowded_mpi;

/// What has not happened by now is taken to hang.
const PATIENCE: Duration = Duration::from_secs(300);

/// Ranks, ranks for each shot, and threads in each rank.
#[derive(Clone, Copy, Debug)]
pub struct Split(pub usize, pub usize, pub usize);

pub const ALONE: Split = Split(1, 1, 1);

/// Split in every way that this build has.
pub const WIDE: Split = if cfg!(feature = "mpi") { Split(4, 2, 2) } else { Split(1, 1, 2) };

impl Split {
    pub fn groups(self) -> usize {
        self.0 / self.1
    }

    pub fn run(self, deck: &Path, folder: &Path, settings: &[&str]) -> Command {
        self.run_after("", deck, folder, settings)
    }

    /// Each rank first runs the shell's `prelude`, in which `$rank` is its number.
    pub fn run_after(
        self,
        prelude: &str,
        deck: &Path,
        folder: &Path,
        settings: &[&str],
    ) -> Command {
        let mut command = self.launch(prelude, deck.parent().unwrap());
        command.args(run_arguments(deck, folder, settings));
        command.arg(format!("--set=parallel.ranks_per_shot={}", self.1));
        command.arg(format!("--threads={}", self.2));
        command
    }

    /// The binary with no arguments yet. One rank goes without a launcher.
    pub fn launch(self, prelude: &str, scratch: &Path) -> Command {
        let mut command = Command::new(if self.0 > 1 { "mpirun" } else { "env" });
        if self.0 > 1 {
            command.args(["-n", &self.0.to_string()]);
        }
        let script =
            format!("rank=${{OMPI_COMM_WORLD_RANK:-${{PMI_RANK:-0}}}}\n{prelude}\nexec \"$@\"");
        command.args(["sh", "-c", &script, "sh", BINARY]).current_dir(scratch).stdin(Stdio::null());
        command.envs(CROWDED_MPI).env("MPIEXEC_TIMEOUT", PATIENCE.as_secs().to_string());
        // A killed job leaves its session folder and its shared memory behind.
        command.env("OMPI_MCA_orte_tmpdir_base", scratch);
        command.env("OMPI_MCA_btl_vader_backing_directory", scratch);
        command
    }
}

/// A job under way. Dropping it kills it.
pub struct Running {
    launcher: Child,
    log: tempfile::NamedTempFile,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let log = tempfile::NamedTempFile::new().unwrap();
        let launcher = command.stdout(Stdio::null()).stderr(log.reopen().unwrap()).spawn().unwrap();
        Self { launcher, log }
    }

    pub fn launcher(&self) -> u32 {
        self.launcher.id()
    }

    pub fn ranks(&self) -> Vec<u32> {
        let names = fs::read_dir("/proc").unwrap().flatten().map(|entry| entry.file_name());
        let processes = names.filter_map(|name| name.to_str()?.parse().ok());
        processes.filter(|&process| living_parent(process) == Some(self.launcher())).collect()
    }

    pub fn has_ended(&mut self) -> bool {
        self.launcher.try_wait().unwrap().is_some()
    }

    /// Waits until the job has begun to save shots in `folder`.
    pub fn once_working(mut self, folder: &Path) -> Self {
        wait_until(|| saved_shots(folder).len() > 2 || self.has_ended());
        assert!(!self.has_ended(), "{}", self.errors());
        self
    }

    /// Sends SIGKILL to the launcher and to every rank.
    pub fn kill(&mut self) {
        if !self.has_ended() {
            // Stopped, it can start no more ranks.
            signal("STOP", &[self.launcher()]);
            let all = [self.ranks(), vec![self.launcher()]].concat();
            signal("KILL", &all);
            self.launcher.wait().unwrap();
            wait_until(|| all.iter().all(|&process| living_parent(process).is_none()));
        }
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        wait_until(|| self.has_ended());
        self.launcher.wait().unwrap().code()
    }

    pub fn errors(&self) -> String {
        fs::read_to_string(self.log.path()).unwrap()
    }

    /// Insists on an exit code and on one message, which holds these words.
    #[track_caller]
    pub fn ends_with(mut self, code: i32, words: &str) {
        let (found, errors) = (self.exit_code(), self.errors());
        let messages = errors
            .lines()
            .filter(|line| line.starts_with("error: ") || line.starts_with("Stopped"));
        assert_eq!((found, messages.count()), (Some(code), 1), "{errors}");
        assert!(errors.contains(words), "{errors}");
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.kill();
    }
}

/// A process that has just ended is no error.
pub fn signal(name: &str, processes: &[u32]) {
    let mut kill = Command::new("sh");
    kill.args(["-c", "kill -s \"$0\" \"$@\"", name]).args(processes.iter().map(u32::to_string));
    kill.output().unwrap();
}

/// `None` if the process has ended.
fn living_parent(process: u32) -> Option<u32> {
    let status = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let mut fields = status.rsplit_once(')')?.1.split_whitespace();
    fields.next().filter(|&state| state != "Z").and(fields.next()?.parse().ok())
}

#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "it never happened");
        sleep((start.elapsed() / 50).clamp(Duration::from_millis(2), Duration::from_millis(20)));
    }
}

/// The journal's files, in order.
pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let inside = |folder: PathBuf| {
        fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
    };
    let mut files: Vec<_> = inside(folder.join("journal/stages")).flat_map(inside).collect();
    files.sort();
    files
}

/// Each shot that a group's first member has written whole: its file, where it starts, and its number.
pub fn saved_shots(folder: &Path) -> Vec<(PathBuf, usize, u32)> {
    const HEAD: usize = 40;
    let mut found = Vec::new();
    for file in entries(folder) {
        let name = file.file_name().unwrap().to_str().unwrap();
        if !(name.starts_with("group-") || name.starts_with("shots-") && name.contains(".1of")) {
            continue;
        }
        let (bytes, mut start) = (fs::read(&file).unwrap_or_default(), 0);
        while let Some(head) = bytes.get(start..start + HEAD + 4) {
            let end =
                start + head.len() + bytemuck::pod_read_unaligned::<f64>(&head[16..24]) as usize;
            let shot = bytemuck::pod_read_unaligned(&head[HEAD..]);
            found.extend((end <= bytes.len()).then(|| (file.clone(), start, shot)));
            start = end;
        }
    }
    found
}
