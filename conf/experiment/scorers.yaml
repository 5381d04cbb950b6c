# @package _global_
# A new sound model, detector and grader for the model `base`, whose other parts stay as they are.
recipe: capt.lab.training.recipe.train_from_base
base: en
data:
  corpora:
    native:
      most: 600
  synthesised:
    kokoro:
      count: 54
    piper:
      count: 600
model:
  joint:
    learn: [sound_model, detector, grader]
    tuning: null
    epoch_share: 1.5
    epochs: 4
