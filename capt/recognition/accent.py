"""A first-language pack: what each phone may sound like in one accent."""

import math
import os
from collections import defaultdict
from collections.abc import Sequence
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

KIND, FORMAT = "accent", 2
FIRST_MODEL = "first-language"  # a subfolder, for a first language that capt does not ship
END = "#"  # marks the last phone of a word
# A unit is a phone, maybe with its spelling and `END`: D, D-ed, D# or D-ed#.
# Each has the probability of every sequence of phones that was heard in its place.
Confusions = dict[str, dict[Pronunciation, float]]


def phone_of(unit: str) -> str:
    """`D-ed#` -> `D`."""
    return unit[0] + unit[1:].removesuffix(END).partition("-")[0]


def with_end(units: Sequence[str]) -> list[str]:
    """One word's units, with the last one marked."""
    return [*units[:-1], units[-1] + END]


@dataclass(frozen=True, eq=False)
class AccentPack:
    """Rules name phones of the `first_language`, as in Bouselmi et al., whose model then runs
    beside the spoken language's. Where that is None, they name the spoken language's own.
    """

    language: str
    first_language: str | None
    confusions: Confusions
    beta: float  # the weight of the phone's own path
    offset: float = 0.0  # nats a frame, added to the first language's scores
    scale: float | None = None  # of log weights, which then count from the likeliest path's
    penalty: float | None = None  # for a word in a loop, in place of the usual one
    first_phones: PhoneSet | None = None  # if not the first language's usual ones; never stored

    def rules(self, unit: str) -> dict[Pronunciation, float]:
        """Those of the most special unit that has any."""
        phone, end = phone_of(unit), END * unit.endswith(END)
        units = unit, phone + end, unit.removesuffix(END), phone
        return next((self.confusions[one] for one in units if self.confusions.get(one)), {})

    def paths(self, unit: str) -> list[tuple[tuple[int, ...], float]]:
        """Equation 3: the columns and log weight of the phone's own path, and of each rule's."""
        rules, weights = self.rules(unit), defaultdict[tuple[int, ...], float](float)
        own = languages.get(self.language).phones.column(phone_of(unit))
        weights[(own,)], total = self.beta if rules else 1.0, sum(rules.values())
        for phones, probability in rules.items():
            weights[self._columns(phones)] += (1 - self.beta) * probability / total
        scale, top = (self.scale, max(weights.values())) if self.scale else (1.0, 1.0)
        return [(columns, scale * math.log(weight / top)) for columns, weight in weights.items()]

    def _columns(self, phones: Pronunciation) -> tuple[int, ...]:
        """The first language's columns follow the spoken language's."""
        spoken = languages.get(self.language).phones
        if self.first_language is None:
            return tuple(map(spoken.names.index, phones))
        names = (self.first_phones or languages.get(self.first_language).phones).names
        return tuple(len(spoken) + names.index(phone) for phone in phones)

    def save(self, folder: Path) -> None:
        rules = {
            unit: {" ".join(phones): float(f"{p:.3g}") for phones, p in found.items()}
            for unit, found in self.confusions.items()
        }
        names = "language", "first_language", "beta", "offset", "scale", "penalty"
        config: dict[str, Any] = {name: getattr(self, name) for name in names}
        storage.write_folder(folder, KIND, config | {"confusions": rules}, {}, FORMAT)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "AccentPack":
        with storage.open_folder(folder, KIND, FORMAT) as (config, _):
            rules = {
                unit: {tuple(phones.split()): float(p) for phones, p in dict(found).items()}
                for unit, found in dict(config["confusions"]).items()
            }
            beta, offset = float(config["beta"]), float(config["offset"])
            newer = {n: float(config[n]) for n in ("scale", "penalty") if config.get(n) is not None}
            pair = config["language"], config["first_language"]
            accent = cls(*pair, rules, beta, offset, newer.get("scale"), newer.get("penalty"))
            if not 0 < beta < 1 or not math.isfinite(offset):
                raise ValueError("beta must lie between 0 and 1, and the offset be finite")
            if not all(0 <= value < math.inf for value in newer.values()):
                raise ValueError("the scale and the penalty must be finite, and not negative")
            if not all(all(found) for found in rules.values()):
                raise ValueError("a rule has no phones")
            if not all(0 < p < math.inf for found in rules.values() for p in found.values()):
                raise ValueError("a rule's probability must be above 0")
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
