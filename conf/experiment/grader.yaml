# @package _global_
# A new grader for the model `base`, whose other parts stay as they are.
recipe: capt.lab.training.regrade.train
base: en
native_recordings: 250
data:
  excerpts: 1000
