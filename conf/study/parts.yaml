# What each part of `model_dir` adds to its agreement with the experts.
function: capt.lab.studies.parts.study
