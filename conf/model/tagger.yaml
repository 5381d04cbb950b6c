text: tagged.txt  # from scripts/tag_text.py
words: 14000  # that it knows
hidden_share: 0.3  # of the words with several parts of speech
network:
  width: 48
  hidden: 112
epochs: 3
batch_tokens: 1500
learning_rate: 8e-3
weight_decay: 0.05
