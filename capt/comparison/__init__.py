"""Compare a learner's recording with a teacher's, in any language and with no text."""

from capt.comparison.comparer import Comparer, Speech
from capt.comparison.recordings import References, compare_recordings
from capt.comparison.verdict import compare, with_words

__all__ = ["Comparer", "References", "Speech", "compare", "compare_recordings", "with_words"]
