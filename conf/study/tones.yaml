# @package _global_
# Zhang et al.'s experiments, and planted tones, initials and finals against `model_dir`.
defaults:
  - /model@tonal: tonal
  - override /data: mandarin

model_dir: zh
study:
  function: capt.lab.zhang.study.study
  new_speakers: ${data_root}/mandarin/new-speakers.tsv
  context: ${tonal.tones.context}
  planted_recordings: 60  # of each set
