defaults:
  - common
  - data: english
  - trainer: default
  - logger: wandb
  - study: speechocean
  - _self_

name: ${hydra:runtime.choices.study}
model: en  # a shipped language, or a model folder
split: test  # or dev: the development speakers of training, for making choices
limit: null  # at most this many recordings of each corpus, for a quick look
