"""Samples to encoder features, and features to phone emissions."""

from capt.acoustic.acoustics import Acoustics
from capt.acoustic.encoder import Encoder, EncoderSpec, padded
from capt.acoustic.gaussian import SHARPNESS, VARIANCE_FLOOR, Mixtures, Statistics
from capt.acoustic.gaussian_model import GaussianModel
from capt.acoustic.head import FLOOR, Frames, Head, LayerMix
from capt.acoustic.phone_models import Expanded, PhoneModels, expand
from capt.acoustic.pretrained import load_encoder
from capt.acoustic.sound_model import SoundModel
from capt.acoustic.transforms import Teachers
from capt.acoustic.tuning import Tuning
