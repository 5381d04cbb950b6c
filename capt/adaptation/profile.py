"""What is stored of one learner."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

from capt.errors import InputError
from capt.files import read_text, write_file

FORMAT = 1


@dataclass(frozen=True)
class Profile:
    """A learner's voice, as weights on one model's teachers. It holds no audio and no text."""

    language: str
    model: str  # its name
    fingerprint: str  # of the parts of that model that the weights refer to
    recordings: int
    seconds: float  # of speech
    weights: list[list[float]]  # for each regression class, for each teacher

    def save(self, path: str | os.PathLike[str]) -> None:
        write_file(Path(path), json.dumps({"format": FORMAT, **asdict(self)}) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Profile":
        text = read_text(Path(path))
        try:
            fields = json.loads(text)
            version = fields["format"]
            if version <= FORMAT:
                weights = [[float(weight) for weight in row] for row in fields["weights"]]
                language, model, fingerprint = (
                    str(fields[n]) for n in ("language", "model", "fingerprint")
                )
                amount = int(fields["recordings"]), float(fields["seconds"])
                return cls(language, model, fingerprint, *amount, weights)
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
            raise InputError(f"{path} is not a profile that `capt profile` wrote") from error
        raise InputError(f"{path} has profile format {version}; upgrade capt to read it")
