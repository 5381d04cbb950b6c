"""Neumeyer et al. (2000): machine scores from native speech, and their calibration."""
