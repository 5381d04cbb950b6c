# Planted mistakes, wrong texts, and other formats and channels.
function: capt.lab.studies.robustness.study
channel_recordings: 40  # of natives, and again of learners, for each format and channel
