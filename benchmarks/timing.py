"""Timing and tables that the benchmarks share."""

import sys
import time
from collections.abc import Callable


def synchronised() -> float:
    """The time in seconds, once any GPU that is in use has finished its work."""
    if (torch := sys.modules.get("torch")) and torch.cuda.is_initialized():
        torch.cuda.synchronize()
    return time.perf_counter()


def best_seconds(*calls: Callable[[], object], budget: float = 1.0) -> list[float]:
    """Each call's best time. They take turns, so that a busy spell slows them all."""
    best, spent = [float("inf")] * len(calls), [0.0] * len(calls)
    for turn in range(200):
        for i, call in enumerate(calls):
            if turn < 2 or spent[i] < budget:
                start = synchronised()
                call()
                seconds = synchronised() - start
                best[i], spent[i] = min(best[i], seconds), spent[i] + seconds
    return best


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    print_row(*names)
    print_row(*["---"] * len(names))
