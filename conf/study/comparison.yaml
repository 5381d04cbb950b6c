# Comparing with a teacher's recording.
function: capt.lab.comparison.study.study
comparer: null  # a folder from experiment=comparer, in place of the shipped one
learners: 300
slowed: 60  # of those
voices: [en_US-ljspeech-medium, en_US-john-medium]  # the first was never heard in training
