"""How both engines compile their CPU kernels and spread them over threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numba
import numpy as np
import torch

WORTH_A_THREAD = 40_000  # inner-loop steps; below this, waking a thread costs more than it saves
ONE, TWO = np.uint64(1), np.uint64(2)  # keep indices unsigned, which numba does not check
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile once, caching beside the source or, if that is read-only, in the user's cache."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder at all can be written
        return numba.njit(**_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A part of a kernel, compiled into it."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


def inner(*fastmath: str) -> Any:
    """Like `inline`, without the reference counting that can cost more than an inner loop's work.

    The function must not make or return arrays. `fastmath` names LLVM flags that let it vectorise.
    """
    options = _OPTIONS | {"fastmath": {"contract", *fastmath}}
    return numba.njit(forceinline=True, _nrt=False, **options)


def run(function: Callable[..., None], costs: np.ndarray, *arguments: Any) -> None:
    """Call `function(items, *arguments)` on shares of the items, one for each of torch's threads.

    numba's own `prange` would start a second OpenMP runtime, and is not safe to call from
    several threads or after a fork.
    """
    threads = min(torch.get_num_threads(), len(costs), int(costs.sum()) // WORTH_A_THREAD)
    if threads <= 1:
        return function(np.arange(len(costs)), *arguments)
    order = np.argsort(-costs, kind="stable")
    turn = np.arange(len(costs)) % (2 * threads)
    owner = np.minimum(turn, 2 * threads - 1 - turn)  # deal there and back, for even loads
    first, *rest = (order[owner == i] for i in range(threads))
    others = {_pool().submit(function, items, *arguments): items for items in rest}
    try:
        function(first, *arguments)
        for other, items in others.items():
            if other.cancel():  # no thread has begun it, as torch's are keeping the cores busy
                function(items, *arguments)
    finally:
        for other in others:
            if not other.cancel():
                other.result()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), "capt")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
