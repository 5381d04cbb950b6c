# GMM-HMMs on native speech, scored by the classical measures. Other models add to this one.
backend: auto  # of capt.hmm, for the head's loss: auto, cpu, torch, triton or k2
costs:  # of slips in reading; see Costs in capt/alignment/graphs.py
  skip: 7.0
natives_only: false  # keep rated speech from the head too
gaussians:
  dimensions: 48  # that encoder features are projected to
  mixtures: 8
  flat_rounds: 8
  rounds: 2  # after each doubling
  recordings: 600
teachers:  # for regularized MLLR
  count: 20
  recordings: 30  # of each
  classes: 8
  reach: 0.1  # the share of adaptation's effect that a neural head takes on
norm_recordings: 600  # for native norms, and again for calibration
head: null
detector: null
grader: null
tones: null
stress: null
fluency: null
impression: null
