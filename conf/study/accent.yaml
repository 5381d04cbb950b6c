# @package _global_
# Bouselmi et al.'s two tables, and `capt recognize` with `model_dir`.
defaults:
  - /model@study: accent

study:
  function: capt.lab.bouselmi.study.study
  models:
    native: [experiment=native]
  overrides: []
  training_speakers: 50  # whose speech gives the confusions
  tuning_recordings: 250
  native_recordings: 60
  lines: 300
  pack: zh  # or null
