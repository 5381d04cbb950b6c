# @package _global_
# What each change does to Zhang et al.'s system, with the alignments of `model_dir`.
defaults:
  - /model@tonal: tonal
  - override /data: mandarin

model_dir: zh
study:
  function: capt.lab.zhang.causes.study
  measured: [sentences, crowd]  # known voices, and new ones
  recordings: 80  # of each
  context: ${tonal.tones.context}
  steps:
    plain:
      corpora: [sentences, words]
      dimensions: null
      local_pitch: false
      known_pauses: false
      realign: false
      spectrum_weight: 0.2
      least_gain: 60
    pitch_alone: {spectrum_weight: 0}
    no_words: {words: 0}
    higher_least_gain: {least_gain: 150}
    known_pauses: {known_pauses: true}
    realigned: {realign: true}
    local_pitch: {local_pitch: true}
    more_voices: {corpora: [sentences, words, crowd]}
    encoder: {dimensions: 12, spectrum_weight: 1.0, least_gain: 300}
  dropped: [pitch_alone, no_words]  # steps whose change the next does not keep
  curves: [more_voices, encoder]  # steps that are also trained on these shares of their speech
  shares: [0.1, 0.3, 1.0]
