defaults:
  - common
  - data: english
  - encoder: whisper-base
  - model: neural
  - trainer: default
  - logger: wandb
  - _self_
  - experiment: english

name: ${hydra:runtime.choices.experiment}
recipe: ???
