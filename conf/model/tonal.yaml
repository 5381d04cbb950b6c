defaults:
  - neural
  - _self_

costs:
  skip: 4.5  # a syllable is never swallowed
  pause_frame: 0.2  # a pause inside a syllable must not split it
  hold_frame: 0.2
gaussians:
  recordings: 2000
head:
  network:
    width: 192
    members: 4  # one without each voice
    native: 64
  epochs: 2
  batch_size: 24
joint: null  # four voices are too few to tune an encoder on,
second_voice: null  # or to learn to tell voices apart
example_recordings: 4000
detector:
  epochs: 8
false_alarms:  # measured with members that never heard the voice, and have only three others
  wrong: 0.04
  added: 0.005
  natives:
    wrong: [0.015, "${model.false_alarms.wrong}", 0.08]
    added: [0.001, "${model.false_alarms.added}", 0.012]
grader: null
stress: null
fluency: null
teachers:
  recordings: 200
tones:
  network:
    width: 144
    members: 6  # one without each voice, and two with all
    dropout: 0.25
  retoned: 900  # recordings of each voice that are also given other tones
  pitch_alone: 0.3  # the share of syllables that are learned without the encoder
  encoder_alone: 0.1
  noise: 0.3  # added to the encoder's features, as another voice would
  label_noise: 0.02
  epochs: 7
  batch_size: 256
  learning_rate: 3e-3
  weight_decay: 0.1
  context:  # the paper's system
    spectrum_weight: 0.2
    least_frames: 150  # in a tied state
    least_gain: 60  # nats, for a split
    mixtures: 4
