# @package _global_
# The first-language pack in capt/models/l1-zh. For your own recordings, add data=table data.path=P.
defaults:
  - override /data: learners
  - override /model: accent

recipe: capt.lab.bouselmi.pack.train
