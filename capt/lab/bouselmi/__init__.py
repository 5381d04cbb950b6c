"""Bouselmi et al.: recognising accented speech with first-language confusions."""
