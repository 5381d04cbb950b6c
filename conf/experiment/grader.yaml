# @package _global_
# A new grader for the model `base`, whose other parts stay as they are.
defaults:
  - scorers

data:
  corpora:
    native:
      most: 250
  more_corpora: null
  foreign: null
  synthesised: null
model:
  joint:
    learn: [grader]
