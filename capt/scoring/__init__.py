"""From aligned segments to scores, and to verdicts on each sound."""
