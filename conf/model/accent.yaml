spoken: en  # models: shipped ones, or folders
first_language: zh
recordings: 1200  # that confusions are counted on
tuning_recordings: 400  # of the development speakers, decoded with loops of `loop_words`
loop_words: 300
alpha: [0.05, 0.15, 0.3, 0.6, 1.0]
beta: [0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 0.99999]
penalty: [0.0, 2.0, 4.0, 6.0, 8.0, 11.0, 14.0, 18.0, 24.0]
