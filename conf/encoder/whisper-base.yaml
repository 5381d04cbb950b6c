name: openai/whisper-base  # a name on the Hugging Face hub, or a folder
layers: [3, 4, 5, 6]
frozen: true
