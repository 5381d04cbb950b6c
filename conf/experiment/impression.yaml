# @package _global_
# Only new marks for unscripted speech, for a finished model.
recipe: capt.lab.training.impression.train
base: en
