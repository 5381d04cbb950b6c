"""Zhang et al.: context-dependent tone models."""
