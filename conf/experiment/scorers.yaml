# @package _global_
# A new sound model, detector and grader for the model `base`, whose other parts stay as they are.
recipe: capt.lab.training.recipe.train_from_base
base: en
native_recordings: 600  # of those in data.corpora
model:
  joint:
    learn: [sound_model, detector, grader]
    tuning: null
    epoch_share: 1.5
    epochs: 4
