# @package _global_
# A new grader for the model `base`, whose other parts stay as they are.
defaults:
  - scorers

native_recordings: 250
data:
  more_corpora: null
  foreign: null
  synthesised: null
model:
  joint:
    learn: [grader]
