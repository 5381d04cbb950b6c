"""Plant tone errors in the audio. A changed script cannot show whether a model hears the tone that
was said, or only knows the one that the word should have.
"""

import random
from collections import defaultdict

import capt
from capt.audio import FRAME_RATE, RATE, pitch
from capt.lab import Recordings, samples_of, share, voices
from capt.lab.studies.material import written
from capt.scoring.tones.judge import target

SHORTEST = 0.12  # seconds of a final that can carry a made tone


def measure(scorer: capt.Assessor, recordings: Recordings) -> dict[str, float]:
    """Every third syllable is given a textbook contour: its own tone's, or another's."""
    rng, seen = random.Random(0), defaultdict(list)
    for item in recordings:
        samples = samples_of(item)
        words = written(scorer.score((samples, RATE), item.text))
        contour = pitch.contour(pitch.track(samples))
        changed, made = contour.semitones.copy(), {}
        for index in range(rng.randrange(min(3, len(words))), len(words), 3):
            word = words[index]
            start, end = word.phones[-1].start or 0, word.end or 0
            fits = word.status == "ok" and start + SHORTEST < end < start + 1
            if fits and word.tone and word.tone.expected < 5:
                first, last = (round(t * FRAME_RATE) * pitch.STEPS for t in (start, end))
                tone = rng.randint(1, 4)
                changed[first:last] = target(tone, index + 1 == len(words), last - first)
                made[index] = tone, word.tone.expected
        samples = voices.with_pitch(samples, contour, changed)
        retoned = written(scorer.score((samples, RATE), item.text))
        for index, (tone, expected) in made.items():
            found = retoned[index].tone
            assert found is not None
            is_judged_rightly = (found.status == "ok") == (tone == expected)
            seen["own_passed" if tone == expected else "other_flagged"].append(is_judged_rightly)
            seen["named"].append(found.heard == tone)
    return {name: share(x) for name, x in seen.items()} | {"syllables": len(seen["named"])}
