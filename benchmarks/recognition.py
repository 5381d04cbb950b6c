"""A 1,000-word loop against real time: `python benchmarks/recognition.py LIBRISPEECH_FOLDER`."""

import sys
from collections import Counter

from timing import best_seconds, print_header, print_row

import capt
from capt import audio
from capt.lab.corpora import librispeech


def main(corpus: str) -> None:
    recordings, assessor = librispeech(corpus), capt.load("en", "cpu")
    counts = Counter(word for item in recordings for word in item.text.split())
    words = [word for word, _ in counts.most_common(1000)]
    sounds = [audio.load(item.audio) for item in recordings[:6]]
    times = best_seconds(
        *(
            lambda l1=l1: [assessor.recognize(own, words=words, l1=l1) for own in sounds]
            for l1 in (None, "zh")
        )
    )
    print_header("First language", "Times real time, with the encoder")
    for name, seconds in zip(("none", "zh"), times, strict=True):
        print_row(name, f"{sum(own.duration for own in sounds) / seconds:.0f}×")


if __name__ == "__main__":
    main(sys.argv[1]) if sys.argv[1:] else sys.exit(__doc__)
