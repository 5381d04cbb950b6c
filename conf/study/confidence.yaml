# @package _global_
# Fits the coefficients of `capt recognize`'s confidence, for `model_dir`.
study:
  function: capt.lab.bouselmi.confidence.study
  training_speakers: 125
  lines: 300
  absent_refused: 0.92  # the share of unlisted answers that must fall under one half
