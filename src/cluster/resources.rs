//! The memory and the cores that a rank may count on.

use std::fs;
use std::path::{Path, PathBuf};
use std::thread::available_parallelism;

use super::channel::{Channel, Operation};
use super::launcher::variable;

const THREAD_STACK: u64 = 2 << 20;
/// With what the allocator sets aside for a thread.
const THREAD_ADDRESS_SPACE: u64 = THREAD_STACK + (64 << 20);

pub struct Resources {
    pub memory_share: u64,
    pub core_share: usize,
    pub cores_allowed: usize,
}

impl Resources {
    /// Collective.
    pub fn measure(world: Channel) -> Self {
        let node = world.node();
        let sharers = node.ranks as u64;
        let groups = ControlGroups::new(&text("/proc/self/cgroup"), Path::new("/sys/fs/cgroup"));

        // This count already respects the affinity mask and the control group's quota.
        let usable = available_parallelism().map_or(1, usize::from);
        let per_task = variable("SLURM_CPUS_PER_TASK").map_or(usable, |cores| cores as usize);
        let cores_allowed = usable.min(per_task).max(1);
        let by_affinity = usable as f64 * fraction_of_own_cores(node);
        let by_quota = groups.cores().unwrap_or(f64::INFINITY) / sharers as f64;
        let core_share = ((by_affinity.min(by_quota) + 1e-6) as usize).clamp(1, cores_allowed);

        let available = kilobytes(&text("/proc/meminfo"), "MemAvailable:");
        let ulimits = text("/proc/self/limits");
        let ulimit = |name| field(&ulimits, name)?.parse::<u64>().ok();
        // Slurm sets this limit to a step's memory on the node, and may say it in no other way.
        let resident = ulimit("Max resident set");
        let of_step = resident.filter(|_| variable("SLURM_STEP_ID").is_some());
        let of_node = [available, groups.memory(), slurm_memory(sharers, variable), of_step];
        // These two limits also count what is mapped and never touched, as by the libraries.
        let left = |limit, mapped, each_thread: u64| {
            let mapped = kilobytes(&text("/proc/self/status"), mapped).unwrap_or(0);
            Some(ulimit(limit)?.saturating_sub(mapped + (core_share as u64 - 1) * each_thread))
        };
        let unmapped = left("Max address space", "VmSize:", THREAD_ADDRESS_SPACE);
        let data = left("Max data size", "VmData:", THREAD_STACK);
        let shares = of_node.map(|limit| limit.map(|bytes| bytes / sharers));
        let memory = shares
            .into_iter()
            .chain([resident, unmapped, data])
            .flatten()
            .min()
            .unwrap_or(u64::MAX);
        Self {
            // Some MPI libraries compare unsigned integers as signed ones.
            memory_share: world.combined(memory.min(i64::MAX as u64), Operation::Min),
            core_share,
            cores_allowed,
        }
    }
}

/// The most memory that this process has had resident, or zero where the system does not say.
pub fn peak_memory_bytes() -> u64 {
    kilobytes(&text("/proc/self/status"), "VmHWM:").unwrap_or(0)
}

/// The part of its cores that is left to this rank, when each is shared by all who may run on it.
fn fraction_of_own_cores(node: Channel) -> f64 {
    let status = text("/proc/self/status");
    let own = field(&status, "Cpus_allowed_list:").and_then(core_list).unwrap_or_else(|| vec![0]);
    let last = own.iter().max().map_or(0, |&core| core as u64);
    let mut users = vec![0u32; node.combined(last, Operation::Max) as usize + 1];
    own.iter().for_each(|&core| users[core] = 1);
    node.combine(&mut users, Operation::Sum);
    own.iter().map(|&core| 1.0 / f64::from(users[core])).sum::<f64>() / own.len() as f64
}

/// Reads a list such as `0-3,8`.
fn core_list(list: &str) -> Option<Vec<usize>> {
    let mut cores = Vec::new();
    for span in list.split(',') {
        let (first, last) = span.split_once('-').unwrap_or((span, span));
        cores.extend(first.parse::<usize>().ok()?..=last.parse().ok()?);
    }
    Some(cores)
}

/// The job's bytes on this node. Slurm counts in MiB, and zero means all that the node has.
fn slurm_memory(ranks_on_node: u64, variable: impl Fn(&str) -> Option<u64>) -> Option<u64> {
    let by_core = variable("SLURM_MEM_PER_CPU").map(|each| {
        // Under mpirun the node's count may be that of the step which runs its one daemon.
        let of_ranks = ranks_on_node * variable("SLURM_CPUS_PER_TASK").unwrap_or(1);
        each * variable("SLURM_CPUS_ON_NODE").unwrap_or(0).max(of_ranks)
    });
    let limits = [variable("SLURM_MEM_PER_NODE"), by_core];
    limits.into_iter().flatten().filter(|&limit| limit > 0).min().map(|limit| limit << 20)
}

