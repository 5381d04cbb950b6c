#!/bin/bash
# sbatch scripts/slurm.sh train.py experiment=english data_root=DATA
# The data, the cache and `out` must be on a disk that all nodes share.
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gres=gpu:4
#SBATCH --cpus-per-task=4
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120

# Two minutes before the time limit, this shell alone gets the signal. A requeued job keeps its id,
# and so its folder, in which each stage goes on from its last epoch.
trap 'scontrol requeue "$SLURM_JOB_ID"' USR1
srun .venv/bin/python "$1" trainer=slurm "out=runs/slurm-$SLURM_JOB_ID" "${@:2}" &
wait $!  # a trap would not run until a command in the foreground had ended
