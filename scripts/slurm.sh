#!/bin/bash
# sbatch scripts/slurm.sh train.py experiment=english data_root=DATA
# The data, the cache and `out` must be on a disk that all nodes share. A requeued job resumes.
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gres=gpu:4
#SBATCH --cpus-per-task=4
#SBATCH --requeue
srun .venv/bin/python "$1" trainer=slurm "out=runs/slurm-$SLURM_JOB_ID" "${@:2}"
