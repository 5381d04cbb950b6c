spoken: en  # models: shipped ones, or folders
first_language: zh
recordings: 1200  # that confusions are counted on
tuning_recordings: 400  # of the development speakers, decoded with loops of `loop_words`
loop_words: 300
alpha: [0.05, 0.15, 0.3, 0.6, 1.0]
beta: [0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999]
handicap: [-0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0]  # nats a frame against the first language
penalty: [0.0, 3.0, 6.0, 10.0, 14.0, 19.0, 24.0, 30.0, 38.0, 48.0, 60.0]
