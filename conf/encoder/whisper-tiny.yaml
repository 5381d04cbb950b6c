name: openai/whisper-tiny
layers: [2, 3, 4]
frozen: true
