spoken: en  # a shipped model, or a folder
first_language: null  # a model whose phones the rules name, as in the paper; null: the spoken one's
recordings: 2500  # that confusions are counted on
tuning_recordings: 400  # of the development speakers, decoded with loops of `loop_words`
loop_words: 300
penalty: [0.0, 3.0, 6.0, 9.0, 12.0, 15.0, 19.0, 24.0, 30.0, 38.0, 48.0, 60.0]
alpha: [0.005, 0.01, 0.02, 0.05, 0.3]
beta: [0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999]  # without a first language, the least is taken
scale: [1.0, 2.0, 3.0, 4.0]  # of the paths' log weights, without a first language
handicap: [-0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0]  # nats a frame against a first language
