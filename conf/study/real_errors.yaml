# Learners' errors that phoneticians transcribed. Designs and thresholds may be chosen on it.
function: capt.lab.studies.real_errors.study
