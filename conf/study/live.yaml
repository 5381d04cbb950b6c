# Following a reader, and scoring with the texts withheld.
function: capt.lab.studies.live.study
followed: 200  # learners' sentences
unscripted: 300
noises: 100
transcriber: openai/whisper-base
mandarin: 60  # natives' sentences, for both
