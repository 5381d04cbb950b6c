"""Tell what was said, among given lines or words, through an accent: Bouselmi et al."""
