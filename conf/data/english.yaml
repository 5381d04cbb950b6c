# Recordings without ratings count as faultless. Development speakers are only measured on.
language: en
corpora:
  native:
    reader:
      _target_: capt.lab.corpora.librispeech
      root: ${data_root}/LibriSpeech/train-clean-5
    test_speakers: 4  # LibriSpeech's part here has no test set, so the studies take these
    dev_speakers: 2
  learners:
    reader:
      _target_: capt.lab.corpora.speechocean
      root: ${data_root}/speechocean762
      split: train
    test_speakers: 0
    dev_speakers: 20
# Only the whole network learns from the rest.
more_corpora:
  crowd:  # natives on their own microphones
    reader:
      _target_: capt.lab.corpora.common_voice
      path: ${data_root}/more/english-crowd.tsv
      accent: United States|Canadian
    dev_speakers: 20
  commands:  # words that were said alone
    reader:
      _target_: capt.lab.corpora.table
      path: ${data_root}/more/commands.tsv
    dev_speakers: 15
    most: 600  # recordings to train on
foreign:  # natives of the languages that espeak-ng transcribes well
  _target_: capt.lab.foreign.corpus
  path: ${data_root}/more/languages.tsv
  languages: [ca, cs, cy, de, el, eo, es, et, eu, fa, fi, fr, ga-IE, hi, hu, id, it, ka, ky, lt, lv, mt,
    nl, pl, pt, ro, ru, sl, sv-SE, ta, tr, tt]
  language: ${data.language}
  count: 2200
synthesised:  # the learners' texts, said with slips by synthetic voices
  kokoro:
    synthesiser:
      _target_: capt.lab.errors.synthesisers.Kokoro
      voice_folder: null  # that holds the voices' files, in place of the hub
    count: 272
    voices: [af_heart, am_michael, af_bella, am_fenrir, af_aoede, am_puck, af_kore, am_echo, af_sarah,
      am_eric, af_nova, am_liam, af_alloy, am_onyx, af_jessica, am_adam, af_river, af_sky]
  piper:  # not the voices that study=robustness measures with
    synthesiser:
      _target_: capt.lab.errors.synthesisers.Piper
    count: 2700
    voices: [en_US-kristin-medium, en_US-norman-medium, en_US-bryce-medium]
noises: 200  # made recordings with nobody speaking
