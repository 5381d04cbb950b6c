# @package _global_
# The letter-to-sound model in capt/models/spelling.
defaults:
  - override /model: speller

recipe: capt.lab.training.spelling.train
