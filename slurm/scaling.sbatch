#!/usr/bin/env bash
# Measures strong and weak scaling up to the job's size, over as many time limits as it takes.
# Submit it from the checkout, or name scripts/scaling in WAVEFOCUS_SCALING.
#
#     sbatch [Slurm's options] slurm/scaling.sbatch DIR [flags of scripts/scaling]
#
# WAVEFOCUS names the program, if it is not on the PATH. With MPICH, set SLURM_MPI_TYPE=pmi2.

#SBATCH --job-name=wavefocus-scaling
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=1
#SBATCH --exclusive
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# A job with a run that outlasts its time limit would otherwise come back for ever.
most_restarts=10

# The run under way gets a minute to end, and is then dropped. Finished ones are kept.
# An srun that is cut off as it starts lingers, and can abort a step of the restarted job.
requeue() {
    local deadline=$((SECONDS + 60))
    kill -USR1 "$scaling" 2>/dev/null || true
    while kill -0 "$scaling" 2>/dev/null && ((SECONDS < deadline)); do
        sleep 0.2
    done
    scontrol requeue "$SLURM_JOB_ID"
}

threads=${SLURM_CPUS_PER_TASK:-1}
launcher="srun --mpi=${SLURM_MPI_TYPE:-pmix} --cpus-per-task=$threads"
# In the background, since bash runs no trap while a command is in the foreground.
"${WAVEFOCUS_SCALING:-scripts/scaling}" --most-ranks "$SLURM_NTASKS" --threads "$threads" \
    --launcher "$launcher --nodes={nodes} --ntasks={ranks}" \
    --ranks-per-node "$(((SLURM_NTASKS + SLURM_JOB_NUM_NODES - 1) / SLURM_JOB_NUM_NODES))" "$@" &
scaling=$!
if ((${SLURM_RESTART_COUNT:-0} < most_restarts)); then
    trap requeue USR1
fi
wait "$scaling"
