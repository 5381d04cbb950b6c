"""What an assessment says. docs/result.md explains each field."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

FORMAT = 1


@dataclass(frozen=True)
class Phone:
    phone: str
    ipa: str
    status: Literal["ok", "substituted", "deleted", "inserted"]
    heard: str | None
    score: float
    start: float | None
    end: float | None
    letters: str | None = None
    span: tuple[int, int] | None = None
    likeliest: dict[str, float] = field(default_factory=dict)  # other phones, if it was wrong
    nativeness: float | None = None
    accented: bool = False
    heard_ipa: str | None = None


@dataclass(frozen=True)
class Tone:
    expected: int
    heard: int | None
    score: float
    status: Literal["ok", "wrong"]
    pitch: list[float | None] = field(default_factory=list)
    target: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Syllable:
    letters: str | None
    span: tuple[int, int] | None
    ipa: str
    start: float | None
    end: float | None
    score: float


@dataclass(frozen=True)
class Stress:
    """Places in a word's syllables."""

    expected: int
    heard: int | None
    status: Literal["ok", "wrong"]


@dataclass(frozen=True)
class OtherReading:
    """A word was read as another with the same spelling."""

    heard: str  # in IPA or pinyin
    meaning: str  # of that reading
    meant: str  # the meaning in this text


@dataclass(frozen=True)
class WordScores:
    total: float | None
    accuracy: float | None
    stress: float | None


@dataclass(frozen=True)
class Word:
    text: str
    span: tuple[int, int] | None
    status: Literal["ok", "mispronounced", "omitted", "inserted"]
    start: float | None
    end: float | None
    scores: WordScores
    phones: list[Phone]
    guessed: bool = False
    pinyin: str | None = None
    tone: Tone | None = None
    stress: Stress | None = None
    syllables: list[Syllable] = field(default_factory=list)
    other_reading: OtherReading | None = None
    advice: list[str] = field(default_factory=list)

    def later(self, seconds: float) -> "Word":
        """The same word, in a recording that began so much earlier."""

        def moved(part: Any) -> Any:
            if part.start is None:
                return part
            start, end = (round(time + seconds, 3) for time in (part.start, part.end))
            return replace(part, start=start, end=end)

        phones, syllables = ([*map(moved, parts)] for parts in (self.phones, self.syllables))
        return replace(moved(self), phones=phones, syllables=syllables)

    def to_dict(self) -> dict[str, Any]:
        fields = _plain(self)
        if not self.pinyin:
            del fields["pinyin"], fields["tone"]
        return fields


@dataclass(frozen=True)
class Pause:
    start: float
    end: float
    after: int  # a place in the result's words
    expected: bool


@dataclass(frozen=True)
class Scores:
    total: float
    accuracy: float
    fluency: float | None
    prosody: float | None
    completeness: float | None  # None where the text is a transcript


@dataclass(frozen=True)
class Notice:
    """A fault of the recording, which may have lowered the scores."""

    code: str
    message: str


@dataclass(frozen=True)
class Recognition:
    text: str | None  # None: it was none of the choices
    confidence: float  # from 0 to 1, in the best of them


@dataclass(frozen=True)
class ComparisonScores:
    total: float
    sounds: float
    rhythm: float
    intonation: float | None


@dataclass(frozen=True)
class Difference:
    """A place where a learner and a reference differ."""

    start: float
    end: float
    reference_start: float
    reference_end: float
    kind: Literal["sounds", "rhythm", "intonation"]
    word: int | None = None  # a place in the result's words


@dataclass(frozen=True)
class Track:
    """Moments of the learner's speech, and those of the reference that they match."""

    time: list[float] = field(default_factory=list)
    reference_time: list[float] = field(default_factory=list)
    pitch: list[float | None] = field(default_factory=list)
    reference_pitch: list[float | None] = field(default_factory=list)


@dataclass(frozen=True)
class Comparison:
    status: Literal["ok", "no_speech", "off_script"]
    scores: ComparisonScores
    differences: list[Difference] = field(default_factory=list)
    reference: int = 0  # the place of the nearest one, whose times these are
    track: Track = field(default_factory=Track)

    def to_dict(self) -> dict[str, Any]:
        fields = _plain(self)
        for difference in fields["differences"]:
            if difference["word"] is None:
                del difference["word"]
        return {"format": FORMAT, **fields}


@dataclass(frozen=True)
class Result:
    language: str
    text: str
    status: Literal["ok", "no_speech", "off_script"]
    duration: float
    scores: Scores
    measures: dict[str, float | None]
    words: list[Word]
    warnings: list[Notice] = field(default_factory=list)
    pauses: list[Pause] = field(default_factory=list)
    intonation: Literal["varied", "monotone"] | None = None
    accent: str | None = None
    comparison: Comparison | None = None
    model: str | None = None

    @property
    def has_pinyin(self) -> bool:
        """Whether its entries are syllables with pinyin and tones, and not words."""
        return any(word.pinyin for word in self.words)

    def to_dict(self) -> dict[str, Any]:
        """Plain lists and dicts, exactly as JSON holds them."""
        fields = _plain(self)
        for word in () if self.has_pinyin else fields["words"]:
            del word["pinyin"], word["tone"]
        fields["comparison"] = self.comparison and self.comparison.to_dict()
        return {"format": FORMAT, **fields}


_ATOMS = {str, float, int, bool, type(None)}


def _plain(value: Any) -> Any:
    """Like `asdict`, which spends most of its time copying numbers."""
    if isinstance(value, list | tuple):
        return [item if type(item) in _ATOMS else _plain(item) for item in value]
    fields = value if isinstance(value, dict) else getattr(value, "__dict__", None)
    if fields is None:
        return value
    return {name: x if type(x) in _ATOMS else _plain(x) for name, x in fields.items()}
