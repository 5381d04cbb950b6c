# @package _global_
# A neural head on native speech alone, with no learned scorer: how a new language starts.
recipe: capt.lab.training.recipe.train
model:
  natives_only: true
  costs:
    skip: 7.0
  detector: null
  stress: null
  head:
    epochs: 3
