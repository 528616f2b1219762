//! What the environment says about the program that started this process.

use std::fmt::{self, Display};

use crate::error::Error;

/// Slurm numbers its batch, interactive and other steps that are not launches from here up.
const FIRST_SPECIAL_STEP: u64 = 0xffff_fff0;

/// A start of several processes as one job.
#[derive(Debug, PartialEq)]
pub struct Launch {
    launcher: &'static str,
    pub rank: u64,
    /// A launcher that offers PMIx alone leaves the count to MPI.
    pub ranks: Option<u64>,
    /// The interfaces through which it lets processes find each other.
    offers_pmix: bool,
    offers_pmi: bool,
}

/// Reads an environment variable that holds a count.
pub fn variable(name: &str) -> Option<u64> {
    std::env::var(name).ok()?.trim().parse().ok()
}

/// Open MPI before version 5 can be built for Slurm's PMI-1 or PMI-2, or for Flux. It cannot be
/// asked before it starts, so the user says so by naming that component.
fn names_older_pmi() -> bool {
    std::env::var("OMPI_MCA_pmix").is_ok_and(|names| {
        names.split(',').any(|name| ["s1", "s2", "flux"].contains(&name)) && !names.starts_with('^')
    })
}

impl Launch {
    /// `None` for a process that is alone, and so has no use for MPI.
    pub fn detect(variable: impl Fn(&str) -> Option<u64>) -> Option<Self> {
        let (pmix_rank, offers_pmi) = (variable("PMIX_RANK"), variable("PMI_RANK").is_some());
        let from = |launcher, rank, ranks| {
            let (rank, ranks) = (variable(rank)?, Some(variable(ranks)?));
            Some(Self { launcher, rank, ranks, offers_pmix: pmix_rank.is_some(), offers_pmi })
        };
        let in_step = variable("SLURM_STEP_ID").is_some_and(|step| step < FIRST_SPECIAL_STEP);
        let by_srun = in_step && variable("SLURM_PTY_PORT").is_none();
        // Inside an allocation mpirun starts its daemons with srun, so Slurm's word counts last.
        let launch = from("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE")
            .map(|launch| Self { offers_pmix: true, ..launch })
            .or_else(|| from("MPICH's mpiexec, or srun with PMI,", "PMI_RANK", "PMI_SIZE"))
            .or_else(|| from("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS").filter(|_| by_srun))
            .or_else(|| {
                let rank = pmix_rank.filter(|_| by_srun || variable("SLURM_STEP_ID").is_none())?;
                Some(Self {
                    launcher: "the launcher",
                    rank,
                    ranks: None,
                    offers_pmix: true,
                    offers_pmi,
                })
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
        let cure = "Start it with no launcher, or install it without --no-default-features";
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

    fn launch(sets: &[&[(&str, u64)]]) -> Option<Launch> {
        let variables = sets.concat();
        Launch::detect(|name| variables.iter().find(|pair| pair.0 == name).map(|pair| pair.1))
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
        assert_eq!(detect(&[STEP, &[("SLURM_PTY_PORT", 4000), ("PMIX_RANK", 0)]]), None);
        let single = [("OMPI_COMM_WORLD_RANK", 0), ("OMPI_COMM_WORLD_SIZE", 1), ("PMIX_RANK", 0)];
        assert_eq!(detect(&[STEP, &single]), None);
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
