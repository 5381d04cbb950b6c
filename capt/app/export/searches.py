"""The searches that scores need, as scans over frames, which ONNX can hold and numba cannot."""

import torch
from torch import Tensor
from torch._higher_order_ops.scan import scan
from torch.nn import functional as F

from capt.languages import SILENCE
from capt.scoring import NONE
from capt.scoring.alternatives import CHANGE, INSERTION, LEAST, PAUSE_FRAME

NEVER = -1e9


def _later(values: Tensor, steps: int, fill: float) -> Tensor:
    """Each place gets the value from `steps` before it."""
    return torch.cat([torch.full((steps,), fill, dtype=values.dtype), values])[:-steps]


def viterbi(moves: Tensor, emissions: Tensor, entering: Tensor, ends: Tensor) -> Tensor:
    """The best (T,) states of a chain that begins in its first.

    `moves` (K, S) weighs coming from k states back, and `ends` (S,) stopping. `emissions` is
    (T, S), and `entering` (T, S) is added to it in a state's first frame.
    """
    states, steps = torch.arange(moves.shape[1]), torch.arange(moves.shape[0])[:, None]
    sources, moves = (states - steps).clamp(min=0), torch.where(states >= steps, moves, NEVER)

    def forward(scores: Tensor, frame: list[Tensor]) -> tuple[Tensor, Tensor]:
        ways = scores[sources] + moves + (steps > 0) * frame[1]
        return ways.amax(0) + frame[0], ways.argmax(0)

    def back(state: Tensor, taken: Tensor) -> tuple[Tensor, Tensor]:
        return state - taken.gather(0, state), state.clone()

    scores, taken = scan(forward, torch.where(states == 0, 0.0, NEVER), [emissions, entering])
    last = (scores + ends).argmax(0, keepdim=True)
    return scan(back, last, taken.flip(0))[1][:, 0].flip(0)


def free_phones(log_probs: Tensor, cost: float) -> Tensor:
    """(T, phones) -> (T,) the best path through a phone loop."""
    columns = torch.arange(log_probs.shape[1])

    def forward(scores: Tensor, frame: Tensor) -> tuple[Tensor, Tensor]:
        fresh = scores.amax(0) - cost
        return scores.maximum(fresh) + frame, columns.where(scores >= fresh, scores.argmax(0))

    def back(phone: Tensor, sources: Tensor) -> tuple[Tensor, Tensor]:
        return sources.gather(0, phone), phone.clone()

    scores, sources = scan(forward, torch.zeros(log_probs.shape[1]), log_probs)
    return scan(back, scores.argmax(0, keepdim=True), sources.flip(0))[1][:, 0].flip(0)


def slot_posteriors(
    log_probs: Tensor, phones: Tensor, words: Tensor, first: Tensor, last: Tensor, frames: Tensor
) -> Tensor:
    """As `scoring.alternatives`, for all words at once -> (P, 3, phones): the gap before each
    phone, the phone, and the gap after it. `frames` (P, T) marks those of each phone's word.

    Each phone has four slots. The first is real only at a word's start, and the last only ends one.
    """
    columns, yes = torch.arange(log_probs.shape[1]), torch.ones_like(first)
    expected = torch.where(columns == phones[:, None], 0.0, -CHANGE)
    gap = torch.where(columns == NONE, 0.0, -INSERTION).expand_as(expected)
    real = torch.stack([first, yes, yes, ~yes], 1).flatten()
    weights = torch.stack([gap, expected, gap, gap], 1).flatten(0, 1)
    weights = torch.where(real[:, None], weights, 0.0).double()
    choice = weights.exp() * real[:, None] * (columns != NONE)
    word, slots = words[:, None].expand(-1, 4).flatten(), torch.arange(real.shape[0])
    same, empties = word[:, None] == word, weights[:, NONE].cumsum(0) - weights[:, NONE]
    onward = same & (slots[:, None] <= slots)
    closure = torch.where(onward, empties - empties[:, None], 0.0).exp() * onward
    may_pause = torch.stack([first, yes, yes, last], 1).flatten()
    pauses = may_pause * torch.tensor(-PAUSE_FRAME).double().exp()
    begins = torch.stack([first, ~yes, ~yes, ~yes], 1).flatten().double()
    ends = torch.stack([~yes, ~yes, ~yes, last], 1).flatten().double()
    # Doubles need no scaling within a word, once each frame's best phone has 1.
    probs = (log_probs - log_probs.amax(1, keepdim=True)).double().exp()
    active = frames.T[:, :, None].expand(-1, -1, 4).flatten(1)

    def forward(state: list[Tensor], frame: list[Tensor]) -> tuple[list[Tensor], Tensor]:
        (joints, inside), (heard, on) = state, frame
        held = (inside + joints[:, None] * choice) * heard
        reached = (joints * pauses * heard[SILENCE] + _later(held.sum(1), 1, 0.0))[None] @ closure
        return [reached[0].where(on, joints), held.where(on[:, None], inside)], joints.clone()

    def back(state: list[Tensor], frame: list[Tensor]) -> tuple[list[Tensor], Tensor]:
        (joints, inside, counts), (heard, on, before) = state, frame
        entering = choice * heard * inside
        ahead = (closure @ (entering.sum(1) + pauses * heard[SILENCE] * joints)[:, None])[:, 0]
        held = heard * inside + F.pad(ahead, (0, 1))[1:, None]
        counts = counts + (before * on)[:, None] * entering
        return [ahead.where(on, joints), held.where(on[:, None], inside), counts], before.clone()

    initial = [(begins[None] @ closure)[0], torch.zeros_like(choice)]
    _, before = scan(forward, initial, [probs, active])
    ending = (closure @ ends[:, None])[:, 0]
    leaving = F.pad(ending, (0, 1))[1:, None] + torch.zeros_like(choice)
    start = [ending, leaving, torch.zeros_like(choice)]
    (joints, _, counts), _ = scan(back, start, [x.flip(0) for x in (probs, active, before)])
    shares = counts / (same.double() @ (joints * begins)[:, None])
    shares = torch.where(columns == NONE, (1 - shares.sum(1, keepdim=True)).clamp(min=0), shares)
    found = (shares + LEAST).log().float().unflatten(0, (-1, 4))
    previous = torch.cat([found[:1, 2], found[:, 2]])[:-1]
    return torch.stack([found[:, 0].where(first[:, None], previous), found[:, 1], found[:, 2]], 1)
