"""Training and studies. These are the names that every recipe and study builds on."""

from capt.lab.cache import FeatureCache, digest, samples_of
from capt.lab.corpora import Recording, Recordings, by_speaker, fixed_sample
from capt.lab.metrics import panels, pearson, precision_and_recall, share, speaker_means
from capt.lab.run import Run, Stage
