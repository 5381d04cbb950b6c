# @package _global_
# Lee et al.'s four figures, and planted patterns against `capt profile` with `model_dir`.
defaults:
  - /data@mandarin: mandarin

study:
  function: capt.lab.lee.study.study
  models:
    native: [experiment=native]
  overrides: []
  mandarin: zh  # a model, or null to leave the language out
  training_speakers: 40  # the learners on whom detection is tuned
  simulated: {train: 60, dev: 2, test: 4}  # learners with planted patterns, in each language
  habits: 10  # patterns of each
  variants:  # the features, and soft-DTW's gamma for each dimension; 0 is hard DTW
    encoder_hard: [encoder, 0]
    encoder_soft: [encoder, 0.3]
    mfcc_hard: [mfcc, 0]
    mfcc_soft: [mfcc, 0.3]
  n_best: [1, 2, 4]
  grammar_weights: [0.3, 1, 2]
  profile_draws: 3
