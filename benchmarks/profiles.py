"""Profiling a learner against scoring them: `python benchmarks/profiles.py LIBRISPEECH_FOLDER`."""

import sys

from timing import best_seconds, print_header, print_row

import capt
from capt import languages
from capt.lab.corpora import librispeech

SEGMENTS = 2400


def main(corpus: str) -> None:
    pairs, segments = [], 0
    for item in librispeech(corpus):
        if segments < SEGMENTS:
            pairs.append((item.audio, item.text))
            segments += sum(len(word.phones) for word in languages.parse(item.text).words)
    assessor = capt.load("en", "cpu")
    scoring, profiling = best_seconds(
        lambda: assessor.score_many(pairs), lambda: assessor.profile(pairs)
    )
    print_header("Segments", "Scoring, s", "Profiling, s", "Ratio")
    print_row(segments, f"{scoring:.1f}", f"{profiling:.1f}", f"{profiling / scoring:.2f}×")


if __name__ == "__main__":
    main(sys.argv[1]) if sys.argv[1:] else sys.exit(__doc__)
