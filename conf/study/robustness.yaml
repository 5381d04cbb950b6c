# Planted mistakes, wrong texts, other formats and channels, moved stress, halting, and speech from other corpora.
function: capt.lab.studies.robustness.study
sections: [mistakes, channels, voices, slips, stress, fluency, checks]
channel_recordings: 40  # of natives, and again of learners, for each format and channel
shifted_recordings: 300  # of learners
voices:  # Piper's, that say the slips
  dev: [en_US-john-medium]
  test: [en_US-ljspeech-medium]
halting_recordings: 16  # of natives
stress_recordings: 50  # of natives, whose stress WORLD moves and whose texts these voices say
stress_voices:  # of the synthesisers in data.synthesised
  dev: {piper: "${study.voices.dev}", kokoro: [bf_isabella, bm_lewis]}
  test: {piper: "${study.voices.test}", kokoro: [bf_emma, bm_george]}
