name: openai/whisper-small
layers: [6, 8, 10, 12]
frozen: true
