"""Word stress: name the syllable that stood out, and then compare it with the dictionary."""
