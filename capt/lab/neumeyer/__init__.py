"""Neumeyer et al.: classical pronunciation scores against experts."""
