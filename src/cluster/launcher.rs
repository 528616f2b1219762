//! What the environment says about the program that started this process.

use std::fmt::{self, Display};
use std::fs;
use std::io::{IsTerminal, stdin};

use crate::error::Error;

/// Slurm numbers its batch, interactive and other steps that are not launches from here up.
const FIRST_SPECIAL_STEP: u64 = 0xffff_fff0;

/// A start of several processes as one job.
#[derive(Debug, PartialEq)]
pub struct Launch {
    launcher: &'static str,
    pub rank: u64,
    /// Some launchers leave the count to MPI.
    pub ranks: Option<u64>,
    /// The interfaces through which it lets processes find each other.
    offers_pmix: bool,
    offers_pmi: bool,
}

/// Reads an environment variable that holds a count.
pub fn variable(name: &str) -> Option<u64> {
    std::env::var(name).ok()?.trim().parse().ok()
}

/// Whether Slurm's task is a batch script, or an interactive shell that started this process.
/// Both can have all the variables of a step's task: `sbatch` and `srun` pass on what they inherit.
pub fn is_in_shell() -> bool {
    let read = |path: String| fs::read_to_string(path).unwrap_or_default();
    let task = variable("SLURM_TASK_PID").unwrap_or_default();
    let status = read(format!("/proc/{task}/status"));
    let daemon = status.lines().find_map(|line| line.strip_prefix("PPid:")).unwrap_or("0").trim();
    // A script may have replaced itself, and a site may hide the daemon's title.
    let is_batch = read(format!("/proc/{daemon}/cmdline")).contains(".batch]")
        || read(format!("/proc/{task}/cmdline")).contains("/slurm_script");
    let has_terminal = stdin().is_terminal()
        || fs::read_link(format!("/proc/{task}/fd/0")).is_ok_and(|it| it.starts_with("/dev/pts"));
    is_batch || (has_terminal && task != u64::from(std::process::id()))
}

/// Open MPI before version 5 can be built for Slurm's PMI-1 or PMI-2, Flux or aprun. It cannot be
/// asked before it starts, so the user says so by naming that component.
fn names_older_pmi() -> bool {
    std::env::var("OMPI_MCA_pmix").is_ok_and(|names| {
        names.split(',').any(|name| ["s1", "s2", "flux", "cray"].contains(&name))
            && !names.starts_with('^')
    })
}

impl Launch {
    /// `None` for a process that is alone, and so has no use for MPI.
    pub fn detect(
        variable: impl Fn(&str) -> Option<u64>,
        is_in_shell: impl Fn() -> bool,
    ) -> Option<Self> {
        let has = |name| variable(name).is_some();
        let (offers_pmix, offers_pmi) = (has("PMIX_RANK"), has("PMI_RANK") || has("PMI_ID"));
        let uncounted = |launcher, rank| {
            Some(Self { launcher, rank: variable(rank)?, ranks: None, offers_pmix, offers_pmi })
        };
        let from = |launcher, rank, ranks| {
            Some(Self { ranks: Some(variable(ranks)?), ..uncounted(launcher, rank)? })
        };
        let in_step = variable("SLURM_STEP_ID").is_some_and(|step| step < FIRST_SPECIAL_STEP);
        let by_srun = in_step && !is_in_shell();
        // An interactive step leaves its own PMI variables to all that is started from it.
        let may_inherit = in_step && (!by_srun || has("SLURM_PTY_PORT"));
        let pmi_is_ours = !may_inherit || has("MPI_LOCALNRANKS");
        // Inside an allocation mpirun starts its daemons with srun, so Slurm's word counts later.
        let launch = from("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE")
            .map(|launch| Self { offers_pmix: true, ..launch })
            .or_else(|| {
                uncounted("MPICH's mpiexec", "PMI_ID").filter(|_| !has("PMI_RANK") || may_inherit)
            })
            .or_else(|| {
                from("MPICH's mpiexec, or srun with PMI,", "PMI_RANK", "PMI_SIZE")
                    .filter(|_| pmi_is_ours)
            })
            .or_else(|| from("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS").filter(|_| by_srun))
            .or_else(|| uncounted("aprun", "ALPS_APP_PE"))
            .or_else(|| uncounted("PALS", "PALS_RANKID"))
            .or_else(|| {
                uncounted("the launcher", "PMIX_RANK").filter(|_| by_srun || !has("SLURM_STEP_ID"))
            });
        launch.filter(|launch| launch.ranks != Some(1))
    }

    /// Whether the library that gives this `version` may join the launch. Where it cannot, its start-up
    /// crashes. MPICH's version includes the options that it was built with.
    pub fn suits(&self, version: &str) -> bool {
        if version.starts_with("Open MPI") {
            return self.offers_pmix || names_older_pmi();
        }
        let lacks_pmix = version.starts_with("MPICH Version") && !version.contains("pmix");
        !lacks_pmix || self.offers_pmi || !self.offers_pmix
    }

    pub fn refusal(&self, library: &str) -> Error {
        let cause =
            format!("{self}, but {library}, which this build uses, cannot join them into one job");
        let cure = "Use that library's own mpirun, or srun with the plugin that suits it: \
                    --mpi=pmix for Open MPI, --mpi=pmi2 for MPICH";
        Error::bad_input("wrong launcher", cause, cure)
    }

