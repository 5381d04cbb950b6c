defaults:
  - neural
  - _self_

costs:
  skip: 7.0  # a syllable is seldom swallowed
  add: 8.0  # or the end of a long final is taken for another syllable
  pause_frame: 0.2  # a pause inside a syllable must not split it
  hold_frame: 0.2
gaussians:
  recordings: 700
head:
  batch_size: 24
doubt: 1.0
joint:
  epochs: 13
  seconds: 30
  shares:  # with nothing synthesised, that share goes to the natives who have few recordings
    rated: 0
    rated_edited: 0
    native: 0.5
    foreign: 0
    synthesised: 0.27
    lone: 0.22
  learning_rates:
    encoder: 1.2e-3
second_voice:
  examples: 2000
  epochs: 6
false_alarms:
  wrong: 0.012
  added: 0.001
  natives:
    wrong: [0.004, "${model.false_alarms.wrong}", 0.04]
    added: [0.0003, "${model.false_alarms.added}", 0.005]
    omitted: 0.001
  tone: [0.03, 0.05, 0.1]  # of right tones in running speech
grader: null
stress: null
fluency:
  native_recordings: 500
  unrated:  # from the English experts' marks, by `training.fluency.experts_law`
    powers: [-0.39, -0.39]  # of lost time, and of the share of words with a gap
    share: 0.17  # of the total
tones:
  network:
    width: 160
    members: 3
    dropout: 0.15
  pitch_alone: 0.2  # the share of examples that are learned without the encoder
  encoder_alone: 0.1
  noise: 0.2  # added to the encoder's features, as another voice would
  label_noise: 0.03
  context:  # Zhang et al.'s models
    sentences: 1400  # that they learn from
    words: 400
    dimensions: 12  # of the encoder's features, that are observed in place of cepstra; or null
    local_pitch: true  # from the pitch around it, and not from the recording's median
    known_pauses: true
    realign: true  # after each doubling of the mixtures
    spectrum_weight: 1.0
    least_frames: 150  # in a tied state
    least_gain: 300  # nats, for a split
    mixtures: 4
