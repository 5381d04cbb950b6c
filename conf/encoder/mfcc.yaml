# Mel cepstra; no pretrained model. The two "layers" are the halves of a 20 ms frame.
name: mfcc
layers: [1, 2]
frozen: true
