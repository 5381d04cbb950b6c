# @package _global_
# The tagger of parts of speech in capt/models/tagger.
defaults:
  - override /model: tagger

recipe: capt.lab.training.tagger.train
