defaults:
  - classical
  - _self_

bootstrap:  # the Gaussians give the first alignments, after some rounds on learners too
  rounds: 3
  recordings: 700
  sharpness: 0.5
head:
  network:
    width: 256
    members: 3
    dropout: 0.15
  epochs: 3
  aligned_epochs: 1  # on the Gaussian alignments; after them, on the HMM's own loss
  prior_scale: 0.3  # divides phone posteriors by their priors to this power
  anchor: 1.0  # nats a frame for leaving the first alignment; four times that to or from silence
  batch_size: 16
  learning_rate: 2e-3
  encoder_learning_rate: 2e-5
  weight_decay: 0.05
example_recordings: null  # at most this many give the scorers their examples
detector:
  network:
    width: 192
    dropout: 0.1
  epochs: 9
  batch_size: 64
  learning_rate: 3e-3
  weight_decay: 0.05
false_alarms:  # thresholds are set for these rates on speech that was right
  wrong: 0.015
  added: 0.005
  off_script: 0.002
grader:
  network:
    width: 80
    depth: 2
    members: 2
    blind: 2  # further members, which do not see the encoder's features
    dropout: 0.1
  noise:
    voice: 0.5  # on the encoder's features, the same through a sentence
    hidden: 0.15  # the share of phones whose features are left out
    posteriors: 1.5  # nats
  shares:  # examples in an epoch, for each rated recording
    real: 0.45
    dictionary: 0.25
    degraded: 0.3
    native: 0.25
  level_weights: [1.3, 1.0, 0.8]  # phone, word, sentence
  learn_from_dev: true  # false keeps them out, and reports correlations on them
  epochs: 11
  batch_size: 32
  learning_rate: 2e-3
  weight_decay: 0.1
