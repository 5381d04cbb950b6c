# How well the context chooses among a word's readings. It needs no corpus.
function: capt.lab.studies.readings.study
