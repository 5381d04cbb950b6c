# @package _global_
# The comparer in capt/models/comparer.
defaults:
  - override /model: comparer

recipe: capt.lab.comparison.train.train
