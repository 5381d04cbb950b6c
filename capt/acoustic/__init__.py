"""Samples to encoder features, and features to phone emissions."""
