"""Which process of a distributed run this is, known before any trainer starts."""

from lightning.pytorch.utilities import rank_zero_only


def rank() -> int:
    return getattr(rank_zero_only, "rank", 0)
