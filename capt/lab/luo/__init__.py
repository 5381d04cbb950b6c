"""Luo et al.: regularized MLLR, and two error detectors."""
