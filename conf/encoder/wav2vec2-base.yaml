# HuBERT, WavLM and data2vec work too: set encoder.name.
name: facebook/wav2vec2-base-960h
layers: [4, 6, 8, 10]
frozen: true
