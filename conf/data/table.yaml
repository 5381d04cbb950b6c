# Your own well-pronounced recordings: anything that `capt batch` reads, Kaldi directories too.
path: ${data_root}
language: en
dictionary: null  # for a language that capt does not ship: its words in IPA; see docs/languages.md
corpora:
  own:
    reader:
      _target_: capt.lab.corpora.table
      path: ${data.path}
    test_speakers: 0
    dev_speakers: 1
noises: 50
