# @package _global_
# The phone-to-letter aligner in capt/models/letters.
defaults:
  - override /model: letters

recipe: capt.lab.bouselmi.letters.train
