"""Mandarin tones: Zhang et al.'s context models and divergence, and a network on the encoder."""
