encoder: {name: openai/whisper-base, layers: [2, 4, 6]}
width: 256
speech_recordings: 120
train:
  learners: 700
  slips: 1400  # phrases, each said right and with a slip by one voice
  natives: 80  # the shortest
  voices: [en_US-kristin-medium, en_US-norman-medium, en_US-bryce-medium]
dev:
  learners: 240
  slips: 150
  natives: 30
  voices: [en_US-john-medium, en_US-kristin-medium]
native_score: 96
slip_weight: 2.0
slip_margin: 0.15  # by which a slip should raise the log distance
anchor: 3.0  # the pull towards the principal components
weights: [0.8, 0.1, 0.1]  # of sounds, rhythm and intonation in the total
other_texts_passed: 0.015
epochs: 3
batch_size: 24
learning_rate: 1e-3
weight_decay: 0.0
