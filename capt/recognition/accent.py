"""A first-language pack, and the two languages' models side by side."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from capt import languages
from capt.acoustic import PhoneModels
from capt.errors import InputError
from capt.io import storage
from capt.languages import PhoneSet, Pronunciation
from capt.languages.phones import PhoneInfo

KIND = "accent"
FIRST_MODEL = "first-language"  # a subfolder, for a first language that capt does not ship
# A phone, or one with its spelling -> the probability of each sequence of first-language phones.
Confusions = dict[str, dict[Pronunciation, float]]


def phone_of(unit: str) -> str:
    """`D-ed` -> `D`."""
    return unit[0] + unit[1:].partition("-")[0]


@dataclass(frozen=True, eq=False)
class AccentPack:
    language: str
    first_language: str
    confusions: Confusions
    beta: float  # the weight of the spoken language's own path
    offset: float  # nats a frame that make the first language's scores comparable

    def paths(self, unit: str) -> list[tuple[tuple[int, ...], float]]:
        """Equation 3: each rule's columns, which follow the spoken language's, and log weight."""
        rules = self.confusions.get(unit) or self.confusions.get(phone_of(unit), {})
        first = len(languages.get(self.language).phones)
        names, total = languages.get(self.first_language).phones.names, sum(rules.values())
        columns = (tuple(first + names.index(phone) for phone in phones) for phones in rules)
        weights = (math.log((1 - self.beta) * p / total) for p in rules.values())
        return list(zip(columns, weights, strict=True))

    def save(self, folder: Path) -> None:
        rules = {
            unit: {" ".join(phones): round(p, 4) for phones, p in found.items()}
            for unit, found in self.confusions.items()
        }
        config: dict[str, Any] = {"language": self.language, "first_language": self.first_language}
        config |= {"beta": self.beta, "offset": self.offset, "confusions": rules}
        storage.write_folder(folder, KIND, config, {})

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "AccentPack":
        with storage.open_folder(folder, KIND) as (config, _):
            rules = {
                unit: {tuple(phones.split()): float(p) for phones, p in dict(found).items()}
                for unit, found in dict(config["confusions"]).items()
            }
            beta, offset = float(config["beta"]), float(config["offset"])
            accent = cls(config["language"], config["first_language"], rules, beta, offset)
            if not 0 < accent.beta < 1 or not math.isfinite(accent.offset):
                raise ValueError("beta must lie between 0 and 1, and the offset be finite")
            if not all(all(found) for found in rules.values()):
                raise ValueError("a rule has no phones")
            for unit in rules:
                accent.paths(unit)
        return accent


def pack_folder(name: str | os.PathLike[str]) -> Path:
    """The shipped pack of a first language such as "zh", or else the folder that is named."""
    shipped = {path.name.removeprefix("l1-"): path for path in storage.SHIPPED.glob("l1-*")}
    if isinstance(name, str) and name in shipped:
        return shipped[name]
    if not Path(name).is_dir():
        packs = ", ".join(shipped)
        raise InputError(f"there is no first-language pack {str(name)!r}; capt ships {packs}")
    return Path(name)


def scaled(hmms: PhoneModels, emissions: Tensor) -> Tensor:
    """(T, states) log p(frame | state) - log p(frame). Two models' densities may be over other
    features, or no densities at all, but this ratio means the same in both.
    """
    return emissions - hmms.joint(emissions).logsumexp(1, keepdim=True)


def joined(first: PhoneModels, second: PhoneModels) -> PhoneModels:
    """One set of HMMs, with the second's phones after the first's."""
    if first.states != second.states:
        raise InputError("a first-language pack needs both models to be neural, or both Gaussian")
    rows = [*first.phones.rows, PhoneInfo("SIL", "", ""), *second.phones.rows]
    both = PhoneModels(PhoneSet(rows), first.states)
    both.transitions = torch.cat([first.transitions, second.transitions])
    return both
