# Neumeyer et al.'s tables and figure. Models that are missing from the cache are trained first.
function: capt.lab.neumeyer.study.study
training_speakers: 50  # on whom the model is chosen and the scores are combined
models:  # each is what train.py is given; all learn from native speech only
  mfcc: [experiment=gaussian, encoder=mfcc]
  encoder: [experiment=gaussian]
  neural: [experiment=native]
overrides: []  # more for train.py, for all of them
