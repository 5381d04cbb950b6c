# Natives only. Speakers of `crowd` are held out to set the thresholds.
language: zh
corpora:
  crowd:
    reader:
      _target_: capt.lab.corpora.mandarin
      path: ${data_root}/mandarin/crowd.tsv
    dev_speakers: 30
  sentences:
    reader:
      _target_: capt.lab.corpora.mandarin
      path: ${data_root}/mandarin/sentences.tsv
    test_share: 0.08
    dev_share: 0.05
    voices: 0  # fixed copies of each recording in other voices; the joint stage makes its own
  words:
    reader:
      _target_: capt.lab.corpora.mandarin
      path: ${data_root}/mandarin/words.tsv
    test_share: 0.08
    dev_share: 0.05
noises: 200
