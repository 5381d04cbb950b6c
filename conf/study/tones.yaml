# @package _global_
# Zhang et al.'s experiments, beside the tone network of `model_dir`.
defaults:
  - /model@tonal: tonal
  - override /data: mandarin

model_dir: zh
study:
  function: capt.lab.zhang.study.study
  new_speakers: ${data_root}/mandarin/new-speakers.tsv
  tables:  # of voices that training never hears
    crowd: ${data_root}/mandarin/crowd-test.tsv
    new_speakers: ${study.new_speakers}
    syllables: ${data_root}/mandarin/syllables.tsv
  context: ${tonal.tones.context}
