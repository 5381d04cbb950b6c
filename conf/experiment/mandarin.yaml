# @package _global_
# The model in capt/models/zh.
defaults:
  - override /data: mandarin
  - override /model: tonal

recipe: capt.lab.training.recipe.train
