"""A second look at words that seem skipped, since unclear speech swallows or garbles some."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from torch import Tensor

from capt import hmm
from capt.alignment.graphs import Costs, reading_graph
from capt.alignment.segments import AlignedWord, words_on_path
from capt.languages import PhoneSet, Words

LONGEST_RUN, REACH = 3, 3  # words: a longer run is no close call; and on each side of it
LONGEST_SPAN = 1000  # frames
NEVER = 1e3


def gaps(tokens: list[AlignedWord], count: int) -> Iterator[range]:
    """The short runs of words, among `count`, that were not aligned."""
    said = {token.index for token in tokens}
    for spoken, indices in groupby(range(count), said.__contains__):
        run = list(indices)
        if not spoken and len(run) <= min(LONGEST_RUN, count - 1):
            yield range(run[0], run[-1] + 1)


def reconsidered(
    tokens: list[AlignedWord],
    run: range,
    emissions: Tensor,
    words: Words,
    phones: PhoneSet,
    costs: Costs,
) -> list[AlignedWord]:
    """Align the words around a skipped `run` with and without it; the skip must win by a margin."""
    near = range(run.start - REACH, run.stop + REACH)
    written = {at: word.index for at, word in enumerate(tokens) if word.index is not None}
    places = [at for at, index in written.items() if index in near]
    others = [at for at in written if at not in places]
    if not places or any(places[0] < at < places[-1] for at in others):
        return tokens
    before = tokens[: max((at + 1 for at in others if at < places[0]), default=0)]
    after = tokens[min((at for at in others if at > places[-1]), default=len(tokens)) :]
    start, end = before[-1].end if before else 0, after[0].start if after else len(emissions)
    around = sorted({tokens[at].index or 0 for at in places} - set(run))
    if end - start > LONGEST_SPAN or not around:
        return tokens
    strict = replace(costs, skip=NEVER, stop=NEVER, abandon=NEVER)

    def best(indices: Sequence[int]) -> tuple[float, list[AlignedWord]]:
        reading = reading_graph([words[i] for i in indices], phones, strict)
        (path,) = hmm.viterbi(reading.graph, emissions[None, start:end])
        found = words_on_path(reading, path, start)
        renumbered = [w if w.index is None else replace(w, index=indices[w.index]) for w in found]
        return path.score, renumbered

    (fit, said), (other_fit, skipped) = best(sorted([*around, *run])), best(around)
    margin = costs.skip_margins[: sum(len(words[i].phones) for i in run)][-1]
    return before + (skipped if other_fit - fit > margin else said) + after