    pub fn refusal_without_mpi(&self) -> Error {
        let cause = format!("{self}, but this build has no MPI to join them into one job");
        let cure =
            "Start it with no launcher, or install it by cargo, without --no-default-features";
        Error::bad_input("wrong build", cause, cure)
    }
}

impl Display for Launch {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let count = self.ranks.map_or_else(|| "several".into(), |ranks| ranks.to_string());
        write!(out, "{} started {count} processes", self.launcher)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BATCH: &[(&str, u64)] = &[("SLURM_NTASKS", 8), ("SLURM_PROCID", 0)];
    const STEP: &[(&str, u64)] =
        &[("SLURM_STEP_ID", 0), ("SLURM_STEP_NUM_TASKS", 4), ("SLURM_PROCID", 3)];
    const PTY: &[(&str, u64)] = &[("SLURM_PTY_PORT", 4000)];
    /// Stands for what [`is_in_shell`] finds.
    const SHELL: &[(&str, u64)] = &[("shell", 1)];

    fn launch(sets: &[&[(&str, u64)]]) -> Option<Launch> {
        let variables = sets.concat();
        let variable = |name: &str| variables.iter().find(|pair| pair.0 == name).map(|pair| pair.1);
        Launch::detect(variable, || sets.contains(&SHELL))
    }

    fn detect(sets: &[&[(&str, u64)]]) -> Option<(u64, Option<u64>, bool)> {
        launch(sets).map(|launch| (launch.rank, launch.ranks, launch.suits("Open MPI v4.1.4")))
    }

    #[test]
    fn mpich_joins_a_launch_by_pmix_only_if_it_was_built_for_that() {
        let plain = "MPICH Version:      5.0.2\nMPICH configure:    --with-pm=hydra:gforker";
        let open_mpi = &[("OMPI_COMM_WORLD_RANK", 0), ("OMPI_COMM_WORLD_SIZE", 2)][..];
        for sets in [&[open_mpi][..], &[STEP, &[("PMIX_RANK", 3)]]] {
            let launch = launch(sets).unwrap();
            assert!(!launch.suits(plain) && launch.suits(&format!("{plain} --with-pmi=pmix")));
        }
        let hydra = [("PMI_RANK", 1), ("PMI_SIZE", 2), ("PMIX_RANK", 0)];
        assert!(launch(&[STEP, &hydra]).unwrap().suits(plain));
    }

    #[test]
    fn a_lone_process_is_not_a_launch() {
        assert_eq!(detect(&[]), None);
        assert_eq!(detect(&[BATCH]), None);
        assert_eq!(detect(&[&[("SLURM_STEP_ID", 0xffff_fffa)], STEP]), None);
        assert_eq!(detect(&[STEP, PTY, SHELL, &[("PMIX_RANK", 0)]]), None);
        let single = [("OMPI_COMM_WORLD_RANK", 0), ("OMPI_COMM_WORLD_SIZE", 1), ("PMIX_RANK", 0)];
        assert_eq!(detect(&[STEP, &single]), None);
    }

    #[test]
    fn what_an_interactive_step_passes_on_is_not_believed() {
        let [one, four] = [1, 4].map(|ranks| [("PMI_RANK", 0), ("PMI_SIZE", ranks)]);
        assert_eq!(detect(&[STEP, PTY, SHELL, &four]), None);
        assert_eq!(detect(&[STEP, PTY, &one, &[("PMIX_RANK", 3)]]), Some((3, Some(4), true)));
        let hydra = [("MPI_LOCALNRANKS", 4)];
        assert_eq!(detect(&[STEP, PTY, SHELL, &four, &hydra]), Some((0, Some(4), false)));
    }

    #[test]
    fn launchers_that_give_no_count_are_seen() {
        for name in ["PMI_ID", "ALPS_APP_PE", "PALS_RANKID"] {
            assert_eq!(detect(&[&[(name, 2)]]), Some((2, None, false)));
            assert!(launch(&[&[(name, 2)]]).unwrap().suits("MPICH Version: 5.0.2"));
        }
        assert_eq!(detect(&[STEP, &[("PMI_ID", 9)]]), Some((9, None, false)));
    }

    #[test]
    fn srun_suits_open_mpi_only_with_pmix() {
        assert_eq!(detect(&[STEP]), Some((3, Some(4), false)));
        assert_eq!(detect(&[STEP, &[("PMIX_RANK", 3)]]), Some((3, Some(4), true)));
    }

    #[test]
    fn mpirun_inside_an_allocation_is_believed_before_slurm() {
        let open_mpi = [("OMPI_COMM_WORLD_RANK", 9), ("OMPI_COMM_WORLD_SIZE", 16)];
        assert_eq!(detect(&[STEP, &open_mpi]), Some((9, Some(16), true)));
        let hydra = [("PMI_RANK", 9), ("PMI_SIZE", 16)];
        assert_eq!(detect(&[STEP, &hydra]), Some((9, Some(16), false)));
    }
}
