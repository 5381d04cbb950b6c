# @package _global_
# New judges of stress and fluency for the model `base`, whose other parts stay as they are.
recipe: capt.lab.training.judges.train
base: en
