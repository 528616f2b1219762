#!/usr/bin/env bash
# Runs one deck for each of several values of a key, as a job array. Task N takes value N, counted
# from 0, and writes to DIR/N, over as many time limits as it takes.
#
#     sbatch --array=0-2 [Slurm's options] slurm/sweep.sbatch DECK DIR solver.order 4 8 16
#
# With no key, the tasks share the realisations of one noise study, and the last writes it to DIR.
#
#     sbatch --array=0-7 [Slurm's options] slurm/sweep.sbatch DECK DIR
#
# WAVEFOCUS names the program, if it is not on the PATH. With MPICH, set SLURM_MPI_TYPE=pmi2.

#SBATCH --job-name=wavefocus-sweep
#SBATCH --ntasks=4
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# A task whose shots outlast its time limit would otherwise come back for ever.
most_restarts=50

values=("${@:4}")
if [[ ! -v SLURM_ARRAY_TASK_ID ]] || (($# != 2 && SLURM_ARRAY_TASK_ID >= ${#values[@]})); then
    echo "This task has no value. For N values: sbatch --array=0-(N-1) sweep.sbatch DECK DIR KEY VALUE..." >&2
    exit 2
fi
if (($# == 2)); then
    # shellcheck disable=SC2153 # Slurm sets it.
    if ((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN + 1 != SLURM_ARRAY_TASK_COUNT)); then
        echo "Tasks with gaps between their numbers would leave parts undone. Use --array=0-(N-1)." >&2
        exit 2
    fi
    folder=$2 share=--part=$((SLURM_ARRAY_TASK_ID % SLURM_ARRAY_TASK_COUNT))/$SLURM_ARRAY_TASK_COUNT
else
    folder=$2/$SLURM_ARRAY_TASK_ID share=--set=$3=${values[SLURM_ARRAY_TASK_ID]}
fi
printf '%s in %s\n' "$share" "$folder"

status=0
srun --mpi="${SLURM_MPI_TYPE:-pmix}" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" \
    "${WAVEFOCUS:-wavefocus}" run "$1" --out "$folder" "$share" || status=$?

# The last task's own id stands for the whole array, so a task is named by its index.
task=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
# A cancelled task saves and exits with 75 too, but is no longer RUNNING.
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < most_restarts)) &&
    [[ $(squeue --noheader --jobs="$task" --format=%T) == RUNNING ]]; then
    scontrol requeue "$task"
fi
exit "$status"
