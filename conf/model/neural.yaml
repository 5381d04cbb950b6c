defaults:
  - classical
  - _self_

costs:
  skip: 12.0  # dear, since the detector judges a word that is squeezed in
bootstrap:  # the Gaussians give the first alignments, after some rounds on learners too
  rounds: 3
  recordings: 700
  sharpness: 0.5
  fine_mixtures: 8  # of the Gaussians on cepstra, which refine the boundaries
  fine_sharpness: 0.3
head:
  network:
    width: 256
    dropout: 0.15
  epochs: 1
  aligned_epochs: 1  # on the Gaussian alignments; after them, on the HMM's own loss
  prior_scale: 0.3  # divides phone posteriors by their priors to this power
  anchor: 1.0  # nats a frame for leaving the first alignment; four times that to or from silence
  batch_size: 16
  learning_rate: 2e-3
  encoder_learning_rate: 2e-5
  weight_decay: 0.05
doubt: null  # nats a frame by which the head must prefer another phone, to overrule a native's text
joint:  # everything at once, on examples that are made afresh for each step
  learn: [head, aligner, sound_model, detector, grader, tones]
  tuning:  # null leaves the encoder as it is; one epoch's examples are then encoded and reused
    layers: 3  # at the top of the encoder
    rank: 32
  epochs: 11
  epoch_share: 0.5  # an epoch has this share of the seconds that the corpus has
  seconds: 40  # of audio in a step
  shares:  # of those seconds
    rated: 0.32
    rated_edited: 0.04
    native: 0.2
    foreign: 0.26
    synthesised: 0.09
    lone: 0.08
    noise: 0.01
  weights:
    phones: 1.0
    sounds: 1.0
    onsets: 0.5
    detector: 1.5
    grader: 2.0
    tones: 1.5
  learning_rate: 1.5e-3  # of the parts that are not named below
  learning_rates:
    encoder: 8e-4
    head: 1e-3
    aligner: 1e-2
    detector.rivals: 1e-2
    detector.accent: 3e-4  # faster, it learns the made errors and hears fewer real ones
  weight_decay: 0.05
  workers: 0  # further processes that make the examples; a GPU needs some
threshold_examples: 500  # of each kind, from the development natives
off_script_recordings: 1000
sound_model:
  width: 256
  foreign_weight: 4.0  # of a frame of another language, in its loss
  noise:  # on its inputs
    voice: 0.3  # the same through a sentence
    dropout: 0.3
detector:
  network:
    width: 192
    accent_width: 32  # a wider one learns the made errors, and hears fewer real ones
    dropout: 0.1
  error_weights: {transfer: 2.0, foreign: 1.5, other: 0.2}  # of made errors, for nativeness
second_voice:
  network:
    width: 64
    dropout: 0.1
  examples: 3000
  epochs: 10
  batch_size: 16
  learning_rate: 2e-3
  weight_decay: 0.1
stress:
  network:
    width: 64
    depth: 2
    members: 4
    dropout: 0.1
  native_recordings: 700  # and every rated one
  synthesised: 3000  # phrases and single words, by the voices of data.synthesised.piper
  repeats: {native: 1, learner: 1, edited: 1, synthesised: 2}  # of each example, in an epoch
  sound_alone: 0.1  # the share of words that are learned without the encoder, and without the vowels
  noise: 0.3  # on the encoder's features, as another voice would add
  label_noise: 0.01
  epochs: 8
  batch_size: 128
  learning_rate: 3e-3
  weight_decay: 0.1
  finish:  # a last stage, with these settings changed
    repeats: {native: 1, learner: 3, edited: 1, synthesised: 2}
    epochs: 1
    learning_rate: 5e-4
impression:  # for unscripted speech; it needs ratings
  rated_recordings: 1300
  native_recordings: 150
  degraded: 0.3
  ridge: 4000
  share: 0.6  # of the total and the accuracy
fluency:
  rated_recordings: 900
  native_recordings: 200
  weights: {learner: 8, native: 2, halting: 8, flat: 1}  # of an example
  monotone: 0.003  # the share of real readings that are called so
  flat_prosody: 0.55  # the share of its mark that a reading on one note keeps
  unrated: null  # what halting costs where there is no grader; see tonal.yaml
  steps: 1500
  learning_rate: 0.03
false_alarms:  # thresholds keep to these rates on right speech; lists are lenient, normal, strict
  wrong: 0.006  # of natives' sounds
  added: 0.003
  learners:
    wrong: [0.006, 0.02, 0.06]  # of the sounds that experts passed, some of which are not right
    added: [0.001, "${model.false_alarms.added}", 0.012]
    omitted: 0.001
  natives:
    wrong: [0.002, "${model.false_alarms.wrong}", 0.025]
    added: [0.0005, 0.002, 0.008]
    accented: 0.03
    omitted: 0.002
  stress:  # of words with several syllables
    native: [0.005, 0.015, 0.04]
    learner: [0.015, 0.04, 0.1]
  off_script: 0.004
  second_voice: 0.004  # of each kind
grader:
  network:
    width: 80
    depth: 2
    members: 2
    dropout: 0.1
  noise:
    voice: 0.5  # on the encoder's features, the same through a sentence
    hidden: 0.15  # the share of phones whose features are left out
    posteriors: 1.5  # nats
  level_weights: [1.3, 1.0, 0.8]  # phone, word, sentence
