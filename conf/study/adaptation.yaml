# Luo et al.'s three figures, and what a profile does to `model_dir`.
function: capt.lab.luo.study.study
classes: [1, 2, 4, 8, 16, 32]
rules: zh
error_cost: 8.0
training_speakers: 40  # on whom the GOP thresholds are set
profile: true  # also measure what a profile does to `model_dir`
compared: ${oc.dict.keys:study.models}  # the first one's figures stand at the top of metrics.json
mismatch:  # GOP through made poor microphones
  models: [mfcc]
  classes: [1, 8]
models:
  encoder: [experiment=gaussian]
  mfcc: [experiment=gaussian, encoder=mfcc]
overrides: []
teachers:
  count: 20
  recordings: 30
