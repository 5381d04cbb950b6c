"""Zhang et al.: context-dependent tone models, and the divergence between them."""
