"""The recordings that scripts/make_recordings.py made, and files derived from them."""

import io
import wave
from functools import cache
from pathlib import Path

from capt import audio, languages

ENGLISH, MANDARIN = (languages.get(code).phones for code in ("en", "zh"))
ROOT = Path(__file__).parent.parent
CLEAR, MISTAKE = ROOT / "examples" / "clear.ogg", ROOT / "examples" / "mistake.ogg"
WEATHER = "I think the weather will be better tomorrow."
MARKET = "She bought fresh apples at the market yesterday."
RABBIT = "The red rabbit is very happy today."  # in trill.ogg, with an Italian r
WINDOW = "Please open the window before dinner."
TEXTS = {
    "bug": "Look at the bug.",
    "bugs": "Look at the bugs.",
    "money": "It cost $43 in 1984.",
    "market": MARKET,
    "word": "Beautiful",
}


def path(name):
    return ROOT / "tests" / "recordings" / f"{name}.ogg"


@cache
def samples(file=CLEAR):
    return audio.load(file).samples


def wav(channels, rate=16_000):
    """(N,) or (N, channels) as 16-bit WAV, written by the standard library."""
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((channels.shape[1] if channels.ndim > 1 else 1, 2, rate, 0, "NONE", ""))
        file.writeframes((channels.clamp(-1, 1) * 32767).round().short().numpy().tobytes())
    return buffer.getvalue()


def assert_near(ours, theirs, points, where=""):
    """Two results, or any parts of them. `ours` may have more fields."""
    if isinstance(theirs, dict):
        for name in theirs.keys() - {"likeliest"}:  # whose last entries are ties
            assert_near(ours[name], theirs[name], points, f"{where}.{name}")
    elif isinstance(theirs, list):
        assert len(ours) == len(theirs), where
        for at, pair in enumerate(zip(ours, theirs, strict=True)):
            assert_near(*pair, points, f"{where}[{at}]")
    elif isinstance(theirs, float):
        most = points / 25 if where.endswith(("start", "end")) else points
        assert abs(ours - theirs) <= most, (where, ours, theirs)
    else:
        assert ours == theirs, (where, ours, theirs)
