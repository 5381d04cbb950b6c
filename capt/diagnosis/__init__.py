"""Luo et al.'s two error detectors: networks of expected errors, and GOP thresholds."""
