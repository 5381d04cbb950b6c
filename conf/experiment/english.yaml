# @package _global_
# The model in capt/models/en.
recipe: capt.lab.training.recipe.train
