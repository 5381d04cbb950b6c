# @package _global_
# A Mandarin model on natives, as they are and with errors put in the text or the audio.
defaults:
  - override /data: mandarin

model_dir: zh
study:
  function: capt.lab.studies.mandarin.study.study
  tables:  # of voices that training never hears
    crowd: ${data_root}/mandarin/crowd-test.tsv
    new_speakers: ${data_root}/mandarin/new-speakers.tsv
    syllables: ${data_root}/mandarin/syllables.tsv
  sentences: [crowd, new_speakers]  # the sets that are also measured together, and changed
  planted_recordings: 150  # of each set, for skipped, added and far-off sounds
  halting_recordings: 16
