# @package _global_
# A neural head on native speech alone, with no learned scorer: how a new language starts.
recipe: capt.lab.training.recipe.train
data:
  views: 1
  excerpts: 0
model:
  natives_only: true
  detector: null
  head:
    network:
      members: 1
