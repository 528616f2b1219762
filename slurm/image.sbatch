#!/usr/bin/env bash
# Runs one deck, over as many time limits as it takes.
#
#     sbatch [Slurm's options] slurm/image.sbatch DECK --out DIR [flags of `wavefocus run`]
#
# WAVEFOCUS names the program, if it is not on the PATH. With MPICH, set SLURM_MPI_TYPE=pmi2.

#SBATCH --job-name=wavefocus
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# A job whose shots outlast its time limit would otherwise come back for ever.
most_restarts=50

for argument; do
    if [[ $argument == --force ]]; then
        echo "--force would discard the saved shots at each restart. Use a new folder." >&2
        exit 2
    fi
done

status=0
srun --mpi="${SLURM_MPI_TYPE:-pmix}" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" \
    "${WAVEFOCUS:-wavefocus}" run "$@" || status=$?

# A cancelled job saves and exits with 75 too, but is no longer RUNNING.
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < most_restarts)) &&
    [[ $(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%T) == RUNNING ]]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
