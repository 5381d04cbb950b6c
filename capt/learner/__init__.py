"""A learner's profile: their voice (Luo et al.) and their error patterns (Lee et al.)."""
