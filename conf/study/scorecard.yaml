# Every headline figure of both languages, for model_dir beside the shipped model.
defaults:
  - /data@mandarin: mandarin
  - _self_

function: capt.lab.studies.scorecard.study
mandarin_tests:
  - ${data_root}/mandarin/crowd-test.tsv
  - ${data_root}/mandarin/new-speakers.tsv
# At most so many recordings, which keeps two English models and Mandarin to a quarter of an hour.
mandarin_sentences: 150
stressed: 40  # of natives, whose stress is moved in the text
vocoded: 16  # of natives of each language, whose stresses or tones are moved in the audio
halted: 3
rhymes: 150
lone_words: 200
timit: 64
timed: 48
