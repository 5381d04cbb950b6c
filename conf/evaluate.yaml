defaults:
  - common
  - data: english
  - trainer: default
  - logger: wandb
  - _self_
  - study: speechocean

name: ${hydra:runtime.choices.study}
model_dir: en  # a shipped language, or a model folder
split: test  # or dev: the development speakers of training, for making choices
limit: null  # at most this many recordings of each corpus, for a quick look
