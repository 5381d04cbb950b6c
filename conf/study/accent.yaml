# @package _global_
# Bouselmi et al.'s two tables with their controls, and `capt recognize` with `model_dir`.
defaults:
  - /model@study: accent
  - /data@study.mandarin: mandarin

study:
  function: capt.lab.bouselmi.study.study
  features:  # the first one's cut is `word_error_cut`; null leaves one out
    encoder:
      encoder: {name: openai/whisper-base, layers: [5, 6]}
      dimensions: 192
      sharpness: 0.07  # the acoustic scale
      controls: true
    mfcc:
      encoder: {name: mfcc, layers: [1, 2]}
      dimensions: null
      sharpness: 0.35
      controls: false
  gaussians:
    mixtures: 8
    dimensions: 48  # of the rough system that aligns the speech
    rough: {mixtures: 2, flat_rounds: 8, rounds: 2}
  training_speakers: 105  # whose adults give the confusions
  most:  # recordings
    english: 600
    crowd: 1400
    few_voices: 1400
    training: 900
    tuning: 200
    native_tuning: 40
    adults: 700
    children: 300
    natives: 80
  alpha: [0.02, 0.1, 0.3, 0.6, 1.0]  # a lower one gives too many paths to search
  lines: 300
  shipped: true  # also measure `capt recognize`
  pack: zh  # or null
