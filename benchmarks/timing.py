"""Timing and tables that the benchmarks share."""

import time
from collections.abc import Callable


def best_seconds(*calls: Callable[[], object], budget: float = 1.0) -> list[float]:
    """Each call's best time. They take turns, so that a busy spell slows them all."""
    best, spent = [float("inf")] * len(calls), [0.0] * len(calls)
    for turn in range(200):
        for i, call in enumerate(calls):
            if turn < 2 or spent[i] < budget:
                start = time.perf_counter()
                call()
                seconds = time.perf_counter() - start
                best[i], spent[i] = min(best[i], seconds), spent[i] + seconds
    return best


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    print_row(*names)
    print_row(*["---"] * len(names))
