network:
  width: 128
  layers: 2
epochs: 3
batch_size: 128
learning_rate: 5e-3
weight_decay: 0.05
