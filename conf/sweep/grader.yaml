# @package _global_
# python train.py experiment=grader +sweep=grader: each setting's figures on development speakers.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.grader.network.width: 64,96,128
      model.joint.learning_rate: 1e-3,2e-3
