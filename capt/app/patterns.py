"""A learner's error patterns in words, for the terminal and as a page with clips."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from html import escape
from pathlib import Path

from capt import audio, languages
from capt.app import report, terminal
from capt.errors import InputError
from capt.languages import Language
from capt.learner.instances import EDGE
from capt.learner.patterns import EXAMPLES, examples_of
from capt.learner.profile import ANYTHING, Example, Pattern, Profile
from capt.learner.utterance import checksum_of

MARGIN = 0.08  # seconds on each side of a clip
NOTHING_FOUND = "No error came up often enough to be a pattern. More recordings may show some."
Pair = tuple[audio.Audio, str]


class Clips:
    """A profile names no folder, so its examples are found among the recordings of this run."""

    def __init__(self) -> None:
        self.files: dict[str, str] = {}  # by checksum

    def noting(self, pairs: Iterable[Pair]) -> Iterator[Pair]:
        for recording, text in pairs:
            if recording.origin:
                self.files[checksum_of(recording, text)] = recording.origin[0]
            yield recording, text

    def file_of(self, example: Example) -> str | None:
        return self.files.get(example.checksum) if example.checksum else example.audio


def sentence(pattern: Pattern, language: Language) -> str:
    left, _, right = pattern.context.split("_")
    whole = "phrase" if pattern.phone.isdigit() else language.unit
    sides = [(left, "start", "after"), (right, "end", "before")]
    places = [
        f"at the {edge} of a {whole}" if phone == EDGE else f"{side} {language.quoted(phone)}"
        for phone, edge, side in sides
        if phone != ANYTHING
    ]
    what = f"say {language.quoted(pattern.heard)} for" if pattern.heard else "leave out"
    where = " " * bool(places) + " and ".join(places)
    sound = language.quoted(pattern.phone)
    return f"You {what} {sound}{where}, {pattern.count} times in {pattern.of}."


def _in_order(profile: Profile, language: Language) -> list[Pattern]:
    """A foreign sound is mostly an accent, so those come last."""
    return sorted(
        profile.patterns + profile.tone_patterns, key=lambda x: x.heard in language.foreign
    )


def _amount(profile: Profile) -> str:
    return f"From {profile.seconds:.0f} s of speech in {profile.recordings} recordings."


def show(profile: Profile, accent: str | None = None) -> None:
    language = languages.get(profile.language, accent)
    console, patterns = terminal.console(), _in_order(profile, language)
    for number, pattern in enumerate(patterns, 1):
        console.print(f"{number}. {sentence(pattern, language)}", style="bold")
        console.print(f"   {language.advice(pattern.phone, pattern.heard)}")
        for example in pattern.examples:
            where = f" ({Path(example.audio).name}, {example.start:.1f} s)" if example.audio else ""
            console.print(terminal.plain(f"   - {example.word}{where}"), style="dim")
    console.print(*[NOTHING_FOUND] * (not patterns), _amount(profile))


def render(profile: Profile, clips: Clips, accent: str | None = None) -> str:
    language = languages.get(profile.language, accent)
    cards = [
        f'<section class="card"><h2>{escape(sentence(pattern, language))}</h2>'
        f"<p>{escape(language.advice(pattern.phone, pattern.heard))}</p>"
        f"{_examples(pattern, profile, clips)}</section>"
        for pattern in _in_order(profile, language)
    ]
    body = f"<h1>What to work on</h1><p>{_amount(profile)}</p>{''.join(cards) or NOTHING_FOUND}"
    return report.page("what to work on", body)


def _examples(pattern: Pattern, profile: Profile, clips: Clips) -> str:
    """Those that can be played come first."""
    every = examples_of(pattern, profile.tallies)
    every.sort(key=lambda example: not clips.file_of(example))
    return "".join(_clip(example, clips.file_of(example)) for example in every[:EXAMPLES])


def _clip(example: Example, path: str | None) -> str:
    """A recording that is not at hand is named, and not played."""
    player = "The recording is not among those that were given."
    with suppress(InputError):
        clip = audio.Excerpt(max(example.start - MARGIN, 0), example.end + MARGIN)
        source = report.data_url(audio.load_excerpt(Path(path or ""), clip))
        player = f'<audio controls src="{source}" aria-label="{escape(example.word)}"></audio>'
    file = escape(Path(example.audio or "").name)
    return f'<p class="clip"><b>{escape(example.word)}</b>{player}<small>{file}</small></p>'