/// The folders of this process's control groups, version 1 or 2, and of all their ancestors.
struct ControlGroups(Vec<PathBuf>);

impl ControlGroups {
    /// `membership` has lines of `id:controllers:path`. Version 2 names no controllers.
    fn new(membership: &str, mount: &Path) -> Self {
        let groups = membership.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        let folders = groups.flat_map(|(controllers, path)| {
            let lineage = Path::new(path.trim_start_matches('/')).ancestors();
            lineage.map(move |group| mount.join(controllers).join(group))
        });
        Self(folders.collect())
    }

    fn memory(&self) -> Option<u64> {
        let names = ["memory.max", "memory.limit_in_bytes"];
        let files = self.0.iter().flat_map(|folder| names.map(|name| folder.join(name)));
        files.filter_map(|file| text(file).trim().parse().ok()).min()
    }

    fn cores(&self) -> Option<f64> {
        let quota = |folder: &PathBuf| {
            let names = ["cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"];
            let words = names.map(|name| text(folder.join(name))).join(" ");
            // No quota is written as "max" or -1.
            let mut numbers = words.split_whitespace().map(|word| word.parse::<u64>().ok());
            Some(numbers.next()?? as f64 / numbers.next()?? as f64)
        };
        self.0.iter().filter_map(quota).reduce(f64::min)
    }
}

/// A file that is not there sets no limit.
fn text(path: impl AsRef<Path>) -> String {
    fs::read_to_string(path).unwrap_or_default()
}

fn field<'a>(table: &'a str, key: &str) -> Option<&'a str> {
    table.lines().find_map(|line| line.strip_prefix(key)?.split_whitespace().next())
}

fn kilobytes(table: &str, key: &str) -> Option<u64> {
    Some(field(table, key)?.parse::<u64>().ok()? << 10)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limits(membership: &str, files: &[(&str, &str)]) -> (Option<u64>, Option<f64>) {
        let mount = tempfile::tempdir().unwrap();
        for (name, content) in files {
            let path = mount.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, content).unwrap();
        }
        let groups = ControlGroups::new(membership, mount.path());
        (groups.memory(), groups.cores())
    }

    #[test]
    fn the_tightest_ancestor_limits_a_control_group() {
        let second = [
            ("job/step/memory.max", "max\n"),
            ("job/memory.max", "4096\n"),
            ("memory.max", "8192\n"),
            ("job/step/cpu.max", "max 100000\n"),
            ("job/cpu.max", "250000 100000\n"),
        ];
        assert_eq!(limits("0::/job/step\n", &second), (Some(4096), Some(2.5)));
        let first = [
            ("memory/job/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/memory.limit_in_bytes", "2048\n"),
            ("cpu,cpuacct/job/cpu.cfs_quota_us", "-1\n"),
            ("cpu,cpuacct/job/cpu.cfs_period_us", "100000\n"),
            ("cpu,cpuacct/cpu.cfs_quota_us", "300000\n"),
            ("cpu,cpuacct/cpu.cfs_period_us", "100000\n"),
        ];
        assert_eq!(limits("4:memory:/job\n1:cpu,cpuacct:/job\n", &first), (Some(2048), Some(3.0)));
        assert_eq!(limits("0::/job\n", &[]), (None, None));
    }

    #[test]
    fn slurm_grants_memory_by_node_or_by_core() {
        let granted = |set: &[(&str, u64)]| {
            slurm_memory(2, |name| set.iter().find(|pair| pair.0 == name).map(|pair| pair.1))
        };
        assert_eq!(granted(&[("SLURM_MEM_PER_NODE", 500)]), Some(500 << 20));
        assert_eq!(granted(&[("SLURM_MEM_PER_NODE", 0)]), None);
        let by_core = ("SLURM_MEM_PER_CPU", 10);
        assert_eq!(granted(&[by_core, ("SLURM_CPUS_ON_NODE", 8)]), Some(80 << 20));
        assert_eq!(granted(&[by_core, ("SLURM_CPUS_PER_TASK", 3)]), Some(60 << 20));
    }

    #[test]
    fn core_lists_mix_spans_and_single_cores() {
        assert_eq!(core_list("0-2,8,10-11"), Some(vec![0, 1, 2, 8, 10, 11]));
    }

    #[test]
    fn peak_memory_counts_what_was_touched_and_freed() {
        drop(std::hint::black_box(vec![1u8; 64 << 20]));
        assert!(peak_memory_bytes() >= 64 << 20);
    }
}
