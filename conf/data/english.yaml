# Recordings without ratings count as faultless. Development speakers are only measured on.
language: en
corpora:
  native:
    reader:
      _target_: capt.lab.corpora.librispeech
      root: ${data_root}/LibriSpeech/train-clean-5
    test_speakers: 4  # LibriSpeech's part here has no test set, so the studies take these
    dev_speakers: 2
  learners:
    reader:
      _target_: capt.lab.corpora.speechocean
      root: ${data_root}/speechocean762
      split: train
    test_speakers: 0
    dev_speakers: 20
views: 2  # each recording as it is, and in views - 1 fixed degradations
noises: 200  # made recordings with nobody speaking
excerpts: 2000  # clips of a sound or a few words, cut from unrated recordings
